"""Lists on fragments, judged by the network of `network.py`."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

from meadcast.errors import MeadcastError
from meadcast.planning import CheapestPlanner, Fragments, Mtu, Plan, Rules
from meadcast.planning.cost import plan_cost
from meadcast.wire import BASE, EVERYTHING, EXTENDED, piece_bounds
from tests.planning.network import Network, figure_2_5, host, random_network, router


def plan_for(network, size, **options):
    plan = CheapestPlanner(**options).plan(network.tree(), size, network.mtu)
    network.send(plan, size)
    return plan


def cut_for(plan, size):
    return {r for packet in plan.packets if packet.pieces(size) > 1 for r in packet.receivers}


def fan(leaves, per_leaf=4, **capabilities):
    """Routers 1 and 2 in a row, and `leaves` routers behind them."""
    parents = {1: 0, 2: 1} | dict.fromkeys(range(3, 3 + leaves), 2)
    homes = {host(f"{n}{i}"): n for n in range(3, 3 + leaves) for i in range(per_leaf)}
    others = {int(name[1:]): can for name, can in capabilities.items()}
    return Network(parents, dict.fromkeys(parents, EVERYTHING) | others, homes)


@pytest.mark.parametrize(
    ("mode", "size", "cut"),
    [
        (Fragments.AUTO, 1388, False),  # 1,500 less 48, less a list of three
        (Fragments.AUTO, 1389, True),
        (Fragments.AUTO, 65_000, True),
        (Fragments.AUTO, 65_527, False),  # with a list, it could not be reassembled on the way
        (Fragments.ALWAYS, 1388, True),
        (Fragments.ALWAYS, 1300, False),  # the whole list fits
        (Fragments.NEVER, 1389, False),
        (Fragments.NEVER, 8000, False),
    ],
)
def test_when_a_datagram_is_cut(mode, size, cut):
    network = figure_2_5(EVERYTHING)
    assert cut_for(plan_for(network, size, fragments=mode), size) == set(
        network.homes if cut else ()
    )


def test_nothing_is_cut_for_routers_that_do_not_announce_it_or_under_the_base_rules():
    assert not plan_for(figure_2_5(EXTENDED), 1472).packets
    assert not plan_for(figure_2_5(EVERYTHING), 1472, rules=Rules.BASE).packets
    with pytest.raises(MeadcastError, match="needs --rules extended"):
        CheapestPlanner(Rules.BASE, fragments=Fragments.ALWAYS)


@pytest.mark.parametrize("old", [EXTENDED, BASE])
def test_the_router_before_an_older_one_serves_its_receivers(old):
    plan = plan_for(network := fan(3, r5=old), 1472)
    assert cut_for(plan, 1472) == set(network.homes)
    assert {b.router for p in plan.packets for b in p.branches} == {router(2), router(3), router(4)}


def test_whole_lists_and_fragments_mix_where_that_is_cheapest():
    """Along older routers, short lists beat plain fragments from the last new one."""
    parents = {1: 0, 2: 1, 3: 1, 4: 3, 5: 4, 6: 5}
    capabilities = dict.fromkeys(parents, EXTENDED) | {1: EVERYTHING, 2: EVERYTHING}
    near, far = ([host(f"{side}{i}") for i in range(12)] for side in "ab")
    network = Network(parents, capabilities, dict.fromkeys(near, 2) | dict.fromkeys(far, 6))
    plan = plan_for(network, 1372, fragments=Fragments.ALWAYS)
    assert cut_for(plan, 1372) == set(near)
    assert not plan.unicast


def test_receivers_whose_paths_lose_fragments_get_none():
    network = fan(3)
    spared = {receiver for receiver, home in network.homes.items() if home == 4}
    network.mtu = Mtu(whole={receiver.address for receiver in spared})
    assert cut_for(plan_for(network, 1450), 1450) == network.homes.keys() - spared


def test_a_short_list_takes_fewer_pieces():
    (few,), many = plan_for(fan(1), 8000).packets, plan_for(fan(6), 8000).packets
    assert few.pieces(8000) == 6  # 8,008 bytes, and 1,356 beside a list of five
    assert max(packet.pieces(8000) for packet in many) > 6


@pytest.mark.parametrize("mode", [Fragments.AUTO, Fragments.ALWAYS])
def test_random_plans_are_safe_for_their_whole_class_and_never_dearer(mode):
    saved = 0
    for seed in range(60):
        chance, network = random.Random(seed), random_network(seed, 12, 30)
        for number, can in network.capabilities.items():
            if not can:  # a plain router after the last capable one is a cost that no sender sees
                network.capabilities[number] = BASE
            elif can.split_map and chance.random() < 0.8:
                network.capabilities[number] = can._replace(fragments=True)
        sizes = network.mtu.size_class(chance.choice((1200, 1380, 1450, 3000, 20_000, 65_200)))
        planner, size = CheapestPlanner(effort=200, fragments=mode), sizes[len(sizes) // 2]
        plan = planner.plan(network.tree(), size, network.mtu)
        for other in (0, sizes[0], sizes[-1]):
            network.send(plan, other)
        whole = replace(planner, fragments=Fragments.NEVER).plan(network.tree(), size, network.mtu)
        total, without = network.send(plan, size)[0], network.send(whole, size)[0]
        assert total <= without
        saved += total < without
    assert saved > 15


def test_the_cost_of_fragments():
    network = figure_2_5(EVERYTHING)
    tree = network.tree()
    for size in (1450, 1472, 8000):
        for plan in (plan_for(network, size), Plan.around((), tree)):
            assert plan_cost(tree, plan, size, Mtu()) == network.send(plan, size)


@pytest.mark.parametrize("length", [1458, 1480, 8008, 65_535])
def test_pieces_are_even_and_the_last_is_the_longest(length):
    for pieces in (2, 3, 9, 70):
        bounds = piece_bounds(length, pieces)
        sizes = [end - start for start, end in pairwise(bounds)]
        assert (bounds[0], bounds[-1], len(sizes)) == (0, length, pieces)
        assert not any(size % 8 for size in sizes[:-1])
        assert sizes[-1] == max(sizes) < min(sizes) + 16
