import re
import subprocess
import sys

import pytest

from meadcast.demo import measure
from meadcast.errors import MeadcastError
from meadcast.topology import load, loads

FIGURE = ["c3001", "c5002", "c5003", "c6004", "c6005"]


def demo(*words):
    command = [sys.executable, "-m", "meadcast", "demo", *words]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_default_demo_delivers_everything_and_saves_bytes(needs_namespaces, target):
    done = demo("--target", target, "--count", "100")
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert target in done.stdout
    assert "r4 (hop 3, extended)" in done.stdout
    assert re.findall(r"(c\d+) +100 +0 +0 +0 ", done.stdout) == FIGURE
    row = re.search(r"r1 → r2 +([\d,]+) +([\d,]+)", done.stdout)
    unicast, meadcast = (int(cell.replace(",", "")) for cell in row.groups())
    assert unicast >= 5 * 100 * 1062
    assert 100 * 1062 < meadcast < 2 * 100 * 1062


@pytest.fixture(scope="module")
def lab(make_module_lab):
    return make_module_lab("figure-2-5")


def test_loss_fails_the_demo(lab):
    lab.set_loss("s60", "c6005", 0.25)
    done = demo("--lab", lab.name, "--count", "60")
    lab.restore("s60", "c6005")
    assert done.returncode == 1
    assert re.search(r"FAILED. MEADcast: [1-9]\d* lost, 0 doubled", done.stdout)
    assert re.findall(r"(c\d+) +60 +0 ", done.stdout) == FIGURE[:-1]


def test_the_demo_needs_no_tun_device(lab):
    stream = measure.choose_stream(lab.topology, None, [], size=1000, count=40)
    comparison = measure.compare(lab, stream, tun=False)
    assert comparison.perfect
    assert comparison.sender_status["counters"]["meadcast_packets"] == 40


def test_the_group_is_chosen_and_checked_before_anything_starts():
    figure = load("figure-2-5")
    assert measure.choose_stream(figure, None, [], 1000, None).receivers == tuple(FIGURE)
    assert measure.choose_stream(figure, "c5002", ["s50"], 1000, None).receivers == ("c5003",)
    for topology, sender, receivers, size, message in [
        (figure, "c1", [], 1000, "c1"),
        (figure, "c1001", ["c1001"], 1000, "no receiver but the sender"),
        (figure, None, [], 1453, "from 12 to 1452 bytes"),
        (loads("routers: {r1: fd00::1}"), None, [], 1000, "has no hosts"),
    ]:
        with pytest.raises(MeadcastError, match=message):
            measure.choose_stream(topology, sender, receivers, size, None)
