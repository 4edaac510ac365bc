"""Where each router should send traffic, and in which order routers may change. No I/O.

A LAN is routed as its router is, so a destination is a router's name.
"""

import heapq
from collections import defaultdict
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


def best_routes(
    topology: Topology, failed: Collection[Link] = (), stuck: Mapping[str, Routes] | None = None
) -> dict[str, dict[str, str]]:
    """Every router's routes: over the fewest failed links, and then the cheapest.

    A failed link stays in use where nothing else leads, so a false alarm cuts nobody off. Plain
    Linux routers keep their shortest paths, and `stuck` routers the routes that are given for
    them (or else their shortest paths). The others route with that in mind.
    """
    stuck = stuck or {}
    shortest, hops = Routing(topology), hops_by_router(topology)
    fixed = {name for name, router in topology.routers.items() if router.kind is Kind.LINUX}
    fixed |= stuck.keys() & hops.keys()
    broken = {link.name for link in failed}
    penalty = 1 + sum(link.cost_ab + link.cost_ba for link in topology.links)
    rank = {name: int(router.address) for name, router in topology.routers.items()}
    arriving: dict[str, dict[str, int]] = defaultdict(dict)
    for name, neighbours in hops.items():
        for neighbour, hop in neighbours.items():
            arriving[neighbour][name] = hop.cost + penalty * (hop.link.name in broken)

    routes: dict[str, dict[str, str]] = {name: {} for name in topology.routers}
    for destination in topology.routers:
        usual = {name: hop.peer.router for name, hop in shortest.next_hops(destination).items()}
        held = {name: stuck.get(name, {}).get(destination, usual.get(name)) for name in fixed}
        for name, neighbour in (usual | _search(destination, arriving, held, rank)).items():
            routes[name][destination] = neighbour
    return routes


def _search(
    destination: str,
    arriving: Mapping[str, Mapping[str, int]],
    held: Mapping[str, str | None],
    rank: Mapping[str, int],
) -> dict[str, str]:
    """Dijkstra's search backwards from the destination. Ties break as they do in `Routing`."""
    next_hop: dict[str, str] = {}
    frontier = [(0, 0, destination, destination)]
    while frontier:
        distance, _, router, via = heapq.heappop(frontier)
        if router not in next_hop:
            next_hop[router] = via
            for upstream, cost in arriving[router].items():
                if upstream not in next_hop and held.get(upstream, router) == router:
                    heapq.heappush(frontier, (distance + cost, rank[router], upstream, router))
    del next_hop[destination]
    return next_hop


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
