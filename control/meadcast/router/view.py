"""What the router knows of the kernel's network, and what it makes of that. No I/O."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv6Address, IPv6Network
from typing import NamedTuple

ANYWHERE = IPv6Network("::/0")

_SITE_LENGTH = 48
_LONGEST_LAN = 126  # a /127 joins two routers (RFC 6164)


class Way(IntEnum):
    """All that the pipeline asks of a route: `route_t` of p4src/ipv6/state.p4."""

    NONE = 0
    ROUTER = 1
    LAN = 2
    SHARED = 3


class Interface(NamedTuple):
    number: int  # the kernel's index
    name: str
    running: bool = True
    internal: bool = False  # such as the loopback: it holds addresses, and leads nowhere
    has_neighbours: bool = True  # a tunnel has none, so what lies behind it is unknown
    member: bool = False  # of a bridge or bond, on which its packets then arrive
    bridge_mac: bytes | None = None
    mtu: int = 1500


class Address(NamedTuple):
    address: IPv6Address
    prefix: IPv6Network
    interface: int
    lasting: bool = True  # neither temporary nor deprecated


class Route(NamedTuple):
    prefix: IPv6Network
    interfaces: tuple[int, ...]
    on_link: bool = False
    reachable: bool = True
    main: bool = True  # False: in a table that only policy rules lead to
    metric: int = 0


@dataclass(frozen=True)
class View:
    interfaces: Mapping[int, Interface]
    addresses: tuple[Address, ...]  # those that are routable and in use
    routes: tuple[Route, ...] | None  # None: too many to read

    def best_address(self, present: IPv6Address | None) -> IPv6Address | None:
        """The one most likely to last. Senders list it, so it changes only for a better one."""

        def rank(own: Address) -> tuple[object, ...]:
            interface = self.interfaces[own.interface]
            merits = interface.running, own.lasting, interface.internal, own.address == present
            return *merits, -int(own.address)

        return max(self.addresses, key=rank).address if self.addresses else None

    def sites(self) -> tuple[IPv6Network, ...]:
        found = {IPv6Network((own.address, _SITE_LENGTH), strict=False) for own in self.addresses}
        return tuple(sorted(found))

    def links(self) -> dict[IPv6Network, int]:
        """The prefixes whose addresses are neighbours, each with its interface."""
        if self.routes is None:
            found = {own.prefix: own.interface for own in self.addresses}
        else:
            found = {r.prefix: r.interfaces[0] for r in self._in_use() if r.on_link and r.reachable}
        return {
            prefix: number
            for prefix, number in found.items()
            if (interface := self.interfaces.get(number))
            if interface.has_neighbours and not interface.internal and prefix != ANYWHERE
        }

    def lans(self) -> tuple[IPv6Network, ...]:
        """The links over which no route leads on to another router."""
        if self.routes is None:
            return ()
        onward = {number for r in self.routes if not r.on_link for number in r.interfaces}
        return tuple(
            prefix
            for prefix, number in sorted(self.links().items())
            if number not in onward and prefix.prefixlen <= _LONGEST_LAN
        )

    def ways(self, lans: Collection[IPv6Network]) -> dict[IPv6Network, Way]:
        """A table for longest-prefix match, without the entries that would change no answer."""
        ways = {ANYWHERE: Way.ROUTER if self.routes is None else Way.NONE}
        ways |= {r.prefix: Way.ROUTER if r.reachable else Way.NONE for r in self._in_use()}
        links = self.links()
        ways |= {link: Way.LAN if _within(link, lans) else Way.SHARED for link in links}
        ways |= dict.fromkeys(lans, Way.LAN)
        # No list is sent to the router's own address, where the other receivers' copies would end.
        ways |= {IPv6Network(a.address): Way.NONE for a in self.addresses if a.prefix not in links}
        needed = {}
        enclosing: list[tuple[int, Way]] = []  # the last address and the way of each
        for prefix, way in sorted(ways.items(), key=lambda pair: _bounds(pair[0])):
            first, length = _bounds(prefix)
            while enclosing and enclosing[-1][0] < first:
                enclosing.pop()
            if not enclosing or enclosing[-1][1] != way or way is Way.LAN:  # each has an interface
                needed[prefix] = way
            enclosing.append((first + (1 << 128 - length) - 1, way))
        return needed

    def _in_use(self) -> Collection[Route]:
        """For each prefix, the main table's best route, or else one that policy may choose."""
        usable = [route for route in self.routes or () if route.main or route.reachable]
        usable.sort(key=lambda route: (route.main, -route.metric))
        return {route.prefix: route for route in usable}.values()


def _within(link: IPv6Network, lans: Collection[IPv6Network]) -> bool:
    return link in lans or any(lan.prefixlen < link.prefixlen and link[0] in lan for lan in lans)


def _bounds(prefix: IPv6Network) -> tuple[int, int]:
    return int(prefix.network_address), prefix.prefixlen
