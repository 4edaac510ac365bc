"""Follows the sender's own host: its address, its routes, and the neighbours that do not answer."""

import math
import time
from collections.abc import Collection, Iterable, Mapping, Set
from ipaddress import IPv6Address

from meadcast.addresses import is_routable
from meadcast.errors import MeadcastError
from meadcast.sender.lanes import NO_ROUTE
from meadcast.sender.netlink import NextHop
from meadcast.sender.network import Network, Route
from meadcast.sockets import UNSPECIFIED

_ROUTE_POLL = 2  # the kernel tells nobody when a path MTU that it has cached lapses
_SETTLING = 0.05  # changes come in bursts
_NEIGHBOUR_POLL, _SHORTEST_POLL = 0.25, 0.02
_SILENCE = 1.2  # by then the kernel has solicited twice
_SOLICIT_GAP = 0.5


class Host:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.routes: dict[IPv6Address, Route | None] = {}
        self.absent: Set[IPv6Address] = frozenset()  # receivers whose next hop does not answer
        self.source_is_fixed, self.source_gone = network.source != UNSPECIFIED, False
        self._behind: dict[NextHop, list[IPv6Address]] | None = None
        self._unresolved: dict[NextHop, float] = {}  # since when
        self._routes_at = time.monotonic() + _ROUTE_POLL
        self._rested_at = self._neighbours_read = self._solicit_at = -math.inf
        self._neighbours_at = 0.0

    def add(self, routes: Mapping[IPv6Address, Route | None], insist: bool = True) -> None:
        if self._network.source == UNSPECIFIED and routes:
            if insist and not any(routes.values()):
                raise MeadcastError(f"no route to {next(iter(routes))}: check `ip -6 route`")
            if not (source := _best_source(routes.values())) and insist:
                raise MeadcastError("this host has no IPv6 address that routers forward: add one")
            self._network.source = source or UNSPECIFIED
        self._take(routes)

    def remove(self, receiver: IPv6Address) -> None:
        del self.routes[receiver]
        self._behind = None

    def interfaces(self) -> dict[IPv6Address, int]:
        return {a: r.next_hop.interface if r else NO_ROUTE for a, r in self.routes.items()}

    @property
    def routed(self) -> bool:
        """Whether any receiver lies behind a router."""
        return any(r and r.next_hop.address != a.packed for a, r in self.routes.copy().items())

    def note_change(self, now: float) -> None:
        self._routes_at = min(self._routes_at, max(now + _SETTLING, self._rested_at))

    def note_full_lane(self) -> None:
        self._neighbours_at = min(self._neighbours_at, self._neighbours_read + _SHORTEST_POLL)

    def next_step(self) -> float:
        return min(self._routes_at, self._neighbours_at)

    def step(self, withheld: Collection[IPv6Address], now: float) -> bool:
        """True if plans must change. `withheld` are the receivers that the plans in use omit."""
        changed = now >= self._routes_at and self._review_routes(now)
        return (now >= self._neighbours_at and self._review_neighbours(withheld, now)) or changed

    def _take(self, routes: Mapping[IPv6Address, Route | None]) -> None:
        self.routes.update(routes)
        self._behind = None
        for interface in {route.next_hop.interface for route in routes.values() if route}:
            self._network.lanes.add(interface)

    def _review_routes(self, now: float) -> bool:
        routes = {address: self._network.route(address) for address in self.routes}
        took = time.monotonic() - now
        # A large group or a restless routing table must not take the time that data needs.
        self._rested_at, self._routes_at = now + 4 * took, now + max(_ROUTE_POLL, 200 * took)
        if changed := routes != self.routes:
            self._take(routes)
        return self._review_source() or changed

    def _review_source(self) -> bool:
        """Keeps a sound address even if a better one appears, since receivers know it."""
        network, routes = self._network, [route for route in self.routes.values() if route]
        own = network.own_address(source := network.source)
        in_use = any(own and own.interface == route.next_hop.interface for route in routes)
        chosen = any(route.source == source for route in routes)
        if not (self.source_is_fixed or chosen or (own and own.lasting and in_use)):
            network.source = _best_source(routes) or source
        self.source_gone = not own and network.source == source != UNSPECIFIED
        return network.source != source

    def _review_neighbours(self, withheld: Collection[IPv6Address], now: float) -> bool:
        self._neighbours_read, self._neighbours_at = now, now + _NEIGHBOUR_POLL
        if self._behind is None:
            self._behind = {}
            for address, route in self.routes.items():
                if route:
                    self._behind.setdefault(route.next_hop, []).append(address)
        behind = self._behind
        unresolved = self._network.unresolved() & behind.keys()
        self._unresolved = {hop: self._unresolved.get(hop, now) for hop in unresolved}
        doubted = {h.interface for h in unresolved if any(a not in withheld for a in behind[h])}
        for interface, lane in self._network.lanes.by_interface.items():
            lane.doubt(interface in doubted)
        if now >= self._solicit_at:  # the kernel solicits only for a packet that waits
            self._solicit_at = now + _SOLICIT_GAP
            for hop in unresolved:
                self._network.send_nothing(behind[hop][0])
        silent = (hop for hop, since in self._unresolved.items() if now >= since + _SILENCE)
        before, self.absent = self.absent, {address for hop in silent for address in behind[hop]}
        return self.absent != before


def _best_source(routes: Iterable[Route | None]) -> IPv6Address | None:
    return next((route.source for route in routes if route and is_routable(route.source)), None)
