"""The IPv6 and UDP headers: checksums, fragmentation and reassembly. No I/O.

A ones' complement sum is a remainder modulo 0xffff, so a checksum for other addresses and ports
follows from one subtraction. A datagram's *blank* checksum is the one for all-zero addresses and
ports, and is all that the rest of the sender needs to know of its contents.
"""

import os
import struct
from collections.abc import Sequence
from ipaddress import IPv6Address
from itertools import pairwise
from typing import NamedTuple

from meadcast.checksum import word_sum
from meadcast.wire import (
    DESTINATION_OPTIONS,
    FRAGMENT,
    HOP_BY_HOP,
    IPV6_SIZE,
    IPV6_UDP_SIZE,
    RECEIPTS,
    RESERVED_AT,
    ROUTING,
    UDP,
    UDP_SIZE,
    Packet,
    Receiver,
    Wire,
    encode_data,
    outstanding,
)

_FRAGMENT = struct.Struct("!BxHI")
_MAX_PARTIAL = 64


class Flow(NamedTuple):
    """What the packets of a datagram keep from the application's own."""

    source_port: int
    traffic_class: int = 0
    hop_limit: int = 64
    port: int = 0  # for receivers that have none of their own

    def ipv6_start(self, length: int, next_header: int) -> int:
        """The 8 bytes before an IPv6 header's addresses."""
        return 6 << 60 | self.traffic_class << 52 | length << 16 | next_header << 8 | self.hop_limit


def blank_checksum(data: bytes | bytearray | memoryview) -> int:
    # The length counts twice: in the UDP header and in the pseudo-header.
    return -(word_sum(data) + 2 * (UDP_SIZE + len(data)) + UDP) % 0xFFFF


def fragment_start(offset: int, more: bool) -> bytes:
    """A Fragment header up to its identification."""
    return _FRAGMENT.pack(UDP, offset | more, 0)[:4]


def marked_packets(
    source: IPv6Address, packet: Packet, flow: Flow, length: int, cut: bool, serial: int, wire: Wire
) -> list[bytes]:
    """A datagram of zeros that asks for receipts, as one packet of `length` bytes or as two."""
    header = bytearray(encode_data(packet, wire, cut=cut))
    header[RESERVED_AT + 1] = RECEIPTS | serial
    room = length - IPV6_UDP_SIZE - len(header)
    data = bytes(max(0, room // 8 * 8 + room - UDP_SIZE if cut else room))
    bounds = [0, *[room // 8 * 8] * cut, UDP_SIZE + len(data)]
    to = Receiver(packet.destination, packet.port)
    return ipv6_packets(source, to, bytes(header), flow, data, bounds)


def ipv6_packets(
    source: IPv6Address, to: Receiver, header: bytes, flow: Flow, data: bytes, bounds: Sequence[int]
) -> list[bytes]:
    """One datagram, cut at `bounds`, with the routing header `header` if that is not empty."""
    addresses, first = source.packed + to.address.packed, UDP
    checksum = blank_checksum(data) - word_sum(addresses) - flow.source_port - to.port
    fields = flow.source_port, to.port, UDP_SIZE + len(data), checksum % 0xFFFF or 0xFFFF
    pieces = [datagram := struct.pack("!4H", *fields) + data]
    if len(bounds) > 2:
        identification, first = os.urandom(4), FRAGMENT
        pieces = [
            fragment_start(start, end < len(datagram)) + identification + datagram[start:end]
            for start, end in pairwise(bounds)
        ]
    first = ROUTING if header else first
    starts = (flow.ipv6_start(len(header) + len(piece), first).to_bytes(8) for piece in pieces)
    return [start + addresses + header + piece for start, piece in zip(starts, pieces, strict=True)]


def bound_for(quote: bytes, wire: Wire) -> set[IPv6Address]:
    """Whom a packet that ICMPv6 quotes was for. A base router's copy lists others too."""
    listed = outstanding(quote[IPV6_SIZE:], wire) if quote[6] == ROUTING else []
    return {IPv6Address(quote[24:IPV6_SIZE]), *listed}


def destination_port(quote: bytes) -> int | None:
    """That of a quoted packet, if it is plain UDP or its first fragment."""
    kind, rest = quote[6], quote[IPV6_SIZE:]
    if kind == FRAGMENT and int.from_bytes(rest[2:4]) < 8 <= len(rest):
        kind, rest = rest[0], rest[_FRAGMENT.size :]
    return int.from_bytes(rest[2:4]) if kind == UDP and len(rest) >= 4 else None


class Reassembler:
    """Turns what is not plain UDP into that, where it can: drops options and joins fragments."""

    def __init__(self) -> None:
        self._partial: dict[bytes, bytearray] = {}

    def plain(self, packet: bytes) -> bytes | None:
        """The packet with UDP straight after its IPv6 header, or None until it is complete.

        Raises ValueError if it is not UDP.
        """
        kind, rest = _skip_options(packet[6], packet[IPV6_SIZE:])
        if kind == FRAGMENT and len(rest) >= _FRAGMENT.size:
            kind, place, _ = _FRAGMENT.unpack_from(rest)
            key = packet[8:IPV6_SIZE] + rest[4:8]
            # The local kernel sends fragments in order, so a gap means that one was dropped.
            joined = self._partial.pop(key, bytearray())
            if len(joined) != place & ~7 or len(joined) + len(rest) - _FRAGMENT.size > 0xFFFF:
                raise ValueError("a fragment is missing")
            joined += rest[_FRAGMENT.size :]
            if place & 1:
                self._partial[key] = joined
                if len(self._partial) > _MAX_PARTIAL:
                    del self._partial[next(iter(self._partial))]
                return None
            kind, rest = _skip_options(kind, bytes(joined))
        if kind != UDP or len(rest) < UDP_SIZE or int.from_bytes(rest[4:6]) != len(rest):
            raise ValueError("not UDP")
        return packet[:4] + rest[4:6] + bytes([UDP]) + packet[7:IPV6_SIZE] + rest


def _skip_options(kind: int, rest: bytes) -> tuple[int, bytes]:
    while kind in (HOP_BY_HOP, DESTINATION_OPTIONS) and len(rest) >= 8:
        kind, rest = rest[0], rest[8 + 8 * rest[1] :]
    return kind, rest
