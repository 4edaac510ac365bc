"""`meadcast lab` as typed, and that nothing outlives a lab."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from meadcast.errors import MeadcastError
from meadcast.lab import Lab, limits
from meadcast.lab.locate import Home
from meadcast.resources import TOPO_DIR
from meadcast.topology import load
from meadcast.topology.model import Mode, Settings

LAB = [sys.executable, "-m", "meadcast", "lab"]
PLAIN = ["figure-4-6", "--plain", "all"]


def lab(*words, **options):
    return subprocess.run([*LAB, *words], capture_output=True, text=True, **options)


def processes_of(name):
    """By title, the live processes that belong to a lab, other than commands that address it."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        try:
            variables = (process / "environ").read_bytes().split(b"\0")
            outside = (process / "ns/net").samefile("/proc/self/ns/net")
            if f"MEADCAST_LAB={name}".encode() in variables and not outside:
                found[(process / "comm").read_text().strip()] = int(process.name)
        except OSError:
            pass
    return found


def leave_a_stubborn_process(node):
    script = "trap '' TERM; setsid sleep 200 >/dev/null 2>&1 &"
    assert lab("exec", node, "--", "sh", "-c", script).returncode == 0


def test_up_exec_and_down(lab_name, eventually):
    interfaces = socket.if_nameindex()
    assert "3 plain Linux routers, 9 hosts" in lab("up", *PLAIN).stdout
    assert socket.if_nameindex() == interfaces
    assert lab_name in lab("list").stdout.split()
    assert "already up" in lab("up", *PLAIN).stderr

    script = 'cat; echo "$1" >&2; exit 7'
    done = lab("exec", "c1001", "--", "sh", "-c", script, "sh", "--", input="in")
    assert (done.stdout, done.stderr, done.returncode) == ("in", "--\n", 7)
    assert lab("exec", "c1001", "--", "/no/such/command").returncode == 127
    command = [*LAB, "exec", "r1", "--", "sh", "-c", "echo; exec sleep 200"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as sleeper:
        sleeper.stdout.readline()
        sleeper.send_signal(signal.SIGPIPE)
    assert sleeper.returncode == -signal.SIGPIPE

    leave_a_stubborn_process("c2001")
    eventually(lambda: "sleep" in processes_of(lab_name))
    for _ in range(2):
        assert lab("down").returncode == 0
        assert set(processes_of(lab_name)) <= {"lab keeper"}
        assert not Home(lab_name).path.exists()
    eventually(lambda: not processes_of(lab_name))
    assert "is not up" in lab("exec", "c1001", "--", "true").stderr


def test_fault_commands_reach_only_their_own_lab(lab_name, make_lab, tmp_path):
    other = make_lab("figure-4-6", controller=None)
    lab("up", *PLAIN, check=True)
    for words in ("loss r1 r2 2.5% --one-way", "rate r1 r2 10M", "cut r3 r1 --silent --one-way"):
        lab(*words.split(), check=True)
    lab("--lab", other.name, "filter", "r1", "r2", "--one-way", check=True)
    lab("cut", "r1", "r3", "--lab", other.name, check=True)
    links = json.loads(lab("show", "--json").stdout)["links"]
    assert {(link["from"], link["to"]): link["faults"] for link in links if link["faults"]} == {
        ("r1", "r2"): {"loss": 0.025, "rate": 1e7},
        ("r2", "r1"): {"rate": 1e7},
        ("r3", "r1"): {"silent": True},
    }
    Lab(lab_name).filter_fragments("c1001", "s10")
    Lab(lab_name).filter_long_packets("c1001", "s10", 1400)
    Lab(lab_name).filter_long_packets("c1001", "s10", 600, routing_only=True)
    shown = lab("show").stdout
    assert "2.5% loss, 10 Mbit/s" in shown
    assert "no packets over 1,400 bytes, no routing headers in packets over 600 bytes" in shown
    assert "no fragments" in shown
    assert other.faults() == {
        ("r1", "r2"): {"filtered": True},
        ("r1", "r3"): {"cut": True},
        ("r3", "r1"): {"cut": True},
    }

    pcap = tmp_path / "link.pcap"
    command = [*LAB, "capture", "c1001", "s10", str(pcap), "--count", "3"]  # two find the gateway
    with subprocess.Popen(command, stderr=subprocess.PIPE) as capture:
        capture.stderr.readline()
        with Lab(lab_name).open_socket("c1001") as sender:
            sender.sendto(b"for the record", ("fd14::2:11:4", 9))
        assert capture.wait() == 0
    assert pcap.read_bytes().endswith(b"for the record")
    for file, cause in ((tmp_path, "Is a directory"), ("/dev/full", "No space left on device")):
        refused = lab("capture", "c1001", "s10", str(file), "--seconds", "1")
        assert refused.returncode == 1
        assert refused.stderr == f"meadcast lab: cannot capture into {file}: {cause}\n"


@pytest.mark.parametrize("victim", ["lab keeper", "lab supervisor"])
def test_nothing_is_left_after_sigkill(lab_name, eventually, victim):
    lab("up", "figure-4-6", "--target", "embedded", "--no-controller", check=True)
    lab("exec", "c2001", "--", "sh", "-c", "setsid sleep 200 >/dev/null 2>&1 &", check=True)
    eventually(lambda: {"switch r3", "sleep"} <= set(processes_of(lab_name)))
    os.kill(processes_of(lab_name)[victim], signal.SIGKILL)
    eventually(lambda: not processes_of(lab_name) and not Home(lab_name).path.exists())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_start_leaves_nothing(lab_name, eventually, number):
    command = [*LAB, "up", "campus", "--plain", "all"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as up:
        eventually(lambda: "lab supervisor" in processes_of(lab_name))
        up.send_signal(number)
        assert up.stderr.read() == b""
    eventually(lambda: not processes_of(lab_name) and not Home(lab_name).path.exists())


def test_a_failed_start_says_why_and_leaves_nothing(lab_name, tmp_path, monkeypatch):
    broken = tmp_path / "simple_switch_grpc"
    broken.write_text("#!/bin/sh\necho 'cannot load libpi' >&2\nexit 1\n")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    failed = lab("up", "figure-4-6", "--capable", "r2", "--no-controller")
    assert failed.returncode == 1
    assert failed.stderr == "meadcast lab: the switch of r2 stopped: cannot load libpi\n"
    assert not processes_of(lab_name) and not Home(lab_name).path.exists()
    broken.unlink()
    assert "not on PATH" in lab("up", "figure-4-6", "--target", "bmv2").stderr


def test_a_lab_needs_no_tools(lab_name, monkeypatch):
    monkeypatch.setenv("PATH", "/nonexistent")
    Home(lab_name).path.mkdir(mode=0o700)
    Home(lab_name).socket.touch()  # as a power cut leaves it
    lab("up", *PLAIN, check=True)
    lab("loss", "r1", "r2", "1", check=True)
    assert lab("exec", "c1001", "--", sys.executable, "-c", "print(1)").stdout == "1\n"


def test_a_name_cannot_leave_its_directory():
    with pytest.raises(MeadcastError, match="a lab's name is"):
        Home("a/../../b")


def test_a_directory_that_others_can_enter_is_not_trusted(lab_name):
    home = Home(lab_name)
    home.path.mkdir()
    home.path.chmod(0o777)
    refusal = lab("up", *PLAIN).stderr
    home.path.rmdir()
    assert "is not your private directory" in refusal


def test_a_small_neighbour_table_is_pointed_out(tmp_path):
    setting = tmp_path / "net/ipv6/neigh/default/gc_thresh3"
    setting.parent.mkdir(parents=True)
    setting.write_text("1024\n")
    assert limits.kernel_warnings(load("figure-2-5"), tmp_path) == []
    (warning,) = limits.kernel_warnings(load("campus"), tmp_path)
    assert "sysctl -w net.ipv6.neigh.default.gc_thresh3=" in warning


def test_a_lab_whose_directory_is_removed_ends(lab_name, eventually):
    lab("up", *PLAIN, check=True)
    shutil.rmtree(Home(lab_name).path)
    eventually(lambda: not processes_of(lab_name))


def test_edits_of_the_starting_file_are_followed(make_lab, tmp_path, eventually):
    path = tmp_path / "net.yaml"
    original = (TOPO_DIR / "diamond.yaml").read_text() + "defaults: {kind: linux}\n"
    path.write_text(original)
    running = make_lab(path)
    running.configure("r2", mode=Mode.BASE)

    path.write_text(
        original.replace("cost: 2", "cost: [2, 7]").replace("linux", "linux, min_dsts: 3")
    )
    eventually(lambda: load(running.topology_file).link("r1", "r3").cost_ba == 7)
    live = load(running.topology_file)
    assert live.routers["r2"].settings == Settings(Mode.BASE, min_dsts=3)

    path.write_text(original.replace("cost", "kost"))
    assert "unknown key 'kost'" in eventually(running.complaint)
    assert load(running.topology_file) == live
    path.write_text(original.replace("  - [r3, r4]\n", ""))
    eventually(lambda: "needs a new lab" in running.complaint())
