"""Packets that leave together: one system call for several datagrams, and no loop over packets.

Each packet is gathered from parts, few of which change from one datagram to the next:

    IPv6 start | addresses and MEADcast headers | [offset | identification] | [UDP header] | data

The UDP headers of all packets lie side by side, and are computed at once as 64-bit words of one
large integer.
"""

import os
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from meadcast.checksum import word_sum
from meadcast.sender.datagram import Flow, fragment_start
from meadcast.sender.lanes import Lane
from meadcast.sender.mmsg import Messages, Span, address_of
from meadcast.wire import (
    ADDRESS_SIZE,
    FRAGMENT,
    IPV6_UDP_SIZE,
    RESERVED_AT,
    ROUTING,
    UDP,
    UDP_SIZE,
    Receiver,
)

_WORD, _HALF = 8, 4
_PACKETS_AT_ONCE = 64  # past this, a system call's own cost no longer matters
_SERIAL_AT = 2 * ADDRESS_SIZE + RESERVED_AT + 1


class Target(NamedTuple):
    """Where a packet is addressed, and whom it is for."""

    to: Receiver
    header: bytes  # its list, or nothing
    receivers: tuple[Receiver, ...]


class Setting(NamedTuple):
    """A train's parts for one flow and size."""

    source_port: int
    udp: int
    words: bytes
    spans: bytes


class Train:
    """Makes `pieces` packets for each target, of each datagram in the first slots."""

    def __init__(
        self,
        targets: Sequence[Target],
        pieces: int,
        source: bytes,
        slots: Sequence[bytearray],
        lane: Lane,
    ) -> None:
        self.targets, self.pieces, self.lane = targets, pieces, lane
        self.packets = len(targets) * pieces
        self.slots = slots[: max(1, _PACKETS_AT_ONCE // self.packets)]
        addresses = [target.to.address.packed for target in targets]
        middles = [source + to + each.header for to, each in zip(addresses, targets, strict=True)]
        plain, extra = (FRAGMENT, _WORD) if pieces > 1 else (UDP, 0)

        self._ones = _words(1 for _ in targets)
        self._starts = _words(
            (len(target.header) + extra) << 16 | (ROUTING if target.header else plain) << 8
            for target in targets
        )
        self._ports = _words(target.to.port << 32 for target in targets)
        self._shares = _words(
            0xFFFF - (word_sum(source + to) + target.to.port) % 0xFFFF
            for to, target in zip(addresses, targets, strict=True)
        )
        self._width = _WORD * len(targets)
        self._words = bytearray((self._width + _HALF) * pieces)  # each piece's starts and offset
        self._udp_words = [bytearray(self._width) for _ in self.slots]
        self._identifications = bytearray(_HALF * len(targets) * len(self.slots) * (pieces > 1))
        self._middles = bytearray().join(middles)
        self._middles_at = [*accumulate(map(len, middles), initial=0)]
        self._messages = Messages(addresses * pieces * len(self.slots), self._parts())
        self._setting: Setting | None = None

    def _parts(self) -> Iterator[Sequence[Span]]:
        middles, count = address_of(self._middles), len(self.targets)
        for number, udp_words in enumerate(self._udp_words):
            udp = address_of(udp_words)
            identifications = address_of(self._identifications) + number * count * _HALF
            for piece in range(self.pieces):
                starts = address_of(self._words) + piece * (self._width + _HALF)
                for index, (start, end) in enumerate(pairwise(self._middles_at)):
                    parts = [(starts + index * _WORD, _WORD), (middles + start, end - start)]
                    if self.pieces > 1:
                        parts += [(starts + self._width, _HALF)]
                        parts += [(identifications + index * _HALF, _HALF)]
                    yield [*parts, (udp + index * _WORD, 0 if piece else UDP_SIZE), (0, 0)]

    def setting(self, flow: Flow, bounds: Sequence[int]) -> Setting:
        """`bounds` are where the pieces start, and the last ends, counted from the UDP header."""
        words, count = bytearray(), len(self.targets)
        lengths, places = array("L"), array("L")
        for start, end in pairwise(bounds):
            starts = self._starts + self._ones * flow.ipv6_start(end - start, 0)
            words += starts.to_bytes(self._width) + fragment_start(start, end < bounds[-1])
            lengths += array("L", [end - max(start, UDP_SIZE)]) * count
        for slot in self.slots:
            data = address_of(slot) + IPV6_UDP_SIZE
            for start in bounds[:-1]:
                places += array("L", [data + max(0, start - UDP_SIZE)]) * count
        udp = self._ports + self._ones * (flow.source_port << 48 | bounds[-1] << 16)
        spans = self._messages.spans_ending_in(places, lengths * len(self.slots))
        return Setting(flow.source_port, udp, bytes(words), spans)

    def mark(self, index: int, low_byte: int) -> None:
        """Sets the low byte of Reserved in one target's list."""
        self._middles[self._middles_at[index] + _SERIAL_AT] = low_byte

    def send(
        self, setting: Setting, blanks: Sequence[int], beside: Sequence[Lane]
    ) -> Sequence[tuple[int, int]]:
        """Sends the first slots, which have these blank checksums. Returns what was refused."""
        port, udp, words, spans = setting
        if setting is not self._setting:
            self._setting, self._words[:], self._messages.spans[:] = setting, words, spans
        ones, shares, width = self._ones, self._shares, self._width
        for header, blank in zip(self._udp_words, blanks, strict=False):
            sums = shares + ones * ((blank - port) % 0xFFFF)
            # Folding the carry back gives 1 to 0xffff, as UDP wants: 0 would mean "no checksum".
            header[:] = (udp + sums - (sums >> 16 & ones) * 0xFFFF).to_bytes(width)
        if self.pieces > 1:  # each list has its own, which cannot be guessed (RFC 7739)
            used = width // 2 * len(blanks)
            self._identifications[:used] = os.urandom(used)
        count = self.packets * len(blanks)
        if (sent := self._messages.send(self.lane.descriptor, 0, count)) == count:
            return ()
        return self.lane.finish(self._messages, max(0, sent), count, beside)


def _words(values: Iterable[int]) -> int:
    return int.from_bytes(b"".join(value.to_bytes(_WORD) for value in values))
