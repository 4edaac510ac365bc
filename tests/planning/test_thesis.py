import pytest

from meadcast.planning import Mtu, Rules, ThesisPlanner
from meadcast.wire import EXTENDED
from tests.planning.network import figure_2_5, figure_4_6, host, random_network, router

NAMES = {router(n): f"R{n}" for n in range(1, 7)} | {host(n)[0]: f"E{n}" for n in range(1, 9)}


def grouping(network, size=100, **flags):
    """Each list in the thesis's notation, then the unicast receivers."""
    plan = ThesisPlanner(**flags).plan(network.tree(), size, Mtu())
    network.send(plan, size)
    lists = [
        [address for b in packet.branches for address in (b.router, *(r[0] for r in b.receivers))]
        for packet in plan.packets
    ]
    return [" ".join(map(NAMES.get, each)) for each in [*lists, [r[0] for r in plan.unicast]]]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({"max_list": 5}, ["R2 E1 E2 E3", "R3 E6 E7 E8", "R1 E4 E5", ""]),
        ({"max_list": 10}, ["R2 E1 E2 E3 R1 E4 E5", "R3 E6 E7 E8", ""]),
        ({"max_list": 10, "merge": 1}, ["R1 E1 E2 E3 E4 E5 E6 E7 E8", ""]),
        ({"max_list": 12, "ok": 7}, ["R2 E1 E2 E3 R1 E4 E5", "R3 E6 E7 E8", ""]),
        ({"max_list": 10, "min_leaves": 3}, ["R2 E1 E2 E3 R3 E6 E7 E8", "E4 E5"]),
    ],
    ids=[f"example {number}" for number in range(1, 6)],
)
def test_worked_examples(flags, expected):
    assert grouping(figure_4_6(), **flags) == expected


def test_figure_2_5():
    assert grouping(figure_2_5()) == ["R5 E2 E3 R6 E4 E5", "E1"]


def test_ok_at_max_finishes_nothing_early():
    assert grouping(figure_4_6(), max_list=12, ok=12) == ["R2 E1 E2 E3 R1 E4 E5 R3 E6 E7 E8", ""]


def test_split_fills_a_list():
    expected = ["R2 E1 E2 E3 R1 E4 E5 R3 E6 E7", "R3 E8", ""]
    assert grouping(figure_4_6(), split=True) == expected


def test_a_router_with_more_leaves_than_a_list_is_always_split():
    assert grouping(figure_4_6(), max_list=3)[:2] == ["R2 E1 E2", "R2 E3"]


def test_removed_routers_hand_their_leaves_back():
    assert grouping(figure_2_5(), min_leaves=3) == ["R4 E2 E3 E4 E5", "E1"]
    assert grouping(figure_2_5(), min_leaves=5) == ["R2 E1 E2 E3 E4 E5", ""]
    assert grouping(figure_2_5(), min_leaves=1, min_routers=0)[0] == "R3 E1 R5 E2 E3 R6 E4 E5"
    assert grouping(figure_2_5(), min_routers=0) == ["R5 E2 E3 R6 E4 E5", "E1"]


def test_merge_range_counts_from_the_furthest_router():
    assert grouping(figure_2_5(), min_leaves=1, merge=1)[0] == "R3 E1 R4 E2 E3 E4 E5"
    assert grouping(figure_2_5(), min_leaves=1, merge=2)[0] == "R2 E1 E2 E3 E4 E5"


def test_lists_shrink_for_large_datagrams():
    assert grouping(figure_2_5(), size=1380) == ["R5 E2 E3", "R6 E4 E5", "E1"]
    assert grouping(figure_2_5(), size=1452) == ["E1 E2 E3 E4 E5"]


def test_extensions_only_when_asked():
    tree = figure_2_5(EXTENDED).tree()
    for rules in Rules:
        (packet,) = ThesisPlanner(rules=rules).plan(tree, 100, Mtu()).packets
        assert packet.split_map == packet.to_router == (rules is Rules.EXTENDED)


def test_any_flags_deliver_exactly_once():
    for seed in range(150):
        network, size = random_network(seed, 12, 30), (100, 1200, 1390)[seed % 3]
        flags = {"min_leaves": seed % 4, "min_routers": seed % 3, "merge": seed % 5}
        planner = ThesisPlanner(
            2 + seed % 31, split=seed % 7 < 3, rules=[*Rules][seed % 2], **flags
        )
        network.send(planner.plan(network.tree(), size, network.mtu), size)
