"""Shortest paths by directed cost. No I/O.

Among equal next hops a router takes the neighbour with the lowest address. That makes each path
the first in dictionary order among the shortest, so the routes towards one destination form a
tree, the paths from one source form a tree too, and either takes one search. A LAN is routed
exactly as its router is.
"""

import heapq
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from meadcast.topology.model import Link, Port, Topology


class Hop(NamedTuple):
    """A link, seen in one direction."""

    out: Port
    peer: Port
    cost: int
    link: Link


class Routing:
    """The routes of a topology without its `failed` links. Each tree is computed when asked for."""

    def __init__(self, topology: Topology, failed: Iterable[Link] = ()) -> None:
        down = {frozenset((link.a.router, link.b.router)) for link in failed}
        self._hops: dict[str, list[Hop]] = {name: [] for name in topology.routers}
        self._costs_from: dict[str, dict[str, int]] = {name: {} for name in topology.routers}
        self._costs_to: dict[str, dict[str, int]] = {name: {} for name in topology.routers}
        for link in topology.links:
            if frozenset((link.a.router, link.b.router)) not in down:
                self._add(Hop(link.a, link.b, link.cost_ab, link))
                self._add(Hop(link.b, link.a, link.cost_ba, link))
        for hops in self._hops.values():
            hops.sort(key=lambda hop: int(topology.routers[hop.peer.router].address))
        self._towards: dict[str, dict[str, Hop]] = {}
        self._from: dict[str, dict[str, Hop]] = {}

    def _add(self, hop: Hop) -> None:
        self._hops[hop.out.router].append(hop)
        self._costs_from[hop.out.router][hop.peer.router] = hop.cost
        self._costs_to[hop.peer.router][hop.out.router] = hop.cost

    def next_hops(self, destination: str) -> Mapping[str, Hop]:
        """The first hop of every other router that can reach the router `destination`."""
        if destination not in self._towards:
            distance = _distances(destination, self._costs_to)
            self._towards[destination] = {
                router: next(
                    hop
                    for hop in self._hops[router]
                    if hop.cost + distance[hop.peer.router] == distance[router]
                )
                for router in distance
                if router != destination
            }
        return self._towards[destination]

    def tree(self, source: str) -> Mapping[str, Hop]:
        """The last hop to every other router that `source` reaches, in depth-first order."""
        if source not in self._from:
            distance = _distances(source, self._costs_from)
            tree = self._from[source] = {}
            pending = self._hops[source][::-1]
            while pending:
                hop = pending.pop()
                router = hop.peer.router
                if router not in tree and distance[hop.out.router] + hop.cost == distance[router]:
                    tree[router] = hop
                    pending += self._hops[router][::-1]
        return self._from[source]

    def path(self, source: str, destination: str) -> tuple[str, ...]:
        """The routers on the way, both ends included. Empty when there is no way."""
        tree = self.tree(source)
        if destination != source and destination not in tree:
            return ()
        backwards = [destination]
        while backwards[-1] != source:
            backwards.append(tree[backwards[-1]].out.router)
        return tuple(reversed(backwards))


def _distances(start: str, costs: Mapping[str, Mapping[str, int]]) -> dict[str, int]:
    settled: dict[str, int] = {}
    frontier = [(0, start)]
    while frontier:
        distance, router = heapq.heappop(frontier)
        if router not in settled:
            settled[router] = distance
            for neighbour, cost in costs[router].items():
                if neighbour not in settled:
                    heapq.heappush(frontier, (distance + cost, neighbour))
    return settled
