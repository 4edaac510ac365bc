"""Frames through real interfaces."""

import contextlib
import socket
import struct
import subprocess
import time
from pathlib import Path

import pytest
from p4.config.v1 import p4info_pb2

from tests.softswitch import builder
from tests.softswitch.harness import DEADLINE, SOFTSWITCH, Client, connect, running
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
def switch(tmp_path):
    with wired(1, 2, 3) as wires:
        wires.set("port3", state="down")
        address = f"unix:{tmp_path}/grpc"
        with (
            running(SOFTSWITCH, address, before=[*wires.flags, "--ring-frames", "32"]) as process,
            connect(address) as channel,
            Client(channel, 1) as client,
        ):
            client.standing()
            wires.ends[1].send(frame(2, b"too early"))
            wires.reload = lambda: client.load(builder.encode(RELAY), p4info_pb2.P4Info())
            wires.reload()
            wires.pid = process.pid
            yield wires


def frame(to, payload, origin=0):
    return bytes([to, origin]) + bytes(10) + b"\x88\xb5" + payload


def crosses(switch, origin, to, payload):
    switch.ends[origin].send(frame(to, payload))
    return switch.ends[to].recv(10_000) == frame(to, payload, origin)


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


def test_frames_that_cannot_leave_hold_up_no_others(switch):
    switch.set("port2", mtu=1280)
    for lost in (frame(3, b"down"), frame(9, b"no such port"), frame(2, bytes(2000))):
        switch.ends[1].send(lost)
    assert crosses(switch, 1, 2, b"next")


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
    with wired(1, 2) as wires:
        wires.set("lo", state="up")
        command = [*SOFTSWITCH, *wires.flags, "--log-level", "warn", tmp_path / "relay.json"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                assert process.stderr.readline().endswith(" on 127.0.0.1:9559\n")
                assert crosses(wires, 1, 2, b"no controller")
            finally:
                process.terminate()
