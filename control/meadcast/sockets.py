"""Sockets with room for a burst."""

import socket
from ipaddress import IPv6Address

from meadcast.errors import MeadcastError

UNSPECIFIED = IPv6Address(0)
RECEIVE_BUFFER = 4 << 20

_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33  # Linux's numbers, which the socket module lacks


def udp_socket(port: int, address: IPv6Address = UNSPECIFIED) -> socket.socket:
    sock = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    try:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        sock.bind((str(address), port))
    except OSError as error:
        sock.close()
        raise MeadcastError(
            f"cannot use UDP port {port} ({error.strerror}): choose another"
        ) from None
    enlarge_buffer(sock, socket.SO_RCVBUF, RECEIVE_BUFFER)
    return sock


def enlarge_buffer(sock: socket.socket, option: int, size: int) -> None:
    """Sets SO_SNDBUF or SO_RCVBUF, past the system's limit where we have the privilege."""
    forced = _SO_SNDBUFFORCE if option == socket.SO_SNDBUF else _SO_RCVBUFFORCE
    try:
        sock.setsockopt(socket.SOL_SOCKET, forced, size)
    except PermissionError:
        sock.setsockopt(socket.SOL_SOCKET, option, size)
