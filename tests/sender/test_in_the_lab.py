"""The sender's promises, with the P4 program doing the forwarding."""

import contextlib
import json
import random
import re
import socket
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from meadcast.lab.sending import running_sender
from meadcast.lab.stream import Source
from meadcast.sender import control
from meadcast.topology import edit, load
from meadcast.wire import Wire
from tests.sender.programs import read_until, spawned

pytestmark = pytest.mark.usefixtures("needs_tun")

MEADCAST = [sys.executable, "-m", "meadcast"]
SENDER, RECEIVERS = "c1001", ["c3001", "c5002", "c5003", "c6004", "c6005"]
KEY, NEW_KEY = bytes(range(16)), bytes(range(1, 17))


@pytest.fixture(scope="module")
def shared_lab(make_module_lab):
    return make_module_lab("figure-2-5")


@pytest.fixture
def lab(shared_lab):
    as_found = shared_lab.topology
    yield shared_lab
    for link in shared_lab.faults():
        shared_lab.restore(*link)
    if shared_lab.topology != as_found:
        shared_lab.change(lambda _: as_found)


def named_routers(status):
    packets = [packet for plan in status["plans"] for packet in plan["packets"]]
    return {branch["router"] for packet in packets for branch in packet["branches"]}


def routers_in(node):
    return {name for child in node["routers"] for name in [child["router"], *routers_in(child)]}


def assert_perfect(reports):
    assert {host: report for host, report in reports.items() if not report.perfect} == {}


def test_every_size_and_port_arrives_and_no_host_learns_of_another(lab):
    addresses = {host: lab.topology.hosts[host].address for host in RECEIVERS}
    second_port = f"[{addresses['c5002']}]:6000"
    with (
        lab.sink(RECEIVERS, 5001) as sink,
        lab.sink(["c5002"], 6000) as second_sink,
        lab.capture("c6004", "s60") as capture,
        running_sender(lab, SENDER, [*RECEIVERS, second_port], 5001) as sender,
    ):
        sender.wait()
        for size, count in ((100, 20), (1316, 20), (1452, 5), (4000, 5), (65_527, 1)):
            (source := Source(sender.send, size=size)).run(count)
            assert_perfect(sink.reports(source))
            assert_perfect(second_sink.reports(source))
        status = sender.status()
    assert any(
        packet["port_list"] and packet["to_router"] for packet in status["plans"][0]["packets"]
    )
    own, others = addresses.pop("c6004").packed, [a.packed for a in addresses.values()]
    for_it = [frame.data for frame in capture.frames if frame.data[38:54] == own]
    assert any(frame[20] == socket.IPPROTO_ROUTING for frame in for_it)
    assert not any(other in frame for frame in for_it for other in others)
    snmp = lab.run("c6004", ["cat", "/proc/net/snmp6"]).stdout
    assert re.findall(r"(?:Ip6InHdrErrors|Icmp6OutParmProblems)\s+(\d+)", snmp) == ["0", "0"]


def test_a_receiver_comes_and_goes_unnoticed_by_the_others(lab):
    *stayers, visitor = RECEIVERS
    address = [str(lab.topology.hosts[visitor].address)]
    with lab.sink(RECEIVERS, 5001) as sink, running_sender(lab, SENDER, stayers, 5001) as sender:
        with Source(sender.send) as source:
            for _ in range(3):
                control.request(sender.control, "join", address)
                sender.wait()
                sink.wait_for(source)
                control.request(sender.control, "leave", address)
                sink.wait_for(source, stayers)
        assert_perfect(sink.reports(source, stayers))
        visit = sink.reports(source, [visitor], quiet=0)[visitor]
        assert visit.received and visit.lost and not visit.doubled


def test_probes_alone_find_a_firewall_and_its_end(lab, eventually):
    with (
        lab.sink(RECEIVERS, 5001) as sink,
        running_sender(lab, SENDER, RECEIVERS, 5001, ["--interval", "3600"]) as sender,
    ):
        with Source(sender.send) as source:
            eventually(lambda: len(routers_in(sender.status()["tree"])) == 6)
            lab.filter_routing_headers("r4", "r6")
            eventually(lambda: "fd14::6" not in routers_in(sender.status()["tree"]))
            sink.wait_for(source)
            lab.restore("r4", "r6")
            eventually(lambda: "fd14::6" in named_routers(sender.status()))
            sink.wait_for(source)
        assert_perfect(sink.reports(source, RECEIVERS[:3]))
        assert not any(report.doubled for report in sink.reports(source, quiet=0).values())


def test_the_key_changes_with_no_loss(lab, tmp_path, eventually):
    def after_two_rounds():
        enough = sender.status()["counters"]["rounds"] + 2
        eventually(lambda: sender.status()["counters"]["rounds"] >= enough)
        eventually(lambda: len(routers_in(sender.status()["tree"])) == 6)

    lab.configure("r?", key=KEY)
    (keys := tmp_path / "keys").write_text(KEY.hex())
    flags = ["--key-file", str(keys), "--interval", "0.05"]
    with (
        lab.sink(RECEIVERS, 5001) as sink,
        running_sender(lab, SENDER, RECEIVERS, 5001, flags) as sender,
    ):
        with Source(sender.send) as source:
            after_two_rounds()
            keys.write_text(f"{KEY.hex()}\n{NEW_KEY.hex()}\n")
            after_two_rounds()
            lab.configure("r?", key=NEW_KEY)
            keys.write_text(NEW_KEY.hex())
            after_two_rounds()
            lab.configure("r6", key=KEY)
            eventually(lambda: "fd14::6" not in routers_in(sender.status()["tree"]))
        assert_perfect(sink.reports(source))


def test_two_senders_use_base_routers_on_the_linux_wire(make_lab):
    lab = make_lab(edit.deploy(load("figure-2-5"), base="r?", plain="r3"), wire=Wire.LINUX)
    with (
        lab.sink(RECEIVERS, 5001) as sink,
        running_sender(lab, SENDER, RECEIVERS, 5001) as first,
        running_sender(lab, "c3001", RECEIVERS[1:], 5001, ["--max", "10"]) as second,
    ):
        for sender, receivers in ((first, RECEIVERS), (second, RECEIVERS[1:])):
            assert named_routers(sender.wait())
            (source := Source(sender.send)).run(50)
            assert_perfect(sink.reports(source, receivers))


def test_packet_too_big_from_a_router_lowers_the_size(make_lab, eventually):
    topology = load("figure-2-5")
    narrow = topology.link("r4", "r6")
    links = [replace(link, mtu=1280) if link == narrow else link for link in topology.links]
    lab = make_lab(replace(topology, links=tuple(links)))
    with lab.sink(RECEIVERS, 5001) as sink, running_sender(lab, SENDER, RECEIVERS, 5001) as sender:
        sender.wait()
        with Source(sender.send, size=1200):
            eventually(lambda: len(sender.status()["path_mtus"]) >= 2)
        assert sender.status()["path_mtus"] == {"fd14::2:60:4": 1280, "fd14::2:60:5": 1280}
        for size in (1000, 1200, 1400):
            (source := Source(sender.send, size=size)).run(10)
            assert_perfect(sink.reports(source))


def test_a_file_crosses_lossy_links(lab, tmp_path):
    (path := tmp_path / "film").write_bytes(content := random.randbytes(1_000_000))
    for link in (("r1", "r2"), ("r4", "r5"), ("r6", "s60")):
        lab.set_loss(*link, 0.02)
    with contextlib.ExitStack() as stack:
        commands = {h: [*MEADCAST, "receive-file", "--into", tmp_path / h, "9"] for h in RECEIVERS}
        receivers = [stack.enter_context(spawned(lab, *entry)) for entry in commands.items()]
        for receiver in receivers:
            read_until(receiver, "waiting")
        result = lab.run(SENDER, [*MEADCAST, "send-file", "--json", str(path), *RECEIVERS, "9"])
        assert result.returncode == 0, result.stderr
        outcome = json.loads(result.stdout)
        assert outcome["repairs"] and outcome["counters"]["meadcast_packets"] > 700
        assert [receiver.wait(30) for receiver in receivers] == [0] * 5
    assert all(Path(tmp_path, host, "film").read_bytes() == content for host in RECEIVERS)
