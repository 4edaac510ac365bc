import random
from itertools import permutations

import pytest

from meadcast.topology import load, loads
from meadcast.topology.routing import Routing


def network(count, links):
    routers = "".join(f"  r{n}: fd00::{n + 1:x}\n" for n in range(count))
    lines = "".join(f"  - {{between: [r{a}, r{b}], cost: [{x}, {y}]}}\n" for a, b, x, y in links)
    return loads(f"routers:\n{routers}links:\n{lines}")


def random_links(seed, count, extra):
    rng = random.Random(seed)
    pairs = {(rng.randrange(n), n) for n in range(1, count)}
    pairs |= {tuple(sorted(rng.sample(range(count), 2))) for _ in range(extra)}
    return [(a, b, rng.randint(1, 2), rng.randint(1, 2)) for a, b in sorted(pairs)]


def follow(routing, source, destination):
    path = [source]
    while path[-1] != destination:
        path.append(routing.next_hops(destination)[path[-1]].peer.router)
    return tuple(path)


def every_path(costs, path, destination, cost=0):
    if path[-1] == destination:
        yield cost, path
    for (a, b), step in costs.items():
        if a == path[-1] != destination and b not in path:
            yield from every_path(costs, (*path, b), destination, cost + step)


@pytest.mark.parametrize("seed", range(20))
def test_both_searches_give_the_first_of_the_shortest_paths(seed):
    links = random_links(seed, 7, 7)
    costs = {(a, b): x for a, b, x, _ in links} | {(b, a): y for a, b, _, y in links}
    routing = Routing(network(7, links))
    for a, b in permutations(range(7), 2):
        best = tuple(f"r{n}" for n in min(every_path(costs, (a,), b))[1])
        assert routing.path(f"r{a}", f"r{b}") == best
        assert follow(routing, f"r{a}", f"r{b}") == best


def test_costs_differ_by_direction():
    routing = Routing(network(3, [(0, 1, 1, 5), (1, 2, 1, 1), (0, 2, 1, 1)]))
    assert routing.path("r0", "r1") == ("r0", "r1")
    assert routing.path("r1", "r0") == ("r1", "r2", "r0")


def test_failed_links_are_avoided_until_there_is_no_way():
    diamond = load("diamond")
    assert Routing(diamond).path("r1", "r5") == ("r1", "r2", "r4", "r5")
    failed = [diamond.link("r4", "r2")]
    assert Routing(diamond, failed).path("r1", "r5") == ("r1", "r3", "r4", "r5")
    split = Routing(diamond, [*failed, diamond.link("r1", "r3")])
    assert split.path("r1", "r5") == ()
    assert set(split.next_hops("r5")) == {"r3", "r4", "r6"}


def test_five_thousand_routers():
    routing = Routing(network(5000, random_links(1, 5000, 3000)))
    paths = {f"r{n}": routing.path("r17", f"r{n}") for n in range(5000)}
    assert all(paths.values())
    for name in ("r0", "r2500", "r4999"):
        assert follow(routing, "r17", name) == paths[name]


UC1 = ("c3001", (11, 14, 16, 21, 22, 23, 28, 35, 36, 38, 42, 43, 44, 46))
UC2 = ("c4001", range(30, 39))
UC4 = ("c4501", (10, 15, 20, 24, 28, 30, 34, 37, 40, 43))


@pytest.mark.parametrize(
    ("case", "per_lan", "floor", "multicast"),
    [
        (UC1, 1, 59.6, 59.6),
        (UC1, 3, 77.1, 86.5),
        (UC1, 5, 80.6, 91.9),
        (UC2, 1, 65.1, 65.1),
        (UC2, 3, 78.8, 88.4),
        (UC2, 5, 81.6, 93.0),
        (UC4, 1, 51.9, 51.9),
        (UC4, 3, 75.3, 84.0),
    ],
)
def test_campus_paths_give_the_known_bounds_on_saving(case, per_lan, floor, multicast):
    campus = load("campus")
    sender, lans = case
    first = campus.lan_of[sender].port.router
    paths = [Routing(campus).path(first, campus.lan_of[f"c{n}01"].port.router) for n in lans]
    unicast = per_lan * sum(len(path) + 1 for path in paths)
    tree = len({router for path in paths for router in path})  # one link leads into each
    assert round(100 * (1 - (tree + per_lan * len(lans)) / unicast), 1) == floor
    assert round(100 * (1 - (tree + len(lans)) / unicast), 1) == multicast
