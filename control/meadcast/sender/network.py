"""The sender's raw sockets, and what the routing table says of a receiver."""

import contextlib
import errno
import socket
import struct
import sys
from collections.abc import Iterator
from ipaddress import IPv6Address

from meadcast.errors import MeadcastError
from meadcast.sockets import RECEIVE_BUFFER, UNSPECIFIED, enlarge_buffer, udp_socket

# Linux's option numbers, which the socket module lacks.
_ICMP6_FILTER, _IPV6_MTU, _IPV6_AUTOFLOWLABEL, _IPV6_UNICAST_IF = 1, 24, 70, 76

_UNREACHABLE, _TOO_BIG = 1, 2
# Less than an interface's queue holds, so that a slow link holds the sender back and drops nothing.
_SEND_BUFFER = 512 << 10
_READS_AT_ONCE = 256


class Network:
    """`data` sends whole IPv6 packets, `discovery` routing headers, and `errors` hears ICMPv6."""

    def __init__(self, address: IPv6Address | None, interface: str | None) -> None:
        self.source = self._address = address or UNSPECIFIED
        self._interface = interface
        with contextlib.ExitStack() as opened:
            self.data, self.discovery, self.errors = (
                opened.enter_context(_raw_socket(protocol))
                for protocol in (socket.IPPROTO_RAW, socket.IPPROTO_ROUTING, socket.IPPROTO_ICMPV6)
            )
            self._bind(self.data)
            self._bind(self.discovery, device=False)  # responses may come back another way
            self._opened = opened.pop_all()
        enlarge_buffer(self.data, socket.SO_SNDBUF, _SEND_BUFFER)
        enlarge_buffer(self.discovery, socket.SO_SNDBUF, _SEND_BUFFER)
        enlarge_buffer(self.discovery, socket.SO_RCVBUF, RECEIVE_BUFFER)
        self.discovery.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
        # Data has no flow label, and requests should be hashed onto the same paths.
        self.discovery.setsockopt(socket.IPPROTO_IPV6, _IPV6_AUTOFLOWLABEL, 0)
        blocked = [0xFFFF_FFFF & ~(1 << _UNREACHABLE | 1 << _TOO_BIG), *[0xFFFF_FFFF] * 7]
        self.errors.setsockopt(socket.IPPROTO_ICMPV6, _ICMP6_FILTER, struct.pack("8I", *blocked))
        self.discovery.setblocking(False)
        self.errors.setblocking(False)
        self._index = socket.if_nametoindex(interface) if interface else 0

    def close(self) -> None:
        self._opened.close()

    def route(self, receiver: IPv6Address) -> tuple[IPv6Address, int] | None:
        """The source address and the MTU that the kernel would use, if it has a route."""
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as probe:
            try:
                if self._interface:
                    self._bind_to_device(probe)
                probe.connect((_text(receiver), 9))  # sends nothing
            except OSError:
                return None
            mtu = probe.getsockopt(socket.IPPROTO_IPV6, _IPV6_MTU)
            return IPv6Address(probe.getsockname()[0]), mtu

    def udp_socket(self, port: int) -> socket.socket:
        """One that sends from the address and on the interface that were asked for."""
        sock = udp_socket(port, self._address)
        sock.setsockopt(socket.IPPROTO_IPV6, _IPV6_UNICAST_IF, self._index.to_bytes(4))
        return sock

    def send_request(self, receiver: IPv6Address, header: bytes) -> None:
        origin = struct.pack("16sI", self.source.packed, self._index)
        ancillary = [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, origin)]
        # No route, or a local firewall: the same as a request that is lost.
        with contextlib.suppress(OSError):
            self.discovery.sendmsg([header], ancillary, 0, (_text(receiver), 0))

    def routing_headers(self) -> Iterator[tuple[bytes, IPv6Address, int]]:
        """Those that have arrived, each with its source and hop limit."""
        for _ in range(_READS_AT_ONCE):
            try:
                header, ancillary, _, origin = self.discovery.recvmsg(64, socket.CMSG_SPACE(4))
            except OSError:
                return
            source = IPv6Address(socket.inet_pton(socket.AF_INET6, origin[0].partition("%")[0]))
            yield header, source, int.from_bytes(ancillary[0][2], sys.byteorder) if ancillary else 0

    def icmp_errors(self) -> Iterator[tuple[int | None, bytes]]:
        """Those about our source: the MTU if it is Packet Too Big, and the quoted packet."""
        for _ in range(_READS_AT_ONCE):
            try:
                message = self.errors.recv(1280)
            except OSError:
                return
            quote = message[8:]
            ours = len(quote) >= 40 and quote[8:24] == self.source.packed
            if ours and message[0] in (_UNREACHABLE, _TOO_BIG):
                yield int.from_bytes(message[4:8]) if message[0] == _TOO_BIG else None, quote

    def _bind(self, raw: socket.socket, device: bool = True) -> None:
        try:
            if self._interface and device:
                socket.if_nametoindex(self._interface)
                self._bind_to_device(raw)
        except (OSError, ValueError):
            names = ", ".join(name for _, name in socket.if_nameindex())
            raise MeadcastError(f"no interface {self._interface!r}: there are {names}") from None
        try:
            raw.bind((str(self.source), 0))
        except OSError:
            raise MeadcastError(
                f"{self.source} is not an address of this host: give one that is, or none"
            ) from None

    def _bind_to_device(self, sock: socket.socket) -> None:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, f"{self._interface}".encode())


def _raw_socket(protocol: int) -> socket.socket:
    try:
        return socket.socket(socket.AF_INET6, socket.SOCK_RAW, protocol)
    except PermissionError:
        raise MeadcastError(
            "sending MEADcast needs raw sockets: run it as root, or with CAP_NET_RAW"
        ) from None
    except OSError as error:
        if error.errno == errno.EAFNOSUPPORT:
            raise MeadcastError("this kernel has IPv6 turned off: turn it on") from None
        raise


def _text(address: IPv6Address) -> str:
    return socket.inet_ntop(socket.AF_INET6, address.packed)  # many times faster than str()
