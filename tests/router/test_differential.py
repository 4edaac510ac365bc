"""The differential corpus gives the same IPv6 packets here as on the switch.

The three functions before the test are all the differences; docs/own-network.md lists them.
"""

import contextlib
import select
import socket
import sys
from collections import Counter
from ipaddress import IPv6Address
from itertools import islice

import pytest

from meadcast.p4rt import Pipeline
from meadcast.topology import loads
from ptf_tests.harness import corpus
from ptf_tests.harness import setup as s
from ptf_tests.harness.oracle import Ip
from ptf_tests.harness.tables import InProcess
from tests.router.conftest import require, shell

PACKETS, BATCH, ETH_P_IPV6 = 2500, 20, 0x86DD
KEY = bytes(range(16))
ICMP, TIME_EXCEEDED = 58, 3
LEFT_TO_THE_KERNEL = {"no_route", "no_neighbour", "too_big", "not_for_us"}


@pytest.fixture(scope="module")
def lab(make_module_lab):
    """The router of `Setup()`, with the test's end of each port in the same namespace."""
    require("ip")
    lab = make_module_lab(loads(f"routers: {{r4: {{address: '{s.R4}', kind: linux}}}}"))
    setup, lines = s.Setup(), []
    for port in s.PORTS:
        lines += [
            f"link add port{port} address {s.port_mac(port)} mtu {setup.mtu(port)} up type veth"
            f" peer test{port} mtu 9000",
            f"link set test{port} addrgenmode none up",
            f"neigh add fe80::1 lladdr {s.peer_mac(port)} dev port{port}",
        ]
    lines.append(f"address add {s.GATEWAY}/112 dev port{s.LAN} nodad")
    lines += [f"neigh add {a} lladdr {s.host_mac(a)} dev port{s.LAN}" for a in setup.neighbours]
    lines += [
        f"route add {prefix} via fe80::1 dev port{port}"
        for prefix, port in s.ROUTES.items()
        if port != s.LAN
    ]
    lab.run("r4", ["ip", "-batch", "-"], input="\n".join(lines), check=True)
    shell(lab, "r4", "for f in /proc/sys/net/ipv6/conf/test*/disable_ipv6; do echo 1 > $f; done")
    return lab


def reaches_the_pipeline(port, frame):
    """The kernel keeps plain IPv6, and is first to judge the IPv6 and Hop-by-Hop headers."""
    if len(frame) < 57 or frame[:6].hex(":") != s.port_mac(port) or frame[12:14] != b"\x86\xdd":
        return False
    ip = Ip.of(frame)
    source, destination = IPv6Address(ip.source), IPv6Address(ip.destination)
    if frame[14] >> 4 != 6 or ip.length != len(ip.payload):
        return False
    if source.is_multicast or source.is_loopback or destination.is_multicast:
        return False
    if destination.is_loopback or len(frame) > 1514:
        return False
    header = ip.payload
    alert = ip.next_header == 0 and header[:8] == bytes.fromhex("2b00050200000100")
    first_piece = ip.next_header == 44 and header[0] == 43 and int.from_bytes(header[2:4]) < 8
    if alert or first_piece:
        header = header[8:]
    elif ip.next_header != 43:
        return False
    return header[2:3] in (b"\xfd", b"\xfe")


def is_for_a_local_receiver(frame, setup):
    """A program on the router can receive, so a request for it is answered in base mode too."""
    ip = Ip.of(frame)
    to_router = str(IPv6Address(ip.destination)) in (setup.address, *setup.aliases)
    is_discovery = ip.payload[0 if ip.next_header == 43 else 8] == 59
    return to_router and is_discovery and not setup.capabilities & s.TO_ROUTER


def on_linux(frames):
    """Without the MAC addresses, and without the ICMPv6 that is the kernel's business."""
    packets = Counter()
    for port, frame in frames:
        ip = Ip.of(frame)
        if ip.next_header == 0 and ip.destination[0] == 0xFF:  # its multicast listener reports
            continue
        if ip.next_header != ICMP or ip.payload[0] == TIME_EXCEEDED:
            packets[port, frame[14:].hex()] += 1
    return packets


@pytest.mark.parametrize(
    ("setup", "flags"),
    [
        (s.Setup(), ["--share"]),
        (
            s.Setup(capabilities=s.EXTENDED & ~s.SHARES, linux=True, key=KEY, min_dsts=3),
            ["--wire=linux", "--min-dsts=3"],
        ),
        (s.Setup(capabilities=s.BASE), ["--mode=base"]),
    ],
    ids=["extended", "linux-wire-and-key", "base"],
)
def test_the_same_packets_leave(lab, start, tmp_path, setup, flags):
    if setup.key:
        (tmp_path / "key").write_text(KEY.hex())
        flags = [*flags, "--key-file", tmp_path / "key"]
    allowed = ",".join(setup.allowed_senders)
    unlimited = ["--error-rate=1000000", "--response-rate=1000000"]
    router = start(lab, "r4", *flags, *unlimited, "--allow", allowed, "--lan", *setup.host_sources)
    switch = InProcess(Pipeline.load("meadcast"), setup)
    frames = corpus.frames(f"linux.{flags[:1]}", sys.maxsize, setup.linux, 0.4)
    comparable = (
        (port, frame)
        for port, frame in frames
        if reaches_the_pipeline(port, frame) and not is_for_a_local_receiver(frame, setup)
    )
    packets = list(islice(comparable, PACKETS))

    with contextlib.ExitStack() as opened:
        cables = {}
        for port in s.PORTS:
            cable = opened.enter_context(lab.open_socket("r4", socket.AF_PACKET, socket.SOCK_RAW))
            cable.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
            cable.bind((f"test{port}", ETH_P_IPV6))
            cables[cable] = port
        by_port = {port: cable for cable, port in cables.items()}

        def receive(timeout):
            ready = select.select(cables, [], [], timeout)[0]
            return [(cables[cable], cable.recv(9000)) for cable in ready]

        total, expected, seen = 0, Counter(), Counter()
        for number, (port, frame) in enumerate(packets, 1):
            expected += on_linux(switch.forward(port, frame))
            by_port[port].send(frame)
            if expected.total() >= BATCH or number % BATCH == 0:
                while seen.total() < expected.total() and (arrived := receive(20)):
                    seen += on_linux(arrived)
                assert seen == expected
                total, expected, seen = total + seen.total(), Counter(), Counter()
        while arrived := receive(0.2):
            assert not on_linux(arrived)

    def refusals(drops):
        return {why: n for why, n in drops.items() if n and why not in LEFT_TO_THE_KERNEL}

    assert total > PACKETS
    assert bool(router.status["packets"]["shared"]) == ("--share" in flags)
    assert len(refusals(switch.drops())) >= 15
    assert refusals(router.status["drops"]) == refusals(switch.drops())
