"""A plan made ready to send: one system call and no Python loop for each datagram.

Each packet is gathered from four parts, of which only two 8-byte words change:

    IPv6 start | addresses and MEADcast headers | UDP header | the datagram

The changing words of all packets lie side by side, and are computed at once as 64-bit lanes of
one large integer.
"""

import random
import socket
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from ipaddress import IPv6Address
from itertools import accumulate
from typing import NamedTuple

from meadcast.planning import Mtu, Plan
from meadcast.sender.datagram import ROUTING, UDP, UDP_SIZE, Flow, fragments, word_sum
from meadcast.sender.mmsg import Messages, address_of
from meadcast.wire import IPV6_UDP_SIZE, Receiver, Wire, encode_data

_LANE = 8


class Cost(NamedTuple):
    """What was or will be sent. Bytes are those of whole IPv6 packets."""

    datagrams: int = 0
    datagram_bytes: int = 0
    meadcast_packets: int = 0
    unicast_packets: int = 0
    data_bytes: int = 0


class Outlet(NamedTuple):
    socket: socket.socket
    buffer: bytearray  # holds the datagram from byte 48 on, as a packet read into it does
    wire: Wire


class Batch:
    """The packets of one plan."""

    def __init__(self, plan: Plan, mtu: Mtu, source: IPv6Address, outlet: Outlet) -> None:
        self.plan = plan
        self._socket, self._buffer, wire = outlet
        self._source, self._descriptor = source.packed, outlet.socket.fileno()
        # Those who need fragments come last, so that the rest are always a prefix of the messages.
        self._unicast = sorted(plan.unicast, key=lambda receiver: -mtu.room(0, receiver.address))
        self._shortfalls = [-mtu.room(0, receiver.address) for receiver in self._unicast]

        targets = [Receiver(packet.destination, packet.port) for packet in plan.packets]
        targets += self._unicast
        headers = [encode_data(packet, wire) for packet in plan.packets]
        self._header_bytes = sum(map(len, headers))
        headers += [b""] * len(self._unicast)
        destinations = [target.address.packed for target in targets]
        middles = [
            self._source + to + header for to, header in zip(destinations, headers, strict=True)
        ]

        self._ones = _lanes(1 for _ in targets)
        self._starts = _lanes(len(h) << 16 | (ROUTING if h else UDP) << 8 for h in headers)
        self._ports = _lanes(target.port << 32 for target in targets)
        self._shares = _lanes(
            0xFFFF - (word_sum(self._source + to) + target.port) % 0xFFFF
            for to, target in zip(destinations, targets, strict=True)
        )
        self._width = _LANE * len(targets)
        self._start_words, self._udp_words = bytearray(self._width), bytearray(self._width)
        self._middles = bytearray().join(middles)
        self._messages = Messages(destinations, self._parts(middles))
        self._udp = self._size = self._whole = 0
        self._flow = Flow(0)
        self._oversized: Sequence[int] = ()

    def _parts(self, middles: Sequence[bytes]) -> list[list[tuple[int, int]]]:
        starts, udp = address_of(self._start_words), address_of(self._udp_words)
        places = accumulate(map(len, middles), initial=address_of(self._middles))
        data = address_of(self._buffer) + IPV6_UDP_SIZE
        return [
            [(starts + lane, _LANE), (place, len(middle)), (udp + lane, _LANE), (data, 0)]
            for lane, place, middle in zip(
                range(0, self._width, _LANE), places, middles, strict=False
            )
        ]

    def prepare(self, flow: Flow, size: int) -> Cost:
        """Makes it ready for datagrams of this flow and size. Returns what each will cost."""
        self._flow, self._size = flow, size
        length = UDP_SIZE + size
        starts = self._starts + self._ones * flow.ipv6_start(length, 0)
        self._start_words[:] = starts.to_bytes(self._width)
        self._udp = self._ports + self._ones * (flow.source_port << 48 | length << 16)
        self._messages.resize_last_part(size)

        unicast = bisect_right(self._shortfalls, -size)
        self._oversized = range(unicast, len(self._unicast))
        self._whole = len(self.plan.packets) + unicast
        total = self._whole * (IPV6_UDP_SIZE + size) + self._header_bytes
        for index in self._oversized:
            pieces = -(-length // (-self._shortfalls[index] // 8 * 8))
            unicast += pieces
            total += pieces * IPV6_UDP_SIZE + length
        return Cost(1, size, len(self.plan.packets), unicast, total)

    def send(self, blank: int) -> Sequence[tuple[int, int]]:
        """Sends the datagram with this blank checksum. Returns what was refused, and why."""
        ones = self._ones
        sums = self._shares + ones * ((blank - self._flow[0]) % 0xFFFF)
        # Folding the carry back gives 1 to 0xffff, as UDP wants: 0 would mean "no checksum".
        self._udp_words[:] = (self._udp + sums - (sums >> 16 & ones) * 0xFFFF).to_bytes(self._width)
        refused = self._messages.send(self._descriptor, self._whole)
        return [*refused, *self._send_fragments(blank)] if self._oversized else refused

    def receivers_of(self, index: int) -> tuple[Receiver, ...]:
        """Whom the packet at this place in the batch is for."""
        packets = self.plan.packets
        if index < len(packets):
            return packets[index].receivers
        return (self._unicast[index - len(packets)],)

    def _send_fragments(self, blank: int) -> list[tuple[int, int]]:
        data = memoryview(self._buffer)[IPV6_UDP_SIZE : IPV6_UDP_SIZE + self._size]
        refused = []
        for index in self._oversized:
            address, port = self._unicast[index]
            mtu, ident = IPV6_UDP_SIZE - self._shortfalls[index], random.getrandbits(32)
            ends = self._source + address.packed
            target = socket.inet_ntop(socket.AF_INET6, address.packed), 0
            try:
                for piece in fragments(ends, port, self._flow, data, blank, mtu, ident):
                    self._socket.sendto(piece, target)
            except OSError as error:
                refused.append((len(self.plan.packets) + index, error.errno or 0))
        return refused


def _lanes(values: Iterable[int]) -> int:
    return int.from_bytes(b"".join(value.to_bytes(_LANE) for value in values))
