"""A plan made ready to send: one system call for several datagrams, and no loop over packets.

Each packet is gathered from four parts, of which only two 8-byte words change:

    IPv6 start | addresses and MEADcast headers | UDP header | the datagram

The changing words of all packets lie side by side, and are computed at once as 64-bit lanes of
one large integer.
"""

import os
import socket
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from ipaddress import IPv6Address
from itertools import accumulate
from typing import NamedTuple

from meadcast.planning import Mtu, Plan
from meadcast.sender.datagram import Flow, fragments, word_sum
from meadcast.sender.mmsg import Messages, Span, address_of
from meadcast.wire import IPV6_UDP_SIZE, ROUTING, UDP, UDP_SIZE, Receiver, Wire, encode_data

_LANE = 8
_PACKETS_AT_ONCE = 64  # past this, a system call's own cost no longer matters


class Tally(NamedTuple):
    """What was or will be sent. Bytes are those of whole IPv6 packets."""

    datagrams: int = 0
    datagram_bytes: int = 0
    meadcast_packets: int = 0
    unicast_packets: int = 0
    data_bytes: int = 0


class Outlet(NamedTuple):
    socket: socket.socket
    slots: Sequence[bytearray]  # each holds a datagram from byte 48 on, as in a plain UDP packet
    wire: Wire


class Batch:
    """The packets of one plan."""

    def __init__(self, plan: Plan, mtu: Mtu, source: IPv6Address, outlet: Outlet) -> None:
        self.plan = plan
        self._socket, slots, wire = outlet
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
        self._slots = slots[: max(1, _PACKETS_AT_ONCE // max(1, len(targets)))]
        self._start_words = bytearray(self._width)
        self._udp_words = [bytearray(self._width) for _ in self._slots]
        self._middles = bytearray().join(middles)
        self._messages = Messages(destinations * len(self._slots), [*self._parts(middles)])
        self._udp = self._size = self._whole = 0
        self._flow = Flow(0)
        self._oversized: Sequence[int] = ()

    @property
    def slots(self) -> Sequence[bytearray]:
        """Those that one call of `send` can send from."""
        return self._slots[:1] if self._oversized else self._slots

    def _parts(self, middles: Sequence[bytes]) -> Iterator[Sequence[Span]]:
        starts = address_of(self._start_words)
        places = [*accumulate(map(len, middles), initial=address_of(self._middles))]
        for slot, words in zip(self._slots, self._udp_words, strict=True):
            udp, data = address_of(words), address_of(slot) + IPV6_UDP_SIZE
            for index, middle in enumerate(middles):
                lane = index * _LANE
                yield (
                    (starts + lane, _LANE),
                    (places[index], len(middle)),
                    (udp + lane, _LANE),
                    (data, 0),
                )

    def prepare(self, flow: Flow, size: int) -> Tally:
        """Makes it ready for datagrams of this flow and size. Returns what each will become."""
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
        return Tally(1, size, len(self.plan.packets), unicast, total)

    def send(self, blanks: Sequence[int]) -> Sequence[tuple[int, int]]:
        """Sends the first slots, which have these blank checksums. Returns what was refused."""
        ones, shares, udp, width = self._ones, self._shares, self._udp, self._width
        port = self._flow.source_port
        for words, blank in zip(self._udp_words, blanks, strict=False):
            sums = shares + ones * ((blank - port) % 0xFFFF)
            # Folding the carry back gives 1 to 0xffff, as UDP wants: 0 would mean "no checksum".
            words[:] = (udp + sums - (sums >> 16 & ones) * 0xFFFF).to_bytes(width)
        refused = self._messages.send(self._descriptor, self._whole * len(blanks))
        return [*refused, *self._send_fragments(blanks[0])] if self._oversized else refused

    def receivers_of(self, index: int) -> tuple[Receiver, ...]:
        """Whom the packet at this place in the batch is for."""
        packets = self.plan.packets
        index %= self._width // _LANE
        if index < len(packets):
            return packets[index].receivers
        return (self._unicast[index - len(packets)],)

    def _send_fragments(self, blank: int) -> list[tuple[int, int]]:
        data = memoryview(self._slots[0])[IPV6_UDP_SIZE : IPV6_UDP_SIZE + self._size]
        refused = []
        for index in self._oversized:
            address, port = self._unicast[index]
            mtu, ident = IPV6_UDP_SIZE - self._shortfalls[index], int.from_bytes(os.urandom(4))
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
