"""Receivers that join a real sender, and the copies that reach their LAN."""

import contextlib
import shutil
import signal
import subprocess
import sys

import pytest

from meadcast import topology
from meadcast.joining import State
from meadcast.lab.joins import Member, joined
from meadcast.lab.sending import running_sender
from meadcast.lab.stream import Source
from meadcast.sender import control

pytestmark = pytest.mark.usefixtures("needs_tun")
needs_nft = pytest.mark.skipif(not shutil.which("nft"), reason="nftables is absent")

ACCEPT = ["--accept", "fd14::/16"]
JOIN = [sys.executable, "-m", "meadcast", "join"]
NETWORK = """
version: 1
routers: {r1: "fd14::1", r2: "fd14::2"}
links: [[r1, r2]]
lans:
  home:
    router: r1
    prefix: "fd14:1::/64"
    hosts: {s: "fd14:1::1", n1: "fd14:1::2", n2: "fd14:1::3"}
  left:
    router: r2
    prefix: "fd14:2::/64"
    hosts: {a1: "fd14:2::1", a2: "fd14:2::2", a3: "fd14:2::3", a4: "fd14:2::4"}
  right: {router: r2, prefix: "fd14:3::/64", hosts: {b1: "fd14:3::1", b2: "fd14:3::2"}}
"""


@pytest.fixture(scope="module")
def lab(make_module_lab):
    return make_module_lab(topology.loads(NETWORK))


@pytest.fixture
def sender(lab):
    with running_sender(lab, "s", [], 5001, ACCEPT) as running:
        yield running


def shares(lab, sender):
    names = {f"[{host.address}]": name for name, host in lab.topology.hosts.items()}
    names |= {name.strip("[]"): host for name, host in names.items()}
    found = sender.status()["plans"][-1]["shares"]
    return sorted(sorted(names[m[: m.find("]") + 1] or m] for m in share) for share in found)


def assert_perfect(sink, source, receivers=None):
    reports = sink.reports(source, receivers, quiet=10)
    assert {host: report for host, report in reports.items() if not report.perfect} == {}


def stream(sink, sender, size=1000, count=20, receivers=None):
    (source := Source(sender.send, size=size)).run(count)
    assert_perfect(sink, source, receivers)


@contextlib.contextmanager
def firewall(lab, host, rule):
    chain = f"chain c {{ type filter hook prerouting priority -500; {rule}; }};"
    lab.run(host, ["nft", f"table ip6 t {{ {chain} }}"], check=True)
    try:
        yield
    finally:
        lab.run(host, ["nft", "delete table ip6 t"])


def test_each_lan_gets_one_copy(make_lab, target, eventually):
    lab, hosts = (
        make_lab(topology.loads(NETWORK), target),
        ["a1", "a2", "a3", "b1", "b2", "n1", "n2"],
    )
    with (
        running_sender(lab, "s", ["a4"], 5001, ACCEPT) as sender,
        joined(lab, "s", hosts, 5001),
        lab.sink([*hosts, "a4"], 5001) as sink,
    ):
        eventually(lambda: shares(lab, sender) == [hosts[:3], hosts[3:5], hosts[5:]])
        with lab.capture("r2", "left") as capture:
            stream(sink, sender)
            # One for the three that joined, and one for the host that runs nothing.
            data = [f.data for f in capture.frames if f.data[56:58] == (5001).to_bytes(2)]
            assert sorted(frame[38] for frame in data) == [0xFD] * 20 + [0xFF] * 20
        stream(sink, sender, size=4000)
        states = sender.status()["states"]
    assert [state["joined"] for state in states.values()] == [False] + [True] * 7


def test_changes_lose_and_double_nothing(lab, eventually):
    hosts = ["a1", "a2", "a3", "a4"]
    with (
        running_sender(lab, "s", hosts, 5001, ACCEPT) as sender,
        lab.sink(hosts, 5001) as sink,
        contextlib.ExitStack() as members,
    ):
        with Source(sender.send, 200, 500) as source:
            first = members.enter_context(Member(lab, "s", "a1", 5001))
            for count in (2, 3, 4):
                members.enter_context(Member(lab, "s", hosts[count - 1], 5001))
                eventually(lambda count=count: shares(lab, sender) == [hosts[:count]])
            first.close()
            eventually(lambda: shares(lab, sender) == [hosts[1:]])
            members.close()
            eventually(lambda: not shares(lab, sender))
            sink.wait_for(source)
        assert_perfect(sink, source)


def test_two_groups_on_one_lan_and_port_do_not_mix(lab, sender, eventually):
    with (
        running_sender(lab, "n1", [], 5001, ACCEPT) as other,
        joined(lab, "s", ["a1", "a2"], 5001),
        joined(lab, "n1", ["a1", "a3"], 5001),
        lab.sink(["a1", "a2", "a3"], 5001) as sink,
    ):
        eventually(lambda: shares(lab, sender) and shares(lab, other))
        for running, inside, outside in ((sender, "a2", "a3"), (other, "a3", "a2")):
            (source := Source(running.send)).run(10)
            assert_perfect(sink, source, ["a1", inside])
            assert sink.reports(source, [outside], quiet=0)[outside].received == 0


def test_with_keep_ports(lab, eventually):
    with (
        running_sender(lab, "s", [], 5004, [*ACCEPT, "--keep-ports"]) as sender,
        joined(lab, "s", ["b1", "b2"], 5004),
        lab.sink(["b1", "b2"], 5006) as sink,
    ):
        eventually(lambda: shares(lab, sender) == [["b1", "b2"]])
        (source := Source(lambda data: sender.application.sendto(data, ("fd15::1", 5006)))).run(10)
        assert_perfect(sink, source)


def test_a_receiver_or_the_sender_can_decline(lab, sender, eventually):
    with joined(lab, "s", ["a1"], 5001, share=False), joined(lab, "s", ["a2", "a3"], 5001):
        eventually(lambda: shares(lab, sender) == [["a2", "a3"]])
    with (
        running_sender(lab, "n1", [], 5001, [*ACCEPT, "--no-share"]) as other,
        joined(lab, "n1", ["a2", "a3"], 5001),
    ):
        other.wait()
        assert not shares(lab, other)


def test_a_router_can_be_told_not_to(lab, eventually):
    lab.configure("r2", share=False)
    try:
        with (
            running_sender(lab, "s", [], 5001, [*ACCEPT, "-I", "0.5"]) as sender,
            joined(lab, "s", ["a1", "a2"], 5001),
        ):
            sender.wait()
            assert not shares(lab, sender)
            lab.configure("r2", share=True)
            eventually(lambda: shares(lab, sender) == [["a1", "a2"]], 60)
    finally:
        lab.configure("r2", share=True)


@needs_nft
def test_it_steps_down_to_what_reaches_a_receiver(lab, sender, eventually):
    def state():
        return sender.status()["states"]["[fd14:2::3]:5001"]

    hosts = ["a1", "a2", "a3"]
    with joined(lab, "s", hosts, 5001), lab.sink(hosts, 5001) as sink:
        eventually(lambda: shares(lab, sender) == [hosts])
        with Source(sender.send, 50, 1350) as source:
            sink.wait_for(source)
            with firewall(lab, "a3", "meta length > 1280 drop"):
                eventually(lambda: sender.status()["path_mtus"] == {"fd14:2::3": 1280}, 60)
                sink.wait_for(source)
                assert state()["why"] == "datagrams of 1,350 bytes do not reach fd14:2::3"
            eventually(lambda: not state()["why"], 60)
        assert_perfect(sink, source, hosts[:2])
        assert sink.reports(source, ["a3"], quiet=0)["a3"].doubled == 0


def test_the_command_rejoins_after_a_restart_and_stops_when_removed(lab, eventually, tmp_path):
    log = tmp_path / "log"
    with log.open("w") as output, lab.spawn("a1", [*JOIN, "s", "5001"], stderr=output) as join:
        try:
            for ending in (signal.SIGKILL, signal.SIGTERM, None):
                with running_sender(lab, "s", [], 5001, ACCEPT) as sender:
                    eventually(lambda sender=sender: sender.status()["receivers"])
                    if ending:
                        eventually(lambda: "sends to" in log.read_text().splitlines()[-1])
                        sender.process.send_signal(ending)
                        sender.process.wait()
                    else:
                        control.request(sender.control, "leave", ["a1"])
                        assert join.wait(30) == 1
                        assert not sender.status()["receivers"]
        finally:
            join.kill()
    assert "joined: fd14:1::1 sends to fd14:2::1 at port 5001" in log.read_text()
    assert "the sender has stopped" in log.read_text()
    assert log.read_text().endswith(f"{State.REMOVED}\n")


def test_a_program_that_binds_one_address_gets_its_own_copy(lab, sender):
    program = """import socket, sys
s = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
s.bind(("fd14:2::3", 5001))
s.recv(2000)
sys.exit(7)"""
    with joined(lab, "s", ["a1", "a2"], 5001), lab.sink(["a1", "a2"], 5001):
        command = [*JOIN, "s", "5001", "--", sys.executable, "-c", program]
        with lab.spawn("a3", command, stderr=subprocess.PIPE, text=True) as join:
            assert any("listens on one address" in line for line in join.stderr)
            with Source(sender.send, 20):
                assert join.wait(30) == 7
        assert len(sender.status()["receivers"]) == 2


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is absent")
def test_ffmpeg_decodes_the_shared_copy(lab, sender, eventually):
    ffmpeg = ["ffmpeg", "-nostdin", "-v", "error"]
    viewer = [*ffmpeg, "-analyzeduration", "200k", "-i", "udp://[::]:5001", "-frames:v", "10"]
    camera = [*ffmpeg, "-re", "-f", "lavfi", "-i", "testsrc=duration=120", "-c:v", "mpeg2video"]
    command = [*JOIN, "s", "5001", "--", *viewer, "-f", "framecrc", "-"]
    with (
        joined(lab, "s", ["a1"], 5001),
        lab.spawn("a2", command, stdout=subprocess.PIPE, text=True) as join,
    ):
        try:
            eventually(lambda: shares(lab, sender) == [["a1", "a2"]])
            with (
                lab.capture("a2", "left") as capture,
                lab.spawn("s", [*camera, "-f", "mpegts", "udp://[fd15::1]:5001"]) as filming,
            ):
                try:
                    frames = join.communicate(timeout=60)[0]
                finally:
                    filming.kill()
        finally:
            join.terminate()
    assert sum(line.startswith("0,") for line in frames.splitlines()) == 10
    assert {frame.data[38] for frame in capture.frames if len(frame.data) > 500} == {0xFF}
