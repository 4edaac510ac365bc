"""The sender's sockets, and what the kernel says of its addresses and routes."""

import contextlib
import errno
import socket
import struct
import sys
import threading
from collections.abc import Iterator
from ipaddress import IPv6Address
from pathlib import Path
from typing import NamedTuple

from meadcast.errors import MeadcastError
from meadcast.sender.datagram import Flow
from meadcast.sender.lanes import Lanes
from meadcast.sender.netlink import Netlink, NextHop, watch_changes
from meadcast.sockets import RECEIVE_BUFFER, UNSPECIFIED, enlarge_buffer, udp_socket
from meadcast.wire import IPV6_SIZE, MIN_MTU, NO_NEXT_HEADER, ROUTING

# Linux's numbers, which the socket module lacks.
_ICMP6_FILTER, _IPV6_MTU_DISCOVER, _IPV6_MTU, _IPV6_RECVERR = 1, 23, 24, 25
_IPV6_ADDR_PREFERENCES, _IPV6_UNICAST_IF, _IPV6_FREEBIND = 72, 76, 78
_IGNORE_CACHED_MTU, _PREFER_STABLE = 3, 2
_TEMPORARY, _DEPRECATED, _TENTATIVE = 0x01, 0x20, 0x40

UNREACHABLE, TOO_BIG = 1, 2
# Less than an interface's queue holds, so that a slow link holds the sender back and drops nothing.
_SEND_BUFFER = 512 << 10
_READS_AT_ONCE = 256


class Route(NamedTuple):
    source: IPv6Address
    mtu: int
    next_hop: NextHop


class OwnAddress(NamedTuple):
    interface: int
    lasting: bool  # neither temporary nor deprecated


class IcmpError(NamedTuple):
    kind: int
    code: int
    mtu: int
    quote: bytes


class Network:
    """`lanes` send data, `discovery` hears routing headers, `errors` ICMPv6, `changes` netlink."""

    def __init__(self, address: IPv6Address | None, interface: str | None) -> None:
        self.source = self._address = address or UNSPECIFIED
        self._interface = interface
        self._asking, self._controlling = threading.Lock(), threading.Lock()
        with contextlib.ExitStack() as opened:
            self.discovery, self.errors = (
                opened.enter_context(_raw_socket(protocol))
                for protocol in (socket.IPPROTO_ROUTING, socket.IPPROTO_ICMPV6)
            )
            self._index = _index_of(interface) if interface else 0
            try:
                self.discovery.bind((str(self.source), 0))
            except OSError:
                raise MeadcastError(
                    f"{self.source} is not an address of this host: give one that is, or none"
                ) from None
            self.changes = opened.enter_context(watch_changes())
            self._netlink = opened.enter_context(contextlib.closing(Netlink()))
            self.lanes = opened.enter_context(contextlib.closing(Lanes(self._sending_socket)))
            self._control = self._sending_socket()
            opened.callback(lambda: self._control.close())
            self._opened = opened.pop_all()
        enlarge_buffer(self.discovery, socket.SO_RCVBUF, RECEIVE_BUFFER)
        self.discovery.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
        blocked = [0xFFFF_FFFF & ~(1 << UNREACHABLE | 1 << TOO_BIG), *[0xFFFF_FFFF] * 7]
        self.errors.setsockopt(socket.IPPROTO_ICMPV6, _ICMP6_FILTER, struct.pack("8I", *blocked))

    def close(self) -> None:
        self._opened.close()

    def route(self, receiver: IPv6Address) -> Route | None:
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as probe, self._asking:
            try:
                self._bind_to_device(probe)
                probe.setsockopt(socket.IPPROTO_IPV6, _IPV6_ADDR_PREFERENCES, _PREFER_STABLE)
                probe.connect((_text(receiver.packed), 9))  # sends nothing
                next_hop = self._netlink.next_hop(receiver.packed, self._index)
                mtu = probe.getsockopt(socket.IPPROTO_IPV6, _IPV6_MTU)
            except OSError:
                return None
            return Route(_address(probe.getsockname()[0]), mtu, next_hop)

    def unresolved(self) -> set[NextHop]:
        with self._asking:
            return self._netlink.unresolved()

    def own_address(self, address: IPv6Address) -> OwnAddress | None:
        for line in Path("/proc/thread-self/net/if_inet6").read_text().splitlines():
            text, index, _, _, flags, _ = line.split()
            if text == address.packed.hex() and not int(flags, 16) & _TENTATIVE:
                return OwnAddress(int(index, 16), not int(flags, 16) & (_TEMPORARY | _DEPRECATED))
        return None

    def udp_socket(self, port: int) -> socket.socket:
        """One that sends from the address and on the interface that were asked for."""
        sock = udp_socket(port, self._address)
        sock.setsockopt(socket.IPPROTO_IPV6, _IPV6_UNICAST_IF, self._index.to_bytes(4))
        sock.setsockopt(socket.IPPROTO_IPV6, _IPV6_ADDR_PREFERENCES, _PREFER_STABLE)
        return sock

    def send_request(self, receiver: IPv6Address, header: bytes) -> None:
        """Like data it has no flow label, so that routers hash both onto one path."""
        start = Flow(0).ipv6_start(len(header), ROUTING if header else NO_NEXT_HEADER)
        self.send_control(start.to_bytes(8) + self.source.packed + receiver.packed + header)

    def send_nothing(self, receiver: IPv6Address) -> None:
        self.send_request(receiver, b"")

    def send_control(self, packet: bytes, scope: int = 0) -> None:
        """No route, or a local firewall, is the same as a packet that is lost."""
        with self._controlling, contextlib.suppress(OSError):
            try:
                self._control.sendto(packet, to := (_text(packet[24:IPV6_SIZE]), 0, 0, scope))
            except BlockingIOError:  # full of what waits for one neighbour or interface
                old, self._control = self._control, self._sending_socket()
                old.close()
                self._control.sendto(packet, to)

    def routing_headers(self) -> Iterator[tuple[bytes, IPv6Address, int]]:
        """Those that have arrived, each with its source and hop limit."""
        for _ in range(_READS_AT_ONCE):
            try:
                header, ancillary, _, origin = self.discovery.recvmsg(64, socket.CMSG_SPACE(4))
            except OSError:
                return
            hop_limit = int.from_bytes(ancillary[0][2], sys.byteorder) if ancillary else 0
            yield header, _address(origin[0]), hop_limit

    def icmp_errors(self) -> Iterator[IcmpError]:
        """Those about packets from our source."""
        for _ in range(_READS_AT_ONCE):
            try:
                message = self.errors.recv(MIN_MTU)
            except OSError:
                return
            quote = message[8:]
            ours = len(quote) >= IPV6_SIZE and quote[8:24] == self.source.packed
            if ours and message[0] in (UNREACHABLE, TOO_BIG):
                yield IcmpError(message[0], message[1], int.from_bytes(message[4:8]), quote)

    def forget_changes(self) -> None:
        with contextlib.suppress(OSError):
            for _ in range(_READS_AT_ONCE):
                self.changes.recv(1)

    def _sending_socket(self, interface: int = 0) -> socket.socket:
        """For whole IPv6 packets. Those to a group leave by `interface`."""
        raw = socket.socket(
            socket.AF_INET6, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.IPPROTO_RAW
        )
        try:
            self._bind_to_device(raw)
            raw.setsockopt(socket.IPPROTO_IPV6, _IPV6_FREEBIND, 1)
            raw.bind((str(self._address), 0))
        except OSError:
            raw.close()
            raise
        enlarge_buffer(raw, socket.SO_SNDBUF, _SEND_BUFFER)
        raw.setsockopt(socket.IPPROTO_IPV6, _IPV6_RECVERR, 1)  # or a full queue drops in silence
        raw.setsockopt(socket.IPPROTO_IPV6, _IPV6_MTU_DISCOVER, _IGNORE_CACHED_MTU)
        with contextlib.suppress(OSError):  # the interface has gone
            raw.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, interface)
        return raw

    def _bind_to_device(self, sock: socket.socket) -> None:
        if self._interface:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self._interface.encode())


def _index_of(interface: str) -> int:
    try:
        return socket.if_nametoindex(interface)
    except (OSError, ValueError):
        names = ", ".join(name for _, name in socket.if_nameindex())
        raise MeadcastError(f"no interface {interface!r}: there are {names}") from None


def _raw_socket(protocol: int) -> socket.socket:
    try:
        return socket.socket(socket.AF_INET6, socket.SOCK_RAW | socket.SOCK_NONBLOCK, protocol)
    except PermissionError:
        raise MeadcastError(
            "sending MEADcast needs raw sockets: run it as root, or with CAP_NET_RAW"
        ) from None
    except OSError as error:
        if error.errno == errno.EAFNOSUPPORT:
            raise MeadcastError("this kernel has IPv6 turned off: turn it on") from None
        raise


# These are many times faster than the conversions of `ipaddress`.
def _text(address: bytes) -> str:
    return socket.inet_ntop(socket.AF_INET6, address)


def _address(text: str) -> IPv6Address:
    return IPv6Address(socket.inet_pton(socket.AF_INET6, text.partition("%")[0]))
