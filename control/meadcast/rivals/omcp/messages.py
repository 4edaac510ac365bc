"""OMCP's messages, one to a UDP datagram: a version byte, a kind byte and a body.

The UDP port names the group, and the IPv6 source the member. Numbers are big-endian. A malformed
message is counted and dropped. These kinds have a body, given in bytes:

    DATA                   source (16), stream (2), sequence number (4), payload
    ADD_LINK               urgent (1)
    REFRESH, LINK_REFUSED  for each member: address (16), sequence number (4)
    ROUTING_UPDATE         sequence number (4), count (1), addresses (16 each), and for each route:
                           microseconds (4), length (1), its path as indexes of addresses (1 each)
    PING, PING_REPLY       token (4)
    OBITUARY               address (16), sequence number (4)
"""

import functools
import struct
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from meadcast.wire import MAX_DATAGRAM

Address = bytes  # the 16 bytes of a member's IPv6 address

VERSION = 1
MAX_MEMBERS = 255  # A path names each member in one byte.
MAX_PATH = 20
MAX_SEQUENCE = 0xFFFF_FFFF
POISON = 100_000_000  # Latencies on the wire and in routes are in microseconds.

NUMBER = struct.Struct("!I")
_SIGHTING = struct.Struct("!16sI")
_ROUTE = struct.Struct("!IB")
_DATA = struct.Struct("!16sHI")
MAX_PAYLOAD = MAX_DATAGRAM - 2 - _DATA.size


class Kind(IntEnum):
    DATA = 0
    ADD_LINK = 1
    LINK_ADDED = 2
    LINK_REFUSED = 3
    MAY_DROP = 4
    VACATE = 5
    VACATED = 6
    LINK_DROPPED = 7
    REFRESH = 8
    ROUTING_REQUEST = 9
    ROUTING_UPDATE = 10
    PING = 11
    PING_REPLY = 12
    PROBE = 13
    PROBE_REPLY = 14
    OBITUARY = 15


class Malformed(ValueError):
    """A datagram is not an OMCP message."""


class Route(NamedTuple):
    latency: int
    path: tuple[Address, ...]  # from the next hop to the destination

    @property
    def poisoned(self) -> bool:
        return self.latency >= POISON


Table = Mapping[Address, Route]


class Data(NamedTuple):
    source: Address
    stream: int  # tells a restarted source from its former self
    sequence: int
    payload: bytes


_KINDS = tuple(Kind)
_FIXED_SIZES = {
    Kind.ADD_LINK: 1,
    Kind.LINK_ADDED: 0,
    Kind.MAY_DROP: 0,
    Kind.VACATE: 0,
    Kind.VACATED: 0,
    Kind.LINK_DROPPED: 0,
    Kind.ROUTING_REQUEST: 0,
    Kind.PING: NUMBER.size,
    Kind.PING_REPLY: NUMBER.size,
    Kind.PROBE: 0,
    Kind.PROBE_REPLY: 0,
    Kind.OBITUARY: _SIGHTING.size,
}


def encode(kind: Kind, body: bytes = b"") -> bytes:
    return bytes((VERSION, kind)) + body


def decode(datagram: bytes) -> tuple[Kind, bytes]:
    if len(datagram) < 2 or datagram[0] != VERSION or datagram[1] >= len(_KINDS):
        raise Malformed("unknown version or kind")
    kind, body = _KINDS[datagram[1]], datagram[2:]
    if _FIXED_SIZES.get(kind, len(body)) != len(body):
        raise Malformed("wrong length")
    return kind, body


def encode_data(data: Data) -> bytes:
    return _DATA.pack(data.source, data.stream, data.sequence) + data.payload


def decode_data(body: bytes) -> Data:
    if len(body) < _DATA.size:
        raise Malformed("short data header")
    source, stream, sequence = _DATA.unpack_from(body)
    return Data(source, stream, sequence, body[_DATA.size :])


def encode_sightings(sightings: Iterable[tuple[Address, int]]) -> bytes:
    """Members, each with its latest refresh sequence number."""
    return b"".join([_SIGHTING.pack(*sighting) for sighting in sightings])


def decode_sightings(body: bytes) -> list[tuple[Address, int]]:
    if len(body) % _SIGHTING.size or len(body) > MAX_MEMBERS * _SIGHTING.size:
        raise Malformed("wrong length of a list of members")
    return list(_SIGHTING.iter_unpack(body))


def encode_table(table: Table) -> bytes:
    """Each address once, then the routes, whose paths are indexes into the addresses."""
    indexes: dict[Address, int] = {}
    routes = bytearray()
    for latency, path in table.values():
        routes += _ROUTE.pack(latency, len(path))
        routes.extend([indexes.setdefault(hop, len(indexes)) for hop in path])
    return bytes([len(indexes)]) + b"".join(indexes) + routes


@functools.lru_cache(maxsize=128)  # Most updates repeat the one before.
def decode_table(body: bytes) -> Table:
    if not body or len(body) < 1 + 16 * body[0]:
        raise Malformed("short list of addresses")
    offset = 1 + 16 * body[0]
    addresses = [body[start : start + 16] for start in range(1, offset, 16)]
    table = {}
    try:
        while offset < len(body):
            latency, length = _ROUTE.unpack_from(body, offset)
            start, offset = offset + _ROUTE.size, offset + _ROUTE.size + length
            path = tuple([addresses[index] for index in body[start:offset]])
            if not 0 < len(set(path)) == length <= MAX_PATH or path[-1] in table:
                raise Malformed("impossible path")
            table[path[-1]] = Route(latency, path)
    except (struct.error, IndexError):
        raise Malformed("broken route") from None
    return table
