"""The bytes of MEADcast's headers, as a sender writes and reads them. No I/O.

Everything here starts at the routing header; the IPv6 and UDP headers are the caller's.
"""

import hmac
import struct
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from ipaddress import IPv6Address
from typing import Literal, NamedTuple, Self

from siphash24 import siphash24

MAX_LIST = 32
MAX_HOPS = 63
MAX_SPLIT = 15
NONCE_SIZE = 8
KEY_SIZE = 16
ADDRESS_SIZE = 16
IPV6_SIZE, UDP_SIZE = 40, 8
IPV6_UDP_SIZE = IPV6_SIZE + UDP_SIZE
MAX_DATAGRAM = 0xFFFF - UDP_SIZE
MIN_MTU = 1280
RESPONSE_HOP_LIMIT = 255
PORT_OPTION = 0x3E

# IPv6's next-header numbers.
HOP_BY_HOP, UDP, ROUTING, FRAGMENT, NO_NEXT_HEADER, DESTINATION_OPTIONS = 0, 17, 43, 44, 59, 60

_FIXED = struct.Struct("!6BH8s")
_ROUTING_TYPES = (253, 254)
_PAD_OPTION = 0x01
_SPLIT_MAP_SIZE = SHARE_SIZE = 8
_SHARED_GROUPS, _GROUP_MASK = IPv6Address("ff12::4d45:4144:0:0"), 0x3FFF_FFFF

# Bits of the Reserved field.
SPLIT_MAP = 0x8000
_TO_ROUTER = 0x4000
PORT_LIST = 0x2000
_GUARD = SHARE_HEADER = 0x1000  # in a response, and in data
_PROBES = 0x0800
_FRAGMENTS = 0x0400
_PROBE = 0x0200
TAG = 0x0100
RECEIPTS = 0x0080
_MARKS = 0x0040
SHARES = 0x0020
_LIST_LIMIT = 0x001F

SERIALS = 128  # data that asks for a receipt is numbered, in the bits below that flag
RESERVED_AT = 6


class Wire(StrEnum):
    """The byte order: the thesis's figure, or what its Linux programs send on x86-64."""

    THESIS = "thesis"
    LINUX = "linux"


class Capabilities(NamedTuple):
    """What a router says that it can do. The defaults describe a base router."""

    split_map: bool = False
    to_router: bool = False
    port_list: bool = False
    guard: bool = False
    probes: bool = False
    max_list: int = MAX_LIST
    fragments: bool = False
    receipts: bool = False
    marks: bool = False  # it takes a marked entry as far as that entry's router
    shares: bool = False  # it sends one copy to the LAN of a marked entry

    @classmethod
    def from_reserved(cls, reserved: int) -> Self:
        if reserved & _PROBE:  # a base router's echo of a probe
            return cls()
        return cls(
            split_map=bool(reserved & SPLIT_MAP),
            to_router=bool(reserved & _TO_ROUTER),
            port_list=bool(reserved & PORT_LIST),
            guard=bool(reserved & _GUARD),
            probes=bool(reserved & _PROBES),
            max_list=reserved & _LIST_LIMIT or MAX_LIST,
            fragments=bool(reserved & _FRAGMENTS),
            receipts=bool(reserved & RECEIPTS),
            marks=bool(reserved & _MARKS),
            shares=bool(reserved & SHARES),
        )


BASE = Capabilities()
EXTENDED = Capabilities(split_map=True, to_router=True, port_list=True, guard=True, probes=True)
EVERYTHING = EXTENDED._replace(fragments=True, receipts=True, marks=True, shares=True)
_capabilities = cache(Capabilities.from_reserved)


class Receiver(NamedTuple):
    address: IPv6Address
    port: int


class Branch(NamedTuple):
    """A router and the receivers that it serves with plain UDP."""

    router: IPv6Address
    receivers: tuple[Receiver, ...]
    split: int = 0  # hop number of the last router shared with the branch before


@dataclass(frozen=True, slots=True)
class Packet:
    """The list of one data packet, and the extensions that it uses."""

    branches: tuple[Branch, ...]
    split_map: bool = False
    to_router: bool = False
    room: int = 0  # for data beside the list; a longer datagram is cut. 0: it is never cut
    marked: frozenset[IPv6Address] = frozenset()  # receivers that stand for their LAN
    number: int = 0  # makes the groups of the marked ones this sender's own

    def pieces(self, size: int) -> int:
        """How many IPv6 packets it makes of a datagram of this size."""
        if not self.room or size <= self.room:
            return 1
        units, rest = divmod(UDP_SIZE + size, 8)  # a Fragment header takes the UDP header's place
        return -(-units // ((self.room - rest) // 8))

    @property
    def receivers(self) -> tuple[Receiver, ...]:
        return tuple(receiver for branch in self.branches for receiver in branch.receivers)

    @property
    def entries(self) -> int:
        return sum(1 + len(branch.receivers) for branch in self.branches)

    @property
    def port_list(self) -> bool:
        return len({receiver.port for receiver in self.receivers}) > 1

    def header_size(self, entries: int | None = None) -> int:
        """The bytes that its list adds, or would add once trimmed to so many entries."""
        size = header_size(entries or self.entries, self.split_map, self.port_list)
        return size + SHARE_SIZE * bool(self.marked)

    @property
    def destination(self) -> IPv6Address:
        """The IPv6 destination, which the UDP checksum must be right for."""
        first = self.branches[0]
        return first.router if self.to_router else first.receivers[0].address

    @property
    def port(self) -> int:
        """The UDP destination port."""
        return self.branches[0].receivers[0].port


def header_size(entries: int, split_map: bool = False, port_list: bool = False) -> int:
    """The bytes that a list adds between the IPv6 and UDP headers."""
    size = _FIXED.size + ADDRESS_SIZE * entries + _SPLIT_MAP_SIZE * split_map
    return size + (4 + 2 * entries + 7) // 8 * 8 if port_list else size


def group_of(number: int, address: IPv6Address) -> int:
    """The last 32 bits of the group that a marked entry is sent to. They are never 0."""
    return 1 << 31 | (zlib.crc32(address.packed) ^ number) & _GROUP_MASK


def number_for(group: int, address: IPv6Address) -> int:
    """The number with which a marked entry is sent to this group."""
    return group_of(group, address) & _GROUP_MASK


def group_address(group: int) -> IPv6Address:
    return _SHARED_GROUPS + (1 << 31 | group & _GROUP_MASK)


def piece_bounds(length: int, pieces: int) -> list[int]:
    """Where to cut `length` bytes evenly. The last piece, which draws the receipt, is longest."""
    return [*(length // 8 * number // pieces * 8 for number in range(pieces)), length]


def encode_data(packet: Packet, wire: Wire = Wire.THESIS, *, cut: bool = False) -> bytes:
    """The routing header of a data packet, and its port list if the ports differ.

    With `cut`, a Fragment header is to follow. The routing header then covers the port list, which
    a router that reassembles and cuts again would otherwise take for part of the datagram.
    """
    entries, port_list = packet.entries, packet.port_list
    if not 0 < entries <= MAX_LIST or not all(branch.receivers for branch in packet.branches):
        raise ValueError(f"a list has 2 to {MAX_LIST} entries, and a receiver for each router")
    addresses: list[bytes] = []
    ports: list[int] = []
    router_map = splits = marks = 0
    for index, branch in enumerate(packet.branches):
        router_map |= 1 << (31 - len(addresses))
        if index:
            splits |= min(branch.split, MAX_SPLIT) << (60 - 4 * index)
        for entry, receiver in enumerate(branch.receivers if packet.marked else (), 1):
            marks |= (receiver.address in packet.marked) << (31 - len(addresses) - entry)
        addresses += [branch.router.packed, *(r.address.packed for r in branch.receivers)]
        ports += [0, *(receiver.port for receiver in branch.receivers)]
    order: Literal["little", "big"] = "little" if wire is Wire.LINUX else "big"
    upper, inside = FRAGMENT if cut else UDP, cut and port_list
    share = struct.pack("!II", marks, packet.number) if packet.marked else b""
    reserved = SPLIT_MAP * packet.split_map | _TO_ROUTER * packet.to_router | PORT_LIST * inside
    fixed = _FIXED.pack(
        DESTINATION_OPTIONS if port_list and not cut else upper,
        (header_size(entries, packet.split_map, inside) + len(share)) // 8 - 1,
        _ROUTING_TYPES[0],
        0,
        entries,
        0,
        reserved | SHARE_HEADER * bool(share),
        router_map.to_bytes(4, order) * 2,  # every router is still to be served
    )
    split_map = splits.to_bytes(_SPLIT_MAP_SIZE) if packet.split_map else b""
    tail = _port_list(ports, upper) if port_list else b""
    return fixed + b"".join(addresses) + split_map + share + tail


def outstanding(header: bytes, wire: Wire = Wire.THESIS) -> list[IPv6Address]:
    """The receivers that a data packet has still to reach, as far as `header` goes."""
    order: Literal["little", "big"] = "little" if wire is Wire.LINUX else "big"
    delivery, routers = (int.from_bytes(header[at : at + 4], order) for at in (8, 12))
    whole_entries = (len(header) - _FIXED.size) // ADDRESS_SIZE
    found, due = [], False
    for entry in range(min(int.from_bytes(header[4:5]), whole_entries, MAX_LIST)):
        if routers >> (31 - entry) & 1:
            due = bool(delivery >> (31 - entry) & 1)
        elif due:
            found.append(IPv6Address(header[header_size(entry) : header_size(entry + 1)]))
    return found


def _port_list(ports: list[int], next_header: int) -> bytes:
    option = struct.pack(f"!BB{len(ports)}H", PORT_OPTION, 2 * len(ports), *ports)
    if padding := -(2 + len(option)) % 8:
        option += bytes([_PAD_OPTION, padding - 2]).ljust(padding, b"\0")
    return bytes([next_header, (2 + len(option)) // 8 - 1]) + option


def encode_request(
    receiver: IPv6Address,
    nonce: bytes,
    wire: Wire = Wire.THESIS,
    *,
    tagged: bool = False,
    probe: int | None = None,
) -> bytes:
    """A discovery request. `probe` is the hop number of the one router that should answer."""
    if len(nonce) != NONCE_SIZE or not (probe is None or 0 < probe <= MAX_HOPS):
        raise ValueError(f"a nonce has {NONCE_SIZE} bytes, and hops run from 1 to {MAX_HOPS}")
    reserved = TAG * tagged | (0 if probe is None else _PROBE | probe)
    flags = 0x01 if wire is Wire.LINUX else 0x80
    fixed = _FIXED.pack(NO_NEXT_HEADER, 3, _ROUTING_TYPES[0], 0, 1, flags, reserved, nonce)
    return fixed + receiver.packed


class Receipt(NamedTuple):
    """A router's word that a marked data packet has reached it."""

    router: IPv6Address
    serial: int
    min_dsts: int


class Response(NamedTuple):
    """A router's answer to the request for one receiver."""

    router: IPv6Address
    receiver: IPv6Address
    hops: int
    reserved: int
    proof: bytes  # the request's nonce, or a tag

    @property
    def capabilities(self) -> Capabilities:
        return _capabilities(self.reserved)

    @property
    def receipt(self) -> Receipt | None:
        """What it is instead, if it answers data."""
        if self.reserved != RECEIPTS | _PROBE:
            return None
        return Receipt(self.router, self.proof[1] % SERIALS, self.proof[2])

    def answers(self, nonce: bytes, sender: IPv6Address, keys: Collection[bytes] = ()) -> bool:
        """Whether it echoes the nonce or, if there are keys, bears the tag of one of them."""
        proofs = [self.tag(key, nonce, sender) for key in keys] or [nonce]
        return any(hmac.compare_digest(self.proof, proof) for proof in proofs)

    def tag(self, key: bytes, nonce: bytes, sender: IPv6Address) -> bytes:
        """The proof that a router holding the key gives."""
        addresses = sender.packed + self.receiver.packed + self.router.packed
        message = nonce + addresses + struct.pack("!BH", self.hops, self.reserved)
        return bytes(siphash24(message, key=key).digest())


def decode_response(
    header: bytes, source: IPv6Address, wire: Wire = Wire.THESIS
) -> Response | None:
    """The response in a routing header that came from `source`, or None for anything else."""
    end = header_size(1)
    if len(header) < end:
        return None
    following, length, kind, left, entries, flags, reserved, proof = _FIXED.unpack_from(header)
    marks, hops = (flags & 3, flags >> 2) if wire is Wire.LINUX else (flags >> 6, flags & MAX_HOPS)
    if (following, length, left, entries, marks) != (NO_NEXT_HEADER, 3, 0, 1, 3):
        return None
    if kind not in _ROUTING_TYPES or hops == 0:
        return None
    return Response(source, IPv6Address(bytes(header[_FIXED.size : end])), hops, reserved, proof)
