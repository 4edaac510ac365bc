import random
from collections import Counter
from itertools import pairwise

import pytest

from meadcast.rivals.hbh.messages import Kind
from tests.rivals.hbh.simulation import Simulation
from tests.rivals.networks import figure_4, network

SETTLE = 12  # periods
RECEIVERS = ("r11", "r12", "r13")


def settled(topology, source, receivers, **options):
    simulation = Simulation(topology, source, **options)
    for receiver in receivers:
        simulation.listen(receiver)
        simulation.run(0.3)
    simulation.run(SETTLE)
    return simulation


def shortest_path_tree(simulation, receivers):
    paths = (simulation.routing.path(simulation.source, receiver) for receiver in receivers)
    return Counter({link for path in paths for link in pairwise(path)})


def figure_5():
    """S is r9. Both receivers are served through r6, which sees neither's joins."""
    both, there, back = (1, 1), (1, 9), (9, 1)
    links = {("r9", "r1"): both, ("r1", "r6"): there, ("r4", "r11"): both, ("r5", "r12"): both}
    links |= {("r6", "r4"): there, ("r6", "r5"): there}
    links |= dict.fromkeys([("r1", "r2"), ("r2", "r4"), ("r1", "r3"), ("r3", "r5")], back)
    return network(links, ["r9"])


def random_network(seed, symmetric):
    """A ring with chords, so that it survives any one failure. Costs are the paper's, 1 to 10."""
    chance = random.Random(seed)
    names = [f"r{number}" for number in range(1, 19)]
    pairs = [*pairwise(names), (names[0], names[-1])]
    pairs += [sorted(chance.sample(names, 2), key=names.index) for _ in range(10)]
    links = {tuple(pair): (chance.randint(1, 10), chance.randint(1, 10)) for pair in pairs}
    if symmetric:
        links = {ends: (cost, cost) for ends, (cost, _) in links.items()}
    return network(links, ["r1"]), chance.sample(names[1:], 7), chance


def test_figure_4_has_the_routes_of_the_paper():
    routing = Simulation(figure_4(), "r9").routing
    down = [routing.path("r9", receiver)[1:-1] for receiver in RECEIVERS]
    up = [routing.path(receiver, "r9")[1:-1] for receiver in RECEIVERS]
    assert down == [("r1", "r3"), ("r4",), ("r1", "r3")]
    assert up == [("r2", "r1"), ("r3", "r1"), ("r3", "r1")]
    assert sum(len(path) + 1 for path in down) == 8  # unicast's copies


@pytest.mark.parametrize("seed", range(5))
def test_figure_4_ends_with_six_copies_and_the_tables_of_the_paper(seed):
    simulation = settled(figure_4(), "r9", RECEIVERS, seed=seed)
    links, delivered = simulation.send()
    assert links.total() == 6 and delivered == Counter(RECEIVERS)
    marks = {
        name: {node: entry.marked for node, entry in simulation.mft(name).items()}
        for name in ("r9", "r1", "r3", "r4")
    }
    assert marks == {
        "r9": {"r1": False, "r12": False},
        "r1": {"r3": False, "r11": True},
        "r3": {"r11": False, "r13": False},
        "r4": {},
    }
    assert simulation.names[simulation.machines["r4"].mct[0]] == "r12"


@pytest.mark.parametrize("leaver", RECEIVERS)
def test_a_leaving_receiver_disturbs_no_other(leaver):
    simulation = settled(figure_4(), "r9", RECEIVERS)
    others = set(RECEIVERS) - {leaver}
    tree = shortest_path_tree(simulation, others)

    def watch():
        links, delivered = simulation.send()
        assert delivered == Counter(others) and all(links[link] == 1 for link in tree)

    simulation.listen(leaver, False)
    simulation.run(2 * SETTLE, watch)
    assert simulation.send()[0] == tree


def test_a_router_that_sees_no_joins_still_branches():
    simulation = settled(figure_5(), "r9", ["r11", "r12"])
    assert simulation.send()[0] == shortest_path_tree(simulation, ["r11", "r12"])
    now, mft = simulation.step / 10, simulation.mft("r1")
    states = {node: (entry.is_fresh(now), entry.marked) for node, entry in mft.items()}
    assert states == {"r6": (False, False), "r11": (True, True), "r12": (True, True)}


def test_marked_entries_are_served_again_when_their_branching_router_has_gone():
    simulation = settled(figure_5(), "r9", ["r11", "r12"])
    simulation.fail(("r1", "r6"), ("r6", "r4"), ("r6", "r5"))
    assert not simulation.send()[1]
    simulation.run(3)
    assert simulation.send()[1] == Counter(["r11", "r12"])


def test_plain_routers_are_transparent():
    simulation = settled(figure_4(), "r9", RECEIVERS, plain=["r3", "r4"])
    links, delivered = simulation.send()
    assert delivered == Counter(RECEIVERS)
    assert (links["r9", "r1"], links["r1", "r3"], links.total()) == (1, 2, 7)


def test_all_state_and_all_messages_end_with_the_last_receiver():
    simulation = settled(figure_4(), "r9", RECEIVERS)
    for receiver in RECEIVERS:
        simulation.listen(receiver, False)
    simulation.run(2 * SETTLE)
    simulation.sent.clear()
    simulation.run(2)
    assert all(machine.is_idle for machine in simulation.machines.values())
    assert not simulation.sent


def test_a_lost_message_in_twenty_never_stops_the_data():
    simulation = settled(figure_4(), "r9", RECEIVERS)
    simulation.loss = 0.05

    def watch():
        assert simulation.send()[1].keys() == set(RECEIVERS)

    simulation.run(50, watch)


def test_symmetric_routes_cost_a_join_and_a_tree_on_each_link():
    links = dict.fromkeys([("r1", "r2"), ("r2", "r3"), ("r2", "r4"), ("r4", "r5")], (1, 1))
    simulation = settled(network(links, ["r1"]), "r1", ["r3", "r5"])
    simulation.sent.clear()
    simulation.run(10)
    assert simulation.sent == {Kind.JOIN: 40, Kind.TREE: 40}


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("seed", [2, 3, 4, 13, 27, 44, 57])
def test_random_networks_get_the_shortest_path_tree_and_survive_a_failure(seed, symmetric):
    topology, receivers, chance = random_network(seed, symmetric)
    simulation = settled(topology, "r1", receivers, seed=seed)
    tree = shortest_path_tree(simulation, receivers)
    assert simulation.send() == (tree, Counter(receivers))

    def watch():
        assert simulation.send()[1].keys() == set(receivers)  # and no loop

    simulation.fail(chance.choice(sorted(tree)))
    simulation.run(2 * SETTLE, watch)
    if symmetric:  # Otherwise a router on the way back can keep a branch where it was.
        assert simulation.send() == (shortest_path_tree(simulation, receivers), Counter(receivers))
