"""The lab's own Linux routers, among P4 switches and plain routers."""

import json
import subprocess

import pytest

from meadcast.errors import MeadcastError
from meadcast.lab.sending import running_sender
from meadcast.lab.stream import Source
from meadcast.planning import CheapestPlanner
from meadcast.predict import Predictor, choose_group
from meadcast.topology import dumps, edit, load, loads
from meadcast.topology.model import Kind, Mode
from tests.router.conftest import MEADCAST

GROUP = ["c5001", "c5002", "c6001", "c6002"]


def test_the_key_in_a_topology():
    text = """
defaults: {kind: linux, meadcast: true}
routers: {a: "fd00::1", b: {address: "fd00::2", meadcast: no}, c: {address: "fd00::3", kind: p4}}
links: [[a, b], [b, c]]
"""
    topology = loads(text)
    kinds = [(router.kind, router.meadcast) for router in topology.routers.values()]
    assert kinds == [(Kind.LINUX, True), (Kind.LINUX, False), (Kind.P4, False)]
    assert loads(dumps(topology)) == topology
    swapped = edit.deploy(topology, "a", linux="b,c", plain="c").routers.values()
    kinds = [(router.kind, router.meadcast) for router in swapped]
    assert kinds == [(Kind.P4, False), (Kind.LINUX, True), (Kind.LINUX, False)]
    with pytest.raises(MeadcastError, match=":1: this key needs `kind: linux`"):
        loads("routers: {a: {address: 'fd00::1', meadcast: true}}")


def test_the_prediction_is_that_of_switches():
    switches = load("figure-2-5")

    def predicted(topology):
        return (
            Predictor(topology, [choose_group(topology)], CheapestPlanner()).predict(1000).meadcast
        )

    assert predicted(edit.deploy(switches, linux="all")) == predicted(switches)
    assert predicted(edit.deploy(switches, plain="all")) != predicted(switches)


def test_they_mix_with_switches_and_plain_routers(make_lab, needs_tun, eventually):
    lab = make_lab(edit.deploy(load("diamond"), linux="r4,r5", plain="r2"))
    with lab.sink(GROUP, 5001) as sink, running_sender(lab, "c1001", GROUP, 5001) as sender:

        def copies_for_r5(size):
            """For each of 20 datagrams, which all arrive once."""
            before, source = lab.counters(), Source(sender.send, rate=200, size=size)
            source.run(20)
            assert all(report.perfect for report in sink.reports(source).values())
            return round(lab.counters(since=before)["r4", "r5"].bytes / 20 / size)

        def command(*words):
            return subprocess.check_output([*MEADCAST, *words, "--lab", lab.name])

        def uses_r5():
            return "fd14::5" in sender.status()["tree_text"]

        sender.wait()
        with lab.capture("r5", "r4") as capture:
            assert copies_for_r5(1000) == 1
        assert sum(len(frame.data) > 1000 for frame in capture.frames) == 20
        everywhere = json.loads(command("status", "--json"))["switches"]
        assert sorted(everywhere) == ["r1", "r3", "r4", "r5", "r6"]
        assert everywhere["r5"]["packets"]["m2u"] == 40
        inside = lab.run("r5", [*MEADCAST, "status", "--json"], check=True)
        assert list(json.loads(inside.stdout)["switches"]) == ["r5"]

        with Source(sender.send, rate=100, size=100):
            command("lab", "set", "r5", "mode=off")
            assert lab.router_status("r5")["mode"] == "off"
            eventually(lambda: not uses_r5())
            lab.configure("r5", mode=Mode.EXTENDED)
            eventually(uses_r5)
            lab.kill("r5")
            eventually(lambda: not uses_r5())
        assert copies_for_r5(1000) == 2
        lab.restart("r5")
        assert lab.router_status("r5")["state"] == "programmed"
