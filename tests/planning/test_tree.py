import random

import pytest

from meadcast.planning import CheapestPlanner, Hop, Mtu, ThesisPlanner, build_tree
from meadcast.wire import BASE, EXTENDED, Response
from tests.planning.network import figure_2_5, host, random_network, router


def path(*numbers, capabilities=EXTENDED):
    """Hops for router numbers, with None for a lost response."""
    return [Hop(router(n), hop, capabilities, hop) for hop, n in enumerate(numbers, 1) if n]


def tree_of(*paths):
    receivers = [host(number) for number in range(1, len(paths) + 1)]
    return build_tree(receivers, {r.address: p for r, p in zip(receivers, paths, strict=True)})


def routers_to(tree, number):
    nodes = tree.last_router[host(number)].path()
    return [node.address and int(node.address.exploded[-4:]) for node in nodes]


def test_figure_2_5():
    tree = figure_2_5().tree()
    assert [routers_to(tree, n) for n in (1, 3, 5)] == [[1, 2, 3], [1, 2, 4, 5], [1, 2, 4, 6]]
    assert len(tree.root.walk()) == 7
    assert tree != figure_2_5(EXTENDED).tree()


def test_distance_comes_from_the_hop_limit():
    hop = Hop.from_response(Response(router(4), host(1).address, 2, 0xF800, bytes(8)), 253)
    assert hop == Hop(router(4), 2, EXTENDED, 3)


@pytest.mark.parametrize("seed", range(20))
def test_order_and_repeats_change_nothing(seed):
    chance, network = random.Random(seed), random_network(seed, 12, 20)
    hops = {a: [h for h in heard if chance.random() < 0.8] for a, heard in network.hops().items()}
    for heard in chance.sample(list(hops.values()), 4):
        heard.append(Hop(router(chance.randint(1, 12)), chance.randint(1, 3), BASE, 5))
    shuffled = {a: chance.sample(heard * 2, 2 * len(heard)) for a, heard in hops.items()}
    one = build_tree(network.homes, hops)
    other = build_tree(chance.sample(list(network.homes) * 2, 40), shuffled)
    assert one == other
    assert CheapestPlanner().plan(one, 900, Mtu()) == CheapestPlanner().plan(other, 900, Mtu())


def test_a_lost_response_is_filled_in_from_other_paths():
    assert tree_of(path(1, 2, 3), path(None, None, 3, 4)) == tree_of(
        path(1, 2, 3), path(1, 2, 3, 4)
    )


def test_a_gap_stays_where_other_paths_disagree():
    tree = tree_of(path(1, 2, 4), path(1, 3, 4), path(1, None, 4), [])
    assert routers_to(tree, 3) == [1, None, 4]
    assert tree.last_router[host(4)] is tree.root


def test_silent_first_routers_are_not_taken_for_one():
    tree = tree_of(path(None, 2), path(None, 2), path(None, 3), path(None, 3))
    plan = CheapestPlanner().plan(tree, 1000, Mtu())
    assert [[b.router for b in p.branches] for p in plan.packets] == [[router(2)], [router(3)]]


@pytest.mark.parametrize("planner", [CheapestPlanner(), ThesisPlanner(merge=2)])
def test_lost_responses_lose_no_receiver(planner):
    for seed in range(40):
        chance, network = random.Random(seed), random_network(seed, 10, 25, mixed=False)
        network.capabilities.update({chance.randint(1, 10): kind for kind in (BASE, BASE, None)})
        hops = {
            a: [h for h in heard if chance.random() < 0.5] for a, heard in network.hops().items()
        }
        network.send(planner.plan(build_tree(network.homes, hops), 700, Mtu()), 700)


def test_two_addresses_for_one_hop_become_the_usual_one():
    tree = tree_of([*path(9), *path(1, 2)], path(1, 2), path(1, 3))
    assert tree == tree_of(path(1, 2), path(1, 2), path(1, 3))


def test_paths_that_meet_again_share_their_limits():
    narrow = Hop(router(3), 2, EXTENDED._replace(max_list=4, port_list=False), 2)
    tree = tree_of(*[path(1, 2, 4)] * 8, [*path(1, None, 4), narrow])
    assert [routers_to(tree, n) for n in (1, 9)] == [[1, 2, 4], [1, 3, 4]]
    # A packet addressed to router 4 may go by router 3, whichever way its receivers' requests went.
    for packet in CheapestPlanner().plan(tree, 1000, Mtu()).packets:
        assert all(len(b.receivers) <= 3 for b in packet.branches if b.router != router(1))


def test_the_last_hop_number_is_ignored():
    assert routers_to(tree_of([*path(1), Hop(router(2), 63)]), 1) == [1]
