"""UDP datagrams in Ethernet frames, as a control plane gets and sends them. No I/O."""

import struct
from ipaddress import IPv6Address
from typing import NamedTuple, Self

from meadcast.checksum import upper_layer_checksum
from meadcast.controller import frames
from meadcast.wire import UDP

HOP_LIMIT = 64
_NOBODY = "00:00:00:00:00:00"
# Hop limit, source, destination; UDP's destination port and length.
_HEADERS = struct.Struct("!21xB16s16s2xHH2x")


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
        if len(udp) != length or upper_layer_checksum(source, destination, UDP, udp) != 0xFFFF:
            return None
        return cls(IPv6Address(source), IPv6Address(destination), port, udp[8:], hop_limit)

    def frame(self, source_mac: str = _NOBODY, destination_mac: str = _NOBODY) -> bytes:
        length = 8 + len(self.payload)
        header = struct.pack("!HHH", self.port, self.port, length)
        blank = header + bytes(2) + self.payload
        check = upper_layer_checksum(self.source.packed, self.destination.packed, UDP, blank)
        return (
            frames.ethernet(destination_mac, source_mac, frames.ETHERTYPE_IPV6)
            + frames.ipv6(self.source, self.destination, UDP, length, self.hop_limit)
            + header
            + check.to_bytes(2)
            + self.payload
        )
