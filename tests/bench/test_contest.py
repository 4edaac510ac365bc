"""Three schemes on the diamond, whose figures can be counted by hand.

c1001 - r1 - r2 (or r3) - r4 - r5 - c5001 c5002
                             - r6 - c6001 c6002
"""

import pytest

from meadcast.bench.contest import Conditions, contest
from meadcast.bench.stage import Stage
from meadcast.errors import MeadcastError
from meadcast.schemes import Group
from meadcast.schemes.meadcast import Meadcast
from meadcast.schemes.multicast import Multicast
from meadcast.schemes.unicast import Unicast
from meadcast.topology import load

GROUP = Group("c1001", ("c5001", "c5002", "c6001", "c6002"))
FRAME = (14 + 40 + 8 + 1000) / 1000


@pytest.fixture(scope="module")
def stage(needs_namespaces, target):
    with Stage(target) as stage:
        yield stage


@pytest.fixture(autouse=True)
def _briefly(monkeypatch):
    monkeypatch.setattr("meadcast.bench.contest._LEAST_SECONDS", 0.6)
    monkeypatch.setattr(Meadcast, "period", 0)


def run(stage, scheme):
    conditions = Conditions(GROUP, 1000, 100, ("r2", "r4"))
    result = contest(stage.fabric(load("diamond"), scheme.program), scheme, conditions)
    assert (result["lost"], result["duplicates"], result["recovered"]) == (0, 0, True)
    assert result["stretch_max"] == 1
    return result


def test_unicast_sends_four_copies_over_five_links(stage):
    result = run(stage, Unicast())
    assert result["network_cost"] == pytest.approx(20 * FRAME, rel=0.01)
    assert (result["stress_max"], result["state_entries"]) == (4, 0)


def test_meadcast_doubles_a_datagram_only_on_the_last_links(stage):
    result = run(stage, Meadcast(["-I", "0"]))
    # Three links carry a list of six addresses, two a list of three, and two LANs plain UDP.
    assert 9 * FRAME + 24 * 0.016 < result["network_cost"] < 9 * FRAME + 24 * 0.016 + 5 * 0.03
    assert (result["stress_max"], result["state_entries"]) == (2, 0)


def test_ip_multicast_has_one_copy_on_each_link_and_state_on_five_routers(stage):
    result = run(stage, Multicast())
    assert result["network_cost"] == pytest.approx(7 * FRAME, rel=0.01)
    assert (result["stress_max"], result["state_entries"]) == (1, 5)


def test_a_failed_step_is_noted_unless_it_is_the_first():
    failures = []
    with Stage("embedded") as stage:
        with pytest.raises(MeadcastError), stage.surviving("first", failures):
            raise MeadcastError("no namespaces")
        with stage.surviving("second", failures):
            pass
        with stage.surviving("third", failures):
            raise MeadcastError("no answer")
    assert failures == ["Not measured: third: no answer"]
