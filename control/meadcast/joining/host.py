"""The receiver's sockets, and what its host says of addresses and of the application's socket."""

import contextlib
import socket
import struct
from ipaddress import IPv6Address, ip_address
from pathlib import Path

from meadcast.addresses import is_routable, parse_address
from meadcast.errors import MeadcastError
from meadcast.joining.messages import SAMPLE_PORT
from meadcast.wire import group_address

_IPV6_ADDR_PREFERENCES, _PREFER_STABLE = 72, 2  # Linux's numbers, which the socket module lacks
_PROC = Path("/proc/thread-self/net")


def resolve(sender: str) -> IPv6Address:
    with contextlib.suppress(ValueError):
        ip_address(sender.strip("[]"))
        return parse_address(sender.strip("[]"))
    if ":" in sender:
        return parse_address(sender)
    try:
        found = socket.getaddrinfo(sender, None, socket.AF_INET6, socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        found = []
    addresses = (IPv6Address(str(entry[4][0]).partition("%")[0]) for entry in found)
    if not (address := next(filter(is_routable, addresses), None)):
        raise MeadcastError(f"{sender[:60]!r} has no routable IPv6 address: give the address")
    return address


class Host:
    def new_socket(self) -> socket.socket:
        return socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)

    def control_socket(self, sender: IPv6Address, address: IPv6Address | None) -> socket.socket:
        """Bound to one address, since a second lease from another would double the stream."""
        own = str(address or "")
        if not own:
            with self.new_socket() as probe:
                with contextlib.suppress(OSError):
                    probe.setsockopt(socket.IPPROTO_IPV6, _IPV6_ADDR_PREFERENCES, _PREFER_STABLE)
                probe.connect((str(sender), 9))  # sends nothing
                own = probe.getsockname()[0]
        return self._bound((own, 0))

    def group_socket(self, group: int, interface: int) -> socket.socket:
        """It holds the host's membership, and hears the samples sent to the group."""
        address = group_address(group)
        request = address.packed + struct.pack("I", interface)
        return self._bound((str(address), SAMPLE_PORT, 0, interface), request)

    def interface_of(self, address: IPv6Address) -> int | None:
        rows = (line.split() for line in _lines("if_inet6"))
        return next((int(row[1], 16) for row in rows if row[0] == address.packed.hex()), None)

    def bound_to_one_address(self, port: int, address: IPv6Address) -> bool:
        """Whether a socket at the port is one that would not get a copy sent to a group."""
        words = struct.unpack("4I", address.packed)  # Linux prints them in the host's byte order
        local = "".join(f"{word:08X}" for word in words) + f":{port:04X}"
        return any(local in line and line.split()[1] == local for line in _lines("udp6"))

    def _bound(self, address: tuple[str | int, ...], group: bytes = b"") -> socket.socket:
        with contextlib.ExitStack() as opened:
            sock = opened.enter_context(self.new_socket())
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(group))
            sock.bind(address)
            if group:
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group)
            opened.pop_all()
        return sock


def _lines(name: str) -> list[str]:
    try:
        return (_PROC / name).read_text().splitlines()
    except OSError:
        return []
