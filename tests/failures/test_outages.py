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


def replay(lab, scenario):
    outcome = outages.replay(lab, scenario)
    assert outcome.recovered
    assert (outcome.doubled, outcome.damaged, outcome.leaked) == (0, 0, 0)
    return outcome


def way(outcome):
    return [router for router in ("r2", "r3") if f"r1>{router}" in outcome.copies]


@pytest.mark.parametrize("scenario", ["route-change", "asymmetric-routes"])
def test_a_change_of_route_loses_nothing(lab, scenario):
    outcome = replay(lab, scenario)
    assert outcome.lost == 0
    assert way(outcome) == ["r3"]


@pytest.mark.parametrize("scenario", ["cut-link", "silent-link", "killed-switch"])
def test_the_stream_is_routed_around_a_failure(lab, scenario):
    assert "r3>r4" in replay(lab, scenario).copies


def test_a_router_in_front_of_a_firewall_serves_those_behind_it(lab):
    outcome = replay(lab, "firewall-after-router")
    assert outcome.lost > 0
    assert outcome.routers == ["r4", "r6"]


def test_with_no_router_in_front_of_a_firewall_the_sender_uses_unicast(lab):
    outcome = replay(lab, "firewall-at-sender")
    assert outcome.lost > 0
    assert outcome.routers == []


def test_a_router_that_stops_doing_m2u_is_left_out(lab):
    assert replay(lab, "router-stops-m2u").routers == ["r4", "r6"]


def test_under_the_base_rules_the_same_router_leaks_as_the_thesis_found(lab):
    """Which also shows that the captures can see a leak."""
    fault = outages.SCENARIOS["router-stops-m2u"]
    assert outage_rig.disturb(lab, fault, ["--planner", "thesis"]).leaked > 0


def test_forged_responses_change_nothing(lab):
    outcome = replay(lab, "forged-responses")
    assert outcome.rejected_responses >= len(outage_rig.RECEIVERS)
    assert outcome.lost == 0
    assert outcome.routers == ["r5", "r6"]


def test_killing_and_restarting_the_controller_loses_nothing(lab):
    outcome = replay(lab, "killed-controller")
    assert outcome.lost == 0
    assert way(outcome) == ["r2"]
