"""Labs with P4 routers."""

import subprocess
import sys
from dataclasses import replace

import grpc
import pytest
from p4.v1 import p4runtime_pb2, p4runtime_pb2_grpc

from meadcast.lab.sending import has_tun, running_sender
from meadcast.lab.stream import Source
from meadcast.topology import load
from meadcast.topology.edit import deploy

PORT = 5001
GROUP = ["c5001", "c5002", "c6001", "c6002"]


@pytest.fixture(scope="module")
def lab(make_module_lab, target):
    return make_module_lab(deploy(load("diamond"), plain="r2"), target)


def delivers(lab):
    with lab.sink(["c6002"], PORT) as sink, lab.open_socket("c1001") as sender:
        source = Source(lambda data: sender.sendto(data, ("fd14::2:60:2", PORT)), rate=1000)
        source.run(5)
        return sink.reports(source, quiet=1)["c6002"].perfect


def command(lab, *words):
    subprocess.run([sys.executable, "-m", "meadcast", "lab", "--lab", lab.name, *words], check=True)


def test_the_first_packet_is_forwarded(lab):
    assert delivers(lab)


def test_a_setting_is_in_force_when_the_command_returns(lab):
    def answering():
        with running_sender(lab, "c1001", GROUP, PORT, ["-T", "10"], tun=has_tun()) as sender:
            tree = sender.wait()["tree_text"]
        return [n for n in range(1, 7) if f"fd14::{n} " in tree]

    command(lab, "set", "r4,r6", "mode=off")
    assert answering() == [1, 5]
    command(lab, "set", "all", "mode=extended")
    assert answering() == [1, 4, 5, 6]


def test_a_cut_between_switches_leaves_their_other_ports_working(lab):
    def state():
        return lab.run(
            "r4", ["cat", f"/sys/class/net/{lab.interface('r4', 'r5')}/operstate"]
        ).stdout

    lab.cut("r4", "r5")
    before = lab.counters()
    assert state() == "dormant\n"
    assert delivers(lab)
    assert lab.counters(before)["r4", "r5"].packets == 0
    lab.restore("r4", "r5")
    assert state() == "up\n"


def test_a_switch_can_be_killed_and_restarted(lab):
    command(lab, "kill", "r6")
    assert lab.processes()["r6"] is None
    assert not delivers(lab)
    command(lab, "restart", "r6")
    assert delivers(lab)


def test_the_controller_can_be_killed_and_restarted(lab):
    first = lab.processes()["controller"]
    lab.kill("controller")
    assert delivers(lab)
    lab.restart("controller")
    assert lab.processes()["controller"] not in (None, first)


def test_the_controller_can_be_told_of_fewer_routers_than_were_built(lab):
    whole = load(lab.topology_file)
    routers = {name: router for name, router in whole.routers.items() if name != "r3"}
    links = tuple(link for link in whole.links if "r3" not in link.name)
    lab.change(lambda _: replace(whole, routers=routers, links=links))
    assert delivers(lab)
    lab.change(lambda _: whole)


def test_without_a_controller_switches_are_empty_and_within_reach(make_lab, target):
    lab = make_lab(deploy(load("figure-4-6"), capable="r2"), target, controller=None)
    assert list(lab.processes()) == ["r2"]
    with grpc.insecure_channel(lab.grpc_address("r2")) as channel:
        switch = p4runtime_pb2_grpc.P4RuntimeStub(channel)
        answer = switch.Capabilities(p4runtime_pb2.CapabilitiesRequest(), timeout=30)
        assert answer.p4runtime_api_version.startswith("1.")
        try:
            pipeline = switch.GetForwardingPipelineConfig(
                p4runtime_pb2.GetForwardingPipelineConfigRequest(), timeout=30
            )
            assert not pipeline.config.p4info.tables
        except grpc.RpcError as error:
            assert error.code() is grpc.StatusCode.FAILED_PRECONDITION
