"""What neighbouring domains tell each other, each in one UDP datagram. No I/O.

A message is a kind (1 byte), zeros (3), a number (4), an address (16) and a body, big-endian.

    kind  message                       number           address  body
    1     membership filter             version          domain   each set bit's position (2)
    2     the same, from 512 set bits   version          domain   the filter (1,024)
    3     receipt for 1 or 2            version          domain
    4     request for a drop rule       shim's checksum  group
    5     withdrawal of such requests   0                group

Data has a shim between IPv6 and UDP, as next header 254: the number of hashes (4 bits), the
filter's length in 32-bit words (12), the shim's Internet checksum (16), and the filter, whose last
bit is bit 0. An edge is its two routers' addresses, and a group is its address. Hash i of either
is the ith 32-bit word of its SHAKE-128, modulo the filter's bits.
"""

import struct
from ipaddress import IPv6Address
from typing import NamedTuple

PORT = 7708
MEMBERSHIP_BYTES = 1024  # the longest GRP_BF
_POSITIONS, _BITMAP, _RECEIPT, _REFUSAL, _RESUMPTION = range(1, 6)
_HEADER = struct.Struct("!B3xI16s")  # kind, a number, an address


class Advertisement(NamedTuple):
    """A domain's membership filter, GRP_BF."""

    domain: IPv6Address
    version: int
    filter: int


class Receipt(NamedTuple):
    domain: IPv6Address
    version: int


class Refusal(NamedTuple):
    """A non-membership report: asks for a drop rule."""

    group: IPv6Address
    checksum: int  # of the shim that brought the unwanted packet


class Resumption(NamedTuple):
    """Withdraws every refusal of a group."""

    group: IPv6Address


Message = Advertisement | Receipt | Refusal | Resumption


def encode(message: Message) -> bytes:
    match message:
        case Advertisement(domain, version, bits):
            if 2 * bits.bit_count() >= MEMBERSHIP_BYTES:
                header = _HEADER.pack(_BITMAP, version, domain.packed)
                return header + bits.to_bytes(MEMBERSHIP_BYTES)
            positions = (at for at, bit in enumerate(reversed(f"{bits:b}")) if bit == "1")
            header = _HEADER.pack(_POSITIONS, version, domain.packed)
            return header + b"".join(position.to_bytes(2) for position in positions)
        case Receipt(domain, version):
            return _HEADER.pack(_RECEIPT, version, domain.packed)
        case Refusal(group, checksum):
            return _HEADER.pack(_REFUSAL, checksum, group.packed)
        case Resumption(group):
            return _HEADER.pack(_RESUMPTION, 0, group.packed)


def decode(data: bytes) -> Message | None:
    """None if it is malformed."""
    if len(data) < _HEADER.size or len(data) % 2:
        return None
    kind, number, packed = _HEADER.unpack_from(data)
    address, body = IPv6Address(packed), data[_HEADER.size :]
    if kind == _POSITIONS:
        positions = {position for (position,) in struct.iter_unpack("!H", body)}
        if max(positions, default=0) < 8 * MEMBERSHIP_BYTES:
            return Advertisement(address, number, sum(1 << position for position in positions))
    elif kind == _BITMAP and len(body) == MEMBERSHIP_BYTES:
        return Advertisement(address, number, int.from_bytes(body))
    elif kind == _RECEIPT:
        return Receipt(address, number)
    elif kind == _REFUSAL and number <= 0xFFFF:
        return Refusal(address, number)
    elif kind == _RESUMPTION:
        return Resumption(address)
    return None
