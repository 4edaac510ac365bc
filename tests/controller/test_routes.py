import itertools
import math
import random

import pytest

from meadcast.controller import probes
from meadcast.controller.routes import RouteFinder, safe_routes
from meadcast.topology import edit, load, loads

DIAMOND = load("diamond")


def random_topology(rng, size=9):
    pairs = {(rng.randrange(n), n) for n in range(1, size)}
    pairs |= set(rng.sample(list(itertools.combinations(range(size), 2)), rng.randrange(size)))
    routers = ", ".join(f"r{n}: 'fd00::{n + 1}'" for n in range(size))
    links = ", ".join(
        f"{{between: [r{a}, r{b}], cost: [{rng.randint(1, 9)}, {rng.randint(1, 9)}]}}"
        for a, b in sorted(pairs)
    )
    return loads(f"routers: {{{routers}}}\nlinks: [{links}]")


def costs_of(links):
    costs = {(link.a.router, link.b.router): link.cost_ab for link in links}
    return costs | {(link.b.router, link.a.router): link.cost_ba for link in links}


def distances(routers, costs):
    """Floyd and Warshall's algorithm."""
    best = {(a, b): costs.get((a, b), math.inf) if a != b else 0 for a in routers for b in routers}
    for via, a, b in itertools.product(routers, repeat=3):
        best[a, b] = min(best[a, b], best[a, via] + best[via, b])
    return best


def walk(routes, source, destination):
    path = [source]
    while path[-1] != destination:
        path.append(routes[path[-1]][destination])
        assert len(path) == len(set(path)), f"a loop: {path}"
    return path


@pytest.mark.parametrize("seed", range(30))
def test_routes_are_the_cheapest_that_avoid_failed_links(seed):
    rng = random.Random(seed)
    topology = random_topology(rng)
    failed = rng.sample(topology.links, rng.randrange(4))
    costs = costs_of([link for link in topology.links if link not in failed])
    best = distances(topology.routers, costs)
    routes = RouteFinder(topology).routes(failed)
    for source, destination in itertools.permutations(topology.routers, 2):
        steps = itertools.pairwise(walk(routes, source, destination))
        assert sum(costs.get(step, math.inf) for step in steps) == best[source, destination]


def test_a_plain_router_is_not_expected_to_find_a_way_round():
    failed = [DIAMOND.link("r2", "r4")]
    assert walk(RouteFinder(DIAMOND).routes(failed), "r2", "r5") == ["r2", "r1", "r3", "r4", "r5"]
    routes = RouteFinder(edit.deploy(DIAMOND, plain="r2")).routes(failed)
    assert routes["r2"]["r5"] == "r4"
    assert walk(routes, "r1", "r5") == ["r1", "r3", "r4", "r5"]


def test_nothing_is_sent_to_a_stuck_router_that_would_send_it_back():
    routes = RouteFinder(DIAMOND).routes(stuck={"r2": {"r5": "r1"}})
    assert walk(routes, "r2", "r5") == ["r2", "r1", "r3", "r4", "r5"]


@pytest.mark.parametrize("seed", range(30))
def test_no_order_of_writes_makes_a_loop(seed):
    """Writes start and land at random, while further links fail and come back."""
    rng = random.Random(seed)
    topology = random_topology(rng)
    finder, names = RouteFinder(topology), list(topology.routers)
    held, writing = finder.routes(), {}
    for step in range(900):
        if step < 200 and step % 20 == 0:
            target = finder.routes(rng.sample(topology.links, 2))
        name = rng.choice(names)
        if name in writing:
            held[name] = writing.pop(name)
            for destination in names:
                walk(held, name, destination)
        else:
            in_force = {n: dict(held[n].items() & writing.get(n, held[n]).items()) for n in names}
            writing[name] = held[name] | safe_routes(name, target, in_force)
    assert held == target


@pytest.mark.parametrize("seed", range(30))
def test_a_link_is_on_a_cycle_if_its_ends_stay_connected_without_it(seed):
    topology = random_topology(random.Random(seed))

    def has_way_round(link):
        best = distances(topology.routers, costs_of(set(topology.links) - {link}))
        return best[link.a.router, link.b.router] < math.inf

    assert probes.on_cycles(topology.links) == set(filter(has_way_round, topology.links))


@pytest.mark.parametrize("size", [2, 9, 120])
def test_tours_are_round_trips_that_cross_every_link_both_ways(size):
    topology = random_topology(random.Random(size), size)
    far_end = {x: y for link in topology.links for x, y in ((link.a, link.b), (link.b, link.a))}
    starts = set(topology.routers) - {"r0"}
    left = []
    for ports, links in probes.tours(topology.links, starts):
        assert ports[0].router in starts and len(links) <= probes.MAX_TOUR_LINKS
        assert [far_end[p].router for p in ports] == [p.router for p in ports[1:] + ports[:1]]
        assert set(ports) == {end for link in links for end in (link.a, link.b)}
        left += ports
    assert len(left) == len(far_end) and set(left) == set(far_end)
