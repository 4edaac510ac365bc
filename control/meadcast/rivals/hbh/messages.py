"""Join, tree and fusion messages, each in one UDP datagram. No I/O.

A message is a kind (1 byte), flags (1), a round (2), the sender S (16), the group G (16) and
addresses (16 each), big-endian. An MFT is a node's forwarding table.

    kind    IPv6 source                   IPv6 destination      addresses
    join    the node that joins           S
    tree    the last node with an MFT     an entry of that MFT  the nodes with an MFT above it
    fusion  the router that would branch  the tree's source     its MFT

Flag 1 marks a first join. Data is plain UDP from S, to the port that is the last 16 bits of G.
"""

import struct
from enum import IntEnum
from ipaddress import IPv6Address
from typing import NamedTuple, Self

from meadcast.rivals.datagrams import HOP_LIMIT, Datagram

PORT = 7707
MAX_LISTED = 74  # fills IPv6's minimum MTU
ROUNDS = 1 << 16
_HEADER = struct.Struct("!BBH16s16s")  # kind, flags, round, S, G
_FIRST = 0x01


class Kind(IntEnum):
    JOIN = 1  # from a receiver or branching router to S
    TREE = 2  # from the last node with an MFT to one of its entries
    FUSION = 3  # back to that node, from one that could serve the entries that it lists


class Channel(NamedTuple):
    source: IPv6Address
    group: IPv6Address

    @property
    def port(self) -> int:
        """The UDP port of its data."""
        return int(self.group) & 0xFFFF


class Message(NamedTuple):
    kind: Kind
    channel: Channel
    origin: IPv6Address
    destination: IPv6Address
    first: bool = False  # a join that nobody may intercept
    round: int = 0  # of a tree: the source counts its periods
    listed: tuple[IPv6Address, ...] = ()  # a fusion's MFT; the nodes above a tree's origin
    hop_limit: int = HOP_LIMIT

    def datagram(self) -> Datagram:
        source, group = self.channel
        header = _HEADER.pack(self.kind, self.first, self.round, source.packed, group.packed)
        payload = header + b"".join(address.packed for address in self.listed)
        return Datagram(self.origin, self.destination, PORT, payload, self.hop_limit)

    @classmethod
    def read(cls, datagram: Datagram) -> Self | None:
        """None if it is malformed."""
        data = datagram.payload
        if len(data) < _HEADER.size or (len(data) - _HEADER.size) % 16 or data[0] not in set(Kind):
            return None
        kind, flags, round_, source, group = _HEADER.unpack_from(data)
        return cls(
            Kind(kind),
            Channel(IPv6Address(source), IPv6Address(group)),
            datagram.source,
            datagram.destination,
            bool(flags & _FIRST),
            round_,
            tuple(IPv6Address(data[at : at + 16]) for at in range(_HEADER.size, len(data), 16)),
            datagram.hop_limit,
        )
