"""What a planner is given and what it returns."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from enum import StrEnum
from ipaddress import IPv6Address
from typing import NamedTuple, Protocol, Self

from meadcast.errors import MeadcastError
from meadcast.planning.tree import Tree
from meadcast.wire import (
    IPV6_UDP_SIZE,
    MAX_DATAGRAM,
    MAX_LIST,
    SHARE_SIZE,
    Packet,
    Receiver,
    Wire,
    header_size,
)

_LONGEST_HEADER = header_size(MAX_LIST, split_map=True, port_list=True) + SHARE_SIZE
SHORTEST_USEFUL_HEADER = header_size(3)  # a router and two receivers


class Rules(StrEnum):
    """Whether packets may use the extensions that their routers have."""

    BASE = "base"
    EXTENDED = "extended"


class Fragments(StrEnum):
    """When to cut a datagram into fragments that each carry a list."""

    AUTO = "auto"  # only if it has no room for a useful list
    ALWAYS = "always"  # whenever that is cheaper
    NEVER = "never"


def default_rules(wire: Wire) -> Rules:
    """The Linux byte order means the thesis's routers, which have no extensions."""
    return Rules.BASE if wire is Wire.LINUX else Rules.EXTENDED


@dataclass(frozen=True)
class Mtu:
    """The MTU of the sender's link, and any lower ones on the paths to some receivers."""

    link: int = 1500
    paths: Mapping[IPv6Address, int] = field(default_factory=dict)
    whole: Set[IPv6Address] = frozenset()  # receivers whose paths lose fragments

    def room(self, size: int, receiver: IPv6Address | None = None) -> int:
        """The bytes left for MEADcast's headers beside `size` bytes of data."""
        path = self.paths.get(receiver, self.link) if self.paths and receiver else self.link
        return min(self.link, path) - IPV6_UDP_SIZE - size

    def size_class(self, size: int) -> range:
        """The datagram sizes that share a plan with `size`: the key for a cache of plans."""
        # Far below the MTU every list fits, and only the worth of a saved copy changes, slowly.
        low, high = 0, 16
        while high <= size:
            low, high = high, high + max(16, high // (4 if high < 2000 else 8))
        high = min(high, max(size, MAX_DATAGRAM) + 1)
        largest = [mtu - IPV6_UDP_SIZE for mtu in {self.link, *self.paths.values()}]
        # Near it, a longer header fits with every 8 bytes less. So it is near IPv6's own limit.
        for top, step in (*((top, 8) for top in largest), (MAX_DATAGRAM, 128)):
            for edge in range(top + 1 - _LONGEST_HEADER, top + 2 - header_size(2), step):
                if edge <= size:
                    low = max(low, edge)
                else:
                    high = min(high, edge)
        return range(low, high)


class Share(NamedTuple):
    """Receivers on one LAN and port, whom one copy reaches. The first stands for them all."""

    members: tuple[Receiver, ...]
    on_link: bool = False  # the LAN is the sender's own


@dataclass(frozen=True)
class Plan:
    """How to send one datagram. Each receiver is in one packet, or is sent unicast.

    Of a share only the first member is, and its copy then goes to the share's group.
    """

    packets: tuple[Packet, ...] = ()
    unicast: tuple[Receiver, ...] = ()
    shares: tuple[Share, ...] = ()

    @classmethod
    def around(cls, packets: Sequence[Packet], tree: Tree) -> Self:
        """These packets, and unicast for all other receivers."""
        listed = {receiver for packet in packets for receiver in packet.receivers}
        return cls(tuple(packets), tuple(r for r in tree.last_router if r not in listed))


class Planner(Protocol):
    def plan(self, tree: Tree, size: int, mtu: Mtu) -> Plan:
        """The plan for `size` bytes of UDP data. It also delivers any smaller datagram."""


def check_max_list(max_list: int) -> None:
    if not 2 <= max_list <= MAX_LIST:
        raise MeadcastError(
            f"a list holds 2 to {MAX_LIST} addresses, so its maximum cannot be {max_list}"
        )
