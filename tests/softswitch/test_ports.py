"""Frames through real interfaces."""

import contextlib
import os
import signal
import socket
import struct
import subprocess
import time
from pathlib import Path

import pytest
from google.protobuf import struct_pb2
from p4.config.v1 import p4info_pb2

from tests.softswitch import builder
from tests.softswitch.harness import DEADLINE, SOFTSWITCH, Client, connect, entity
from tests.softswitch.wires import wired

# Sends a frame to the port in its first byte, and writes over the second the one it came from.
RELAY = builder.program(
    {"h": [["to", 8], ["origin", 8]]},
    [
        builder.assign(builder.field("standard_metadata", "egress_spec"), builder.field("h", "to")),
        builder.assign(
            builder.field("h", "origin"), builder.field("standard_metadata", "ingress_port")
        ),
    ],
)
SOL_PACKET, PACKET_AUXDATA = 263, 8


@pytest.fixture
def switch(tmp_path, request):
    flags = getattr(request, "param", ["--ring-frames", "32"])
    with wired(1, 2, 3) as wires:
        wires.set("port3", state="down")
        address = f"unix:{tmp_path}/grpc"
        with (
            wires.running(address, flags) as process,
            connect(address) as channel,
            Client(channel, 1) as client,
        ):
            client.standing()
            wires.ends[1].send(frame(2, b"too early"))
            wires.reload = lambda: client.load(builder.encode(RELAY), p4info_pb2.P4Info())
            wires.reload()
            wires.pid, wires.client = process.pid, client
            yield wires


def frame(to, payload, origin=0):
    return bytes([to, origin]) + bytes(10) + b"\x88\xb5" + payload


def crosses(switch, origin, to, payload):
    switch.ends[origin].send(frame(to, payload))
    return switch.ends[to].recv(10_000) == frame(to, payload, origin)


def losses(switch):
    (answer,) = switch.client.read(entity("extern_entry { extern_type_id: 0xf5 }"))
    frames = struct_pb2.Struct.FromString(answer.extern_entry.entry.value)
    return {reason: count for reason, count in frames.items() if count}


@contextlib.contextmanager
def paused(switch):
    """Until the end of the block, whatever arrives has to wait."""
    os.kill(switch.pid, signal.SIGSTOP)
    os.waitpid(switch.pid, os.WUNTRACED)
    try:
        yield
    finally:
        os.kill(switch.pid, signal.SIGCONT)


def eventually_crosses(switch, origin, to):
    """A link takes a moment to come up."""
    switch.ends[to].settimeout(0.1)
    deadline = time.monotonic() + DEADLINE
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            return crosses(switch, origin, to, b"again")
    return False


def test_frames_of_every_size_cross_in_order_as_the_ring_wraps_and_pipelines_change(switch):
    for sizes in ([0, 1486, 8986, 46], range(1940, 1990), [5000] * 3):
        for size in sizes:
            assert crosses(switch, 1, 2, size.to_bytes(2) * (size // 2) + b"x" * (size % 2))
        switch.reload()
    burst = [bytes([number]) * (3000 if number % 3 else 50) for number in range(20)]
    for payload in burst:
        switch.ends[2].send(frame(1, payload))
    assert [switch.ends[1].recv(10_000)[14:] for _ in burst] == burst


def test_a_vlan_tag_survives(switch):
    switch.ends[2].setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    switch.ends[1].send(frame(2, b"tagged")[:12] + b"\x81\x00\x20\x05\x88\xb5tagged")
    untagged, ((_, _, details),), *_ = switch.ends[2].recvmsg(100, socket.CMSG_SPACE(20))
    assert (untagged, struct.unpack_from("HH", details, 16)) == (
        frame(2, b"tagged", 1),
        (0x2005, 0x8100),
    )


def test_frames_that_cannot_leave_hold_up_no_others(switch, eventually):
    switch.set("port2", mtu=1280)
    for lost in (frame(3, b"down"), frame(9, b"no such port"), frame(2, bytes(2000))):
        switch.ends[1].send(lost)
    assert crosses(switch, 1, 2, b"next")
    assert eventually(lambda: losses(switch) == {"port_refused": 2, "no_such_port": 1})


def test_frames_lost_to_a_full_ring_are_counted_while_it_runs(switch, eventually):
    for lost in (68, 136):
        before = switch.sent_by("port2")
        with paused(switch):
            for _ in range(100):
                switch.ends[1].send(frame(2, b"burst"))
        eventually(lambda before=before: switch.sent_by("port2") == before + 32)
        assert losses(switch) == {"ring_full": lost}
        switch.reload()


@pytest.mark.parametrize("switch", [[]], ids=["default"], indirect=True)
@pytest.mark.parametrize("size", [1486, 8986])
def test_a_burst_of_2000_frames_waits_whole(switch, size, eventually):
    with paused(switch):
        for _ in range(2000):
            switch.ends[1].send(frame(2, bytes(size)))
    eventually(lambda: switch.sent_by("port2") == 2000 or losses(switch))
    assert losses(switch) == {}


@pytest.mark.parametrize("switch", [["--ring-frames", "512"]], ids=["512"], indirect=True)
def test_frames_too_long_for_the_ring_are_counted_when_the_socket_is_full_too(switch, eventually):
    for name in ("end1", "port1", "port2", "end2"):
        switch.set(name, mtu=65_000)
    with paused(switch):
        for _ in range(500):
            switch.ends[1].send(frame(2, bytes(60_000)))
    eventually(lambda: switch.sent_by("port2") + losses(switch).get("jumbo_queue_full", 0) == 500)
    assert 0 < switch.sent_by("port2") < 500


def test_interfaces_may_go_down_and_come_up(switch):
    switch.set("port3", state="up")
    assert eventually_crosses(switch, 3, 2)
    switch.set("port1", state="down")
    switch.set("port1", state="up")
    assert eventually_crosses(switch, 1, 3)


def test_the_forwarding_thread_sleeps_when_idle_even_with_an_interface_down(switch):
    switch.set("port1", state="down")
    tasks = Path(f"/proc/{switch.pid}/task").iterdir()
    (thread,) = (task for task in tasks if (task / "comm").read_text() == "forwarder\n")
    deadline, before = time.monotonic() + DEADLINE, None
    while before != (before := (thread / "status").read_text()) or "(sleeping)" not in before:
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_it_listens_on_loopback_by_default_and_runs_a_json_from_its_command_line(tmp_path):
    (tmp_path / "relay.json").write_bytes(builder.encode(RELAY))
    with wired(1, 2) as wires, wires.inside():
        wires.set("lo", state="up")
        command = [*SOFTSWITCH, *wires.flags, "--log-level", "warn", tmp_path / "relay.json"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                assert process.stderr.readline().endswith(" on 127.0.0.1:9559\n")
                assert crosses(wires, 1, 2, b"no controller")
            finally:
                process.terminate()
