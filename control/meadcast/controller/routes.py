"""Where each router should send traffic, and in which order routers may change. No I/O.

A LAN is routed as its router is, so a destination is a router's name.
"""

import heapq
from collections.abc import Collection, Mapping

from meadcast.topology.model import Kind, Link, Topology
from meadcast.topology.routing import Hop, Routing

Routes = Mapping[str, str]  # one router's neighbour towards each destination


def hops_by_router(topology: Topology) -> dict[str, dict[str, Hop]]:
    """Each router's links, by neighbour."""
    hops: dict[str, dict[str, Hop]] = {name: {} for name in topology.routers}
    for link in topology.links:
        hops[link.a.router][link.b.router] = Hop(link.a, link.b, link.cost_ab, link)
        hops[link.b.router][link.a.router] = Hop(link.b, link.a, link.cost_ba, link)
    return hops


class RouteFinder:
    """Routes over the fewest failed links, and among those the cheapest.

    A failed link stays in use where nothing else leads, so a false alarm cuts nobody off.
    """

    def __init__(self, topology: Topology) -> None:
        self.hops = hops_by_router(topology)
        self.shortest = Routing(topology)
        routers = topology.routers.values()
        self._plain = {router.name for router in routers if router.kind is Kind.LINUX}
        self._rank = {router.name: int(router.address) for router in routers}
        self._penalty = 1 + sum(link.cost_ab + link.cost_ba for link in topology.links)

    def routes(
        self, failed: Collection[Link] = (), stuck: Mapping[str, Routes] | None = None
    ) -> dict[str, dict[str, str]]:
        """Every router's routes.

        Plain Linux routers keep their shortest paths, and `stuck` routers the routes given for
        them, or else their shortest paths. The others route with that in mind.
        """
        fixed: dict[str, Routes] = {name: {} for name in self._plain} | dict(stuck or {})
        broken = {(x.router, y.router) for k in failed for x, y in ((k.a, k.b), (k.b, k.a))}
        routes: dict[str, dict[str, str]] = {name: {} for name in self.hops}
        for destination in self.hops:
            via = {n: hop.peer.router for n, hop in self.shortest.next_hops(destination).items()}
            held = {n: own.get(destination, via[n]) for n, own in fixed.items() if n in via}
            if not (broken.isdisjoint(via.items()) and held.items() <= via.items()):
                via |= held | self._search(destination, broken, held)
            for name, neighbour in via.items():
                routes[name][destination] = neighbour
        return routes

    def _search(
        self, destination: str, broken: Collection[tuple[str, str]], held: Mapping[str, str]
    ) -> dict[str, str]:
        """Dijkstra's search, backwards from the destination. Ties break as in `Routing`."""
        via: dict[str, str] = {}
        frontier = [(0, 0, destination, destination)]
        while frontier:
            distance, _, router, neighbour = heapq.heappop(frontier)
            if router in via:
                continue
            via[router] = neighbour
            for upstream in self.hops[router]:
                if upstream not in via and held.get(upstream, router) == router:
                    cost = self.hops[upstream][router].cost
                    cost += self._penalty * ((upstream, router) in broken)
                    step = (distance + cost, self._rank[router], upstream, router)
                    heapq.heappush(frontier, step)
        del via[destination]
        return via


def safe_routes(
    router: str, target: Mapping[str, Routes], in_force: Mapping[str, Routes]
) -> dict[str, str]:
    """The routes of `target` that a router can take now without making a loop.

    It can once every router further along the new path has its own. `in_force` holds the
    routers that are being changed; the others are taken to be where `target` has them.
    """

    def clear(destination: str, onward: str) -> bool:
        for _ in target:
            if onward == destination:
                break
            neighbour = target[onward][destination]
            if onward in in_force and in_force[onward].get(destination) != neighbour:
                return False
            onward = neighbour
        return True

    own = in_force[router]
    return {
        destination: neighbour
        for destination, neighbour in target[router].items()
        if own.get(destination) == neighbour or clear(destination, neighbour)
    }
