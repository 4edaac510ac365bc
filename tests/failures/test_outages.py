"""The experiments of the thesis's section 5.1.4, and more, each during a stream.

             ┌─ r2 ─┐      ┌─ r5 ── c5001, c5002
c1001 ── r1 ─┤      ├─ r4 ─┤
             └─ r3 ─┘      └─ r6 ── c6001, c6002
"""

import pytest

from meadcast.bench import outage_rig, outages


@pytest.fixture(scope="module")
def lab(make_module_lab, target):
    return make_module_lab(outage_rig.TOPOLOGY, target)


def replay(lab, scenario, routers=("r5", "r6"), copies=()):
    """Checks which routers come to be named, and the copies on some links."""

    def expected(named, carried):
        return named == [*routers] and all(carried.get(link, 0) == n for link, n in copies)

    outcome = outages.replay(lab, scenario, expected)
    assert expected(outcome.routers, outcome.copies), outcome
    assert outcome.recovered
    assert (outcome.doubled, outcome.damaged, outcome.leaked) == (0, 0, 0)
    return outcome


BY_R2, BY_R3 = [("r1>r2", 1), ("r1>r3", 0)], [("r1>r2", 0), ("r1>r3", 1)]


@pytest.mark.parametrize("scenario", ["route-change", "asymmetric-routes"])
def test_a_change_of_route_loses_nothing(lab, scenario):
    assert replay(lab, scenario, copies=BY_R3).lost == 0


@pytest.mark.parametrize("scenario", ["cut-link", "silent-link", "killed-switch"])
def test_the_stream_is_routed_around_a_failure(lab, scenario):
    replay(lab, scenario, copies=[("r3>r4", 1)])


def test_a_router_in_front_of_a_firewall_serves_those_behind_it(lab):
    assert replay(lab, "firewall-after-router", ["r4", "r6"]).lost > 0


def test_with_no_router_in_front_of_a_firewall_the_sender_uses_unicast(lab):
    assert replay(lab, "firewall-at-sender", []).lost > 0


def test_a_filter_that_passes_discovery_and_drops_data_is_found(lab):
    assert replay(lab, "large-lists-dropped", ["r4", "r6"]).lost > 0


def test_a_narrow_link_that_says_nothing_is_found(lab):
    outcome = outages.replay(lab, "silent-narrow-link")
    assert outcome.recovered and outcome.lost > 0 and not outcome.doubled


def test_those_behind_a_link_that_drops_fragments_get_whole_datagrams(lab):
    assert replay(lab, "fragments-dropped", ["r6"], [("r4>r5", 2)]).lost > 0


def test_a_router_that_stops_doing_m2u_is_left_out(lab):
    replay(lab, "router-stops-m2u", ["r4", "r6"])


def test_under_the_base_rules_the_same_router_leaks_as_the_thesis_found(lab):
    """Which also shows that the captures can see a leak."""
    fault = outages.SCENARIOS["router-stops-m2u"]
    assert outage_rig.disturb(lab, fault, ["--planner", "thesis"]).leaked > 0


def test_forged_responses_change_nothing(lab):
    outcome = replay(lab, "forged-responses")
    assert outcome.rejected_responses >= len(outage_rig.RECEIVERS)
    assert outcome.lost == 0


def test_killing_and_restarting_the_controller_loses_nothing(lab):
    assert replay(lab, "killed-controller", copies=BY_R2).lost == 0
