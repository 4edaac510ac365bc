from itertools import combinations

import pytest

from meadcast.planning import CheapestPlanner, Rules
from meadcast.predict import Predictor, choose_group, upgrade
from meadcast.predict.group import mode_of
from meadcast.predict.use_cases import USE_CASES, with_support
from meadcast.topology import edit, load, loads
from meadcast.topology.model import Mode
from meadcast.wire import EXTENDED

CAMPUS = load("campus")
ROUNDING = 0.05

# Calculated without this package, from the testbed's graph, in per cent. The plans behind the
# first two columns cut the depth-first list of receivers, each under its own router, into packets.
CALCULATED = [
    # case, per stub, base rules, split map and trimming, floor, IP multicast
    ("uc1", 1, 19.9, 56.8, 59.6, 59.6),
    ("uc1", 3, 62.3, 73.8, 77.1, 86.5),
    ("uc1", 5, 70.8, 76.7, 80.6, 91.9),
    ("uc2", 1, 29.6, 62.8, 65.1, 65.1),
    ("uc2", 3, 65.4, 74.7, 78.8, 88.4),
    ("uc2", 5, 72.9, 78.0, 81.6, 93.0),
    ("uc4", 1, 2.0, 49.4, 51.9, 51.9),
    ("uc4", 3, 57.2, 71.4, 75.3, 84.0),
]


def predictor(topology, groups=None, **options):
    return Predictor(topology, groups or [choose_group(topology)], CheapestPlanner(**options))


def frames(traffic, size):
    return {">".join(link): round(share * size) for link, share in traffic.items()}


@pytest.mark.parametrize(("case", "per_stub", "base", "split", "floor", "multicast"), CALCULATED)
def test_campus_savings(case, per_stub, base, split, floor, multicast):
    groups = USE_CASES[case].groups(per_stub)
    extended = predictor(CAMPUS, groups).predict()
    plain = predictor(CAMPUS, groups, rules=Rules.BASE).predict()
    assert split - ROUNDING <= 100 * extended.network_saving < floor
    assert base - ROUNDING <= 100 * plain.network_saving < 100 * extended.network_saving
    assert 100 * extended.saving(extended.floor) == pytest.approx(floor, abs=ROUNDING)
    assert 100 * extended.saving(extended.multicast) == pytest.approx(multicast, abs=ROUNDING)


def test_figure_2_5_link_by_link():
    prediction = predictor(load("figure-2-5")).predict(1000)
    eight, six, three = (1062 + 24 + 16 * entries for entries in (8, 6, 3))
    assert frames(prediction.meadcast, 1000) == {
        **{"c1001>r1": eight, "r1>r2": eight, "r2>r4": six, "r4>r5": three, "r4>r6": three},
        **{"r2>r3": 1062, "r3>s30": 1062, "r5>s50": 2124, "r6>s60": 2124},
    }
    assert frames(prediction.unicast, 1000)["r2>r4"] == 4 * 1062
    assert prediction.upstream_saving == pytest.approx(1 - eight / (5 * 1062))


def test_plain_routers_carry_what_passes_them():
    topology = with_support(load("figure-2-5"), ["r4"])
    carried = frames(predictor(topology).predict(1000).meadcast, 1000)
    assert carried["r1>r2"] == 1062 + (1062 + 16 + 5 * 16)
    assert carried["r4>r5"] == 2 * 1062


def test_min_dsts_serves_short_runs_early():
    topology = edit.configure(load("figure-2-5"), "r4", min_dsts=3)
    assert frames(predictor(topology).predict(1000).meadcast, 1000)["r4>r5"] == 2 * 1062


def test_a_neighbour_and_a_narrow_link():
    topology = loads("""
        routers: {a: "fd00::a", b: "fd00::b"}
        links: [{between: [a, b], mtu: 1280}]
        lans:
          home: {router: a, prefix: "fd01::/64", hosts: {s: "fd01::1", n: "fd01::2"}}
          away: {router: b, prefix: "fd02::/64", hosts: {x: "fd02::1", y: "fd02::2"}}
    """)
    prediction = predictor(topology).predict()
    assert (prediction.size, prediction.unicast_size) == (1280 - 48 - 64, 1280 - 48)
    assert frames(prediction.meadcast, 1168) == {"s>a": 1294 + 1230, "a>b": 1294, "b>away": 2460}


@pytest.mark.parametrize(
    ("support", "count"),
    [("all", 39), ("none", 0), ("L1", 4), ("l2+l3", 35), ("r1,r300", 2), ("r4?", 2)],
)
def test_support_levels(support, count):
    routers = with_support(CAMPUS, [support]).routers.values()
    assert [mode_of(router) for router in routers].count(Mode.EXTENDED) == count


def test_in_a_conference_every_member_sends():
    groups = USE_CASES["uc3"].groups()
    assert [len(group.receivers) for group in groups] == [11] * 12
    prediction = predictor(CAMPUS, groups, effort=0).predict(1000)
    assert len(prediction.upstreams) == 12
    assert prediction.saving(prediction.multicast, upstream=True) == pytest.approx(10 / 11)


@pytest.mark.parametrize(("case", "count"), [("uc1", 1), ("uc1", 2), ("uc2", 3)])
def test_upgrades_against_trying_every_set(case, count):
    bare = predictor(with_support(CAMPUS, ["none"]), USE_CASES[case].groups(), effort=0)
    steps, outcome = upgrade(bare, count, 1100)
    best = max(
        bare.predict(1100, abilities=dict.fromkeys(routers, EXTENDED)).network_saving
        for routers in combinations(bare.paths[0].distance, count)
    )
    savings = [step.network_saving for step in steps]
    assert savings == sorted(savings)
    assert savings[-1] == outcome.network_saving == pytest.approx(best)


def test_upgrades_stop_when_nothing_more_is_saved():
    steps, _ = upgrade(predictor(with_support(load("figure-2-5"), ["r4"])), 6, 1000)
    assert {step.router for step in steps} == {"r2", "r5", "r6"}
