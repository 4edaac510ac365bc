"""Bloom filters, held as integers, and the shim that carries one. No I/O."""

import hashlib
import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv6Address
from typing import NamedTuple, Self

from meadcast.checksum import checksum
from meadcast.errors import MeadcastError

Edge = tuple[IPv6Address, IPv6Address]  # a domain is known by its router's address

FILTER_BYTES = (32, 100, 256)  # the lengths of TREE_BF that the routers parse
_MAX_HASHES = 15


@dataclass(frozen=True)
class Bloom:
    """The shape of a filter. Bit 0 is its last on the wire."""

    bits: int
    hashes: int

    def mask(self, *addresses: IPv6Address) -> int:
        """The bits of one item, which is a group or an edge."""
        item = b"".join(address.packed for address in addresses)
        words = struct.iter_unpack("!I", hashlib.shake_128(item).digest(4 * self.hashes))
        return sum({1 << word % self.bits for (word,) in words})

    def encode(self, items: Iterable[tuple[IPv6Address, ...]]) -> int:
        bits = 0
        for item in items:
            bits |= self.mask(*item)
        return bits

    def holds(self, bits: int, *addresses: IPv6Address) -> bool:
        return not self.mask(*addresses) & ~bits


class Shim(NamedTuple):
    hashes: int
    words: int
    checksum: int
    filter: int


@dataclass(frozen=True)
class TreeFilter(Bloom):
    """TREE_BF, with the most edges that one may hold."""

    capacity: int

    @classmethod
    def sized(cls, length: int, false_positives: float) -> Self:
        """The formulas of §4.2.1, for a length in bytes."""
        if length not in FILTER_BYTES:
            raise MeadcastError(f"FRM's filter has 32, 100 or 256 bytes, not {length}")
        if not 1e-5 <= false_positives <= 0.5:
            raise MeadcastError("FRM's rate of false positives is from 0.00001 to 0.5")
        bits = 8 * length
        capacity = int(bits * math.log(2) ** 2 / -math.log(false_positives))
        return cls(bits, min(round(math.log(2) * bits / capacity), _MAX_HASHES), capacity)

    @property
    def words(self) -> int:
        return self.bits // 32

    def shim(self, edges: Iterable[Edge]) -> Shim:
        bits = self.encode(edges)
        summed = (self.hashes << 12 | self.words).to_bytes(2) + bits.to_bytes(self.bits // 8)
        return Shim(self.hashes, self.words, checksum(summed) % 0xFFFF, bits)
