"""The IPv6 and UDP headers: checksums, fragmentation and reassembly. No I/O.

A ones' complement sum is a remainder modulo 0xffff, so a checksum for other addresses and ports
follows from one subtraction. A datagram's *blank* checksum is the one for all-zero addresses and
ports, and is all that the rest of the sender needs to know of its contents.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from meadcast.wire import DESTINATION_OPTIONS, FRAGMENT, HOP_BY_HOP, IPV6_SIZE, UDP, UDP_SIZE

_FRAGMENT = struct.Struct("!BxHI")
_MAX_PARTIAL = 64


class Flow(NamedTuple):
    """What the packets of a datagram keep from the application's own."""

    source_port: int
    traffic_class: int = 0
    hop_limit: int = 64

    def ipv6_start(self, length: int, next_header: int) -> int:
        """The 8 bytes before an IPv6 header's addresses."""
        return 6 << 60 | self.traffic_class << 52 | length << 16 | next_header << 8 | self.hop_limit


def word_sum(data: bytes | bytearray | memoryview) -> int:
    return (int.from_bytes(data) << 8 * (len(data) % 2)) % 0xFFFF


def blank_checksum(data: bytes | bytearray | memoryview) -> int:
    # The length counts twice: in the UDP header and in the pseudo-header.
    return -(word_sum(data) + 2 * (UDP_SIZE + len(data)) + UDP) % 0xFFFF


def fragments(
    addresses: bytes, port: int, flow: Flow, data: memoryview, blank: int, mtu: int, ident: int
) -> Iterator[bytes]:
    """The fragments of a datagram that is too large for `mtu`. `addresses` is both, packed."""
    checksum = (blank - word_sum(addresses) - flow.source_port - port) % 0xFFFF or 0xFFFF
    whole = struct.pack("!4H", flow.source_port, port, UDP_SIZE + len(data), checksum) + data
    step = (mtu - IPV6_SIZE - _FRAGMENT.size) // 8 * 8
    for offset in range(0, len(whole), step):
        piece = whole[offset : offset + step]
        more = offset + step < len(whole)
        start = flow.ipv6_start(_FRAGMENT.size + len(piece), FRAGMENT).to_bytes(8)
        yield start + addresses + _FRAGMENT.pack(UDP, offset | more, ident) + piece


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
