"""UDP datagrams in Ethernet frames, as a control plane gets and sends them. No I/O."""

import struct
from ipaddress import IPv6Address
from typing import NamedTuple, Self

from meadcast.controller import frames
from meadcast.wire import UDP

HOP_LIMIT = 64
_NOBODY = "00:00:00:00:00:00"
# Hop limit, source, destination; UDP's destination port and length.
_HEADERS = struct.Struct("!21xB16s16s2xHH2x")


def checksum(data: bytes) -> int:
    """The Internet checksum, from 1 to 0xffff."""
    # A number's remainder by 0xffff is the ones' complement sum of its 16-bit words.
    return 0xFFFF - int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF


class Datagram(NamedTuple):
    source: IPv6Address
    destination: IPv6Address
    port: int  # at both ends
    payload: bytes
    hop_limit: int = HOP_LIMIT

    @classmethod
    def read(cls, frame: bytes) -> Self | None:
        """Takes a frame in which the switch has found UDP. None if it is damaged."""
        if len(frame) < _HEADERS.size:
            return None
        hop_limit, source, destination, port, length = _HEADERS.unpack_from(frame)
        udp = frame[_HEADERS.size - 8 :][:length]
        if len(udp) != length or _udp_checksum(source, destination, udp) != 0xFFFF:
            return None
        return cls(IPv6Address(source), IPv6Address(destination), port, udp[8:], hop_limit)

    def frame(self, source_mac: str = _NOBODY, destination_mac: str = _NOBODY) -> bytes:
        length = 8 + len(self.payload)
        header = struct.pack("!HHH", self.port, self.port, length)
        check = _udp_checksum(self.source.packed, self.destination.packed, header + self.payload)
        return (
            frames.ethernet(destination_mac, source_mac, frames.ETHERTYPE_IPV6)
            + frames.ipv6(self.source, self.destination, UDP, length, self.hop_limit)
            + header
            + check.to_bytes(2)
            + self.payload
        )


def _udp_checksum(source: bytes, destination: bytes, udp: bytes) -> int:
    return checksum(source + destination + udp[4:6] + UDP.to_bytes(2) + udp)
