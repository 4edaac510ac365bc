"""The systemd units are valid, and their programs work with no more than they grant."""

import re
import subprocess

import pytest

from meadcast.resources import TOPO_DIR
from meadcast.topology import loads
from tests.router.conftest import MEADCAST, require
from tests.router.test_by_hand import NETWORK, TO_BOTH, A, delivered

UNITS = TOPO_DIR.with_name("systemd")
ROUTER, SENDER = UNITS / "meadcast-router.service", UNITS / "meadcast-send@.service"


@pytest.mark.parametrize("unit", [ROUTER, SENDER], ids=lambda unit: unit.name)
def test_systemd_finds_no_fault(unit):
    require("systemd-analyze")
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0
    assert "meadcast" not in done.stdout + done.stderr  # it only warns of a mistaken key


def confined_as(unit):
    (granted,) = re.findall("^CapabilityBoundingSet=(.*)", unit.read_text(), re.MULTILINE)
    return ["setpriv", "--bounding-set=-all" + f" {granted}".lower().replace(" cap_", ",+")]


def test_their_capabilities_suffice(make_lab, start, eventually):
    require("setpriv")
    lab = make_lab(loads(NETWORK))
    start(lab, "r1", prefix=confined_as(ROUTER))
    assert delivered(lab, TO_BOTH) == ["a", "b"]
    with lab.spawn("camera", [*confined_as(SENDER), *MEADCAST, "send", A, "5001"]) as sender:
        try:
            eventually(lambda: "fd00::1" in lab.run("camera", [*MEADCAST, "group", "wait"]).stdout)
        finally:
            sender.terminate()
