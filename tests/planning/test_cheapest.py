import random

import pytest

from meadcast.planning import CheapestPlanner, Mtu, Plan, Rules, ThesisPlanner, best_size
from meadcast.planning.cost import plan_cost
from meadcast.wire import BASE, EXTENDED
from tests.planning.network import Network, figure_2_5, host, random_network, router

SIZES = (0, 20, 100, 500, 1000, 1130, 1316, 1340, 1360, 1390)


def plan_for(network, size=1000, **options):
    plan = CheapestPlanner(**options).plan(network.tree(), size, network.mtu)
    network.send(plan, size)
    return plan


def unicast(network, size):
    return network.send(Plan((), tuple(network.homes)), size)


def star(capabilities, receivers=20, ports=1):
    """Routers 1 and 2 in a row, then 3 and 4 with half of the receivers each."""
    parents = {1: 0, 2: 1, 3: 2, 4: 2}
    homes = {host(n, 5001 + n // 2 % ports): 3 + n % 2 for n in range(receivers)}
    return Network(parents, dict.fromkeys(parents, EXTENDED) | capabilities, homes)


@pytest.mark.parametrize("rules", Rules)
@pytest.mark.parametrize("mixed", [False, True])
def test_against_exhaustive_search(rules, mixed):
    excess = []
    for seed in range(25):
        network = random_network(seed, routers=6, receivers=6 - seed % 2, mixed=mixed, reach=3)
        size = network.mtu.size_class(random.Random(seed).choice(SIZES))[0]
        cost, _ = network.send(plan_for(network, size, rules=rules), size)
        least = network.optimum(size, rules is Rules.EXTENDED, lambda total, _: total)
        excess.append(cost / least - 1)
    assert 0 <= min(excess) <= max(excess) < 0.02
    assert excess.count(0) >= 0.9 * len(excess)


def test_upstream_first_against_exhaustive_search():
    for seed in range(20):
        network = random_network(seed, routers=5, receivers=5, mixed=seed % 2, reach=2)
        size = network.mtu.size_class(SIZES[seed // 2])[0]
        total, upstream = network.send(plan_for(network, size, upstream_first=True), size)
        assert total + upstream * 10**9 == network.optimum(size, True, lambda t, u: t + u * 10**9)


@pytest.mark.parametrize(
    "options", [{}, {"rules": Rules.BASE}, {"upstream_first": True}, {"effort": 0, "max_list": 7}]
)
def test_plans_are_safe_and_beat_unicast_for_their_whole_size_class(options):
    for seed in range(60):
        network = random_network(seed, routers=5 + seed, receivers=45, reach=2 + seed % 9)
        sizes = network.mtu.size_class(SIZES[seed % len(SIZES)])
        plan = plan_for(network, sizes[-1], **{"effort": 400, **options})
        assert all(packet.entries <= options.get("max_list", 32) for packet in plan.packets)
        for size in (sizes[0], sizes[-1]):
            sent, plain = network.send(plan, size), unicast(network, size)
            assert sent[0] <= plain[0]
            assert sent[1] <= plain[1] or not options.get("upstream_first")


def test_the_cost_model_agrees_with_forwarding():
    for seed in range(40):
        network = random_network(seed, 25, 40, mixed=False, reach=2)
        network.capabilities.update(dict.fromkeys(range(2 + seed % 7, 26, 5), BASE))
        for planner in (CheapestPlanner(effort=0), ThesisPlanner(20, rules=Rules.EXTENDED)):
            plan = planner.plan(network.tree(), 800, Mtu())
            assert plan_cost(network.tree(), plan, 800) == network.send(plan, 800)


def test_figure_2_5_sends_one_copy_on_each_link():
    (packet,) = plan_for(figure_2_5(EXTENDED)).packets
    named = [(branch.router, branch.split) for branch in packet.branches]
    assert named == [(router(2), 0), (router(5), 2), (router(6), 3)]
    assert packet.split_map
    assert packet.to_router


def test_base_rules_use_no_extension():
    plan = plan_for(star({}, ports=2), rules=Rules.BASE)
    assert not any(p.split_map or p.to_router or p.port_list for p in plan.packets)
    assert not plan.unicast


def test_a_short_list_limits_only_the_run_that_meets_it():
    (packet,) = plan_for(star({3: EXTENDED._replace(max_list=11)})).packets
    assert [len(branch.receivers) for branch in packet.branches] == [10, 10]


def test_a_short_list_in_transit_limits_every_packet():
    plan = plan_for(star({2: EXTENDED._replace(max_list=6)}))
    assert not plan.unicast


def test_a_port_list_stops_before_a_router_without_it():
    (packet,) = plan_for(star({4: BASE}, receivers=8, ports=4)).packets
    assert packet.port_list
    assert [branch.router for branch in packet.branches] == [router(2), router(3)]


def test_one_address_with_two_ports():
    network = Network({1: 0}, {1: EXTENDED}, {host(1, 5001): 1, host(1, 5002): 1})
    assert [packet.entries for packet in plan_for(network).packets] == [3]


def test_a_lower_path_mtu_burdens_only_its_receiver():
    network = star({})
    network.mtu = Mtu(1500, {host(7).address: 1280})
    plan = plan_for(network, 1200)
    assert plan.unicast == (host(7),)
    assert max(packet.entries for packet in plan.packets) > 10


@pytest.mark.parametrize("size", [1389, 1452, 9000, 65527])
def test_datagrams_with_no_room_go_by_unicast(size):
    assert not plan_for(star({}), size).packets


def test_paths_longer_than_the_split_map_can_tell():
    network = random_network(1, routers=58, receivers=40, mixed=False, reach=1)
    assert network.send(plan_for(network), 1000)[0] < unicast(network, 1000)[0] / 2


def test_ten_thousand_receivers():
    network = random_network(1, routers=500, receivers=10_000, mixed=False, reach=500)
    plan = plan_for(network, 900)
    assert len(plan.packets) < 10_000 / 25


@pytest.mark.parametrize("planner", [CheapestPlanner(effort=0), ThesisPlanner()])
def test_best_size_against_trying_every_size_class(planner):
    network = random_network(2, routers=8, receivers=14, mixed=False)
    tree = network.tree()
    tops = {Mtu().size_class(size)[-1] for size in range(600, 1400)} | {1452}
    price = {
        size: network.send(planner.plan(tree, size, Mtu()), size)[0] / size
        for size in tops
        if size <= 1452
    }
    assert best_size(planner, tree, Mtu()) == min(price, key=price.get)


@pytest.mark.parametrize("receivers", [3, 300])
def test_best_size_without_routers_is_the_largest_for_all(receivers):
    network = Network({1: 0}, {1: None}, {host(n): 1 for n in range(receivers)})
    assert best_size(CheapestPlanner(), network.tree(), Mtu(1500, {host(1).address: 1400})) == 1352
