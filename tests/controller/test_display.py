import pytest

from meadcast.controller import display


def report(wire, **drops):
    switch = {"state": "programmed", "mode": "extended", "learned_hosts": {}, "problem": None}
    switches = {"r1": {**switch, "packets": {"forwarded": 1}, "drops": drops}}
    return {"wire": wire, "switches": switches, "links": {}, "topology_problem": None}


@pytest.mark.parametrize(
    ("wire", "cure"), [("thesis", "`wire: linux` on"), ("linux", "--wire linux")]
)
def test_not_udp_is_explained_as_the_other_byte_order(wire, cure):
    *_, cause, advice = display.render(report(wire, not_udp=5)).splitlines()
    assert cause.startswith("r1: not_udp") and cure in advice
    assert "byte order" not in display.render(report(wire, not_udp=0, no_route=5))
