"""Plans in which LANs take one copy, followed through routers written apart from the planner."""

import random
from collections import defaultdict

import pytest

from meadcast.planning import CheapestPlanner, Fragments, Mtu, Rules
from meadcast.planning.cost import plan_cost
from meadcast.planning.model import Share
from meadcast.planning.sharing import Sharer
from meadcast.wire import EVERYTHING, EXTENDED
from tests.planning.network import figure_2_5, host, random_network


def test_the_thesis_s_example_takes_one_frame_on_each_link():
    network = figure_2_5(EVERYTHING)
    shares = [Share((host(2), host(3))), Share((host(4), host(5)))]
    plan = Sharer(CheapestPlanner(), shares).plan(network.tree(), 1000, Mtu())
    # Two links carry six entries, one four and two two; R3's link and three LANs carry plain UDP.
    listed = [1062 + 32 + 16 * entries for entries in (6, 6, 4, 2, 2)]
    assert network.send(plan, 1000) == (sum(listed) + 4 * 1062, listed[0])


@pytest.mark.parametrize(
    "planner", [CheapestPlanner(Rules.BASE), CheapestPlanner(fragments=Fragments.NEVER)]
)
def test_a_share_that_no_list_may_serve_is_served_one_by_one(planner):
    network = figure_2_5(EVERYTHING)
    plan = Sharer(planner, [Share((host(2), host(3)))]).plan(network.tree(), 1450, Mtu())
    assert not plan.shares
    network.send(plan, 1450)


@pytest.mark.parametrize("seed", range(40))
def test_random_networks_get_every_size_once_at_the_predicted_cost(seed):
    chance = random.Random(seed)
    network = random_network(seed, chance.randint(2, 25), chance.randint(4, 80), mixed=seed % 2)
    for number, can in network.capabilities.items():
        if can == EXTENDED and chance.random() < 0.95:
            network.capabilities[number] = EVERYTHING._replace(shares=chance.random() < 0.9)
    lans = defaultdict(list)
    for receiver, home in network.homes.items():
        if network.capabilities[home] and chance.random() < 0.8:
            lans[home, receiver.port].append(receiver)
    shares = [Share(tuple(members)) for members in lans.values()]
    mode, tree = chance.choice(list(Fragments)), network.tree()
    sharer = Sharer(CheapestPlanner(effort=0, fragments=mode), shares)
    for size in (50, chance.randint(1100, 1460), 1472, chance.choice((9000, 65_300, 65_527))):
        plan = sharer.plan(tree, size, network.mtu)
        sent = network.send(plan, size)
        if None not in network.capabilities.values():
            assert sent == plan_cost(tree, plan, size, network.mtu)
