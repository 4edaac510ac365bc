"""`meadcast send` and `meadcast group`, as users run them."""

import json
import os
import random
import signal
import socket
import stat
import subprocess
import sys
from collections import Counter

import pytest

from meadcast.errors import MeadcastError
from meadcast.sender import control
from tests.sender.fakes import SOURCE, figure_2_5, host, router

RECEIVERS = list(figure_2_5())
EVERYONE = Counter((address, 5001) for address in RECEIVERS)
GROUP = ("fd15::1", 5001)
TUN1 = control.default_address("tun1")

# What Adrian Schmidt's mdc_send puts after the IPv6 header for Figure 2.5, from port 40000.
MDC_REQUEST = bytes.fromhex("3b03fd00 01010000")
MDC_START = bytes.fromhex("1111fd00 08000000")
MDC_MAPS = bytes.fromhex("00000092 00000092")
MDC_LIST = [router(5).address, host(50, 2), host(50, 3), router(6).address, host(60, 4)]
MDC_LIST += [host(60, 5), router(2).address, host(30, 1)]
MDC_UDP = bytes.fromhex("9c40 1389 0014 0928") + b"hello, group"


def test_the_linux_wire_gives_the_bytes_of_mdc_send(uplink, start_send, application, eventually):
    r1, r2, r4, r5, r6 = (router(number, capabilities=0) for number in (1, 2, 4, 5, 6))
    paths = [[r1, r2], *[[r1, r2, r4, r5]] * 2, *[[r1, r2, r4, r6]] * 2]
    uplink.paths, uplink.linux = dict(zip(RECEIVERS, paths, strict=True)), True
    start_send("--wire", "linux", "--min-leafs", 1, "-i", "uplink", "-a", SOURCE, *RECEIVERS, 5001)
    control.request(TUN1, "wait")
    application.sendto(b"hello, group", GROUP)
    (data,) = eventually(lambda: uplink.data)
    assert data.packet[4:40] == bytes.fromhex("00a4 2b40") + SOURCE.packed + host(50, 2).packed
    assert data.packet[40:] == MDC_START + MDC_MAPS + b"".join(a.packed for a in MDC_LIST) + MDC_UDP
    first = uplink.requests[0]
    assert (first[40:48], first[56:]) == (MDC_REQUEST, first[24:40])


def test_any_datagram_of_an_application_arrives(uplink, start_send, application, eventually):
    sender = start_send(*RECEIVERS, 5001)
    control.request(TUN1, "wait")
    sizes = [0, 1, *[1000] * 40, 1316, 1452, 1453, *[3000] * 3, 65_487, 65_488, 65_527, 100]
    datagrams = [random.randbytes(size) for size in sizes]
    sender.send_signal(signal.SIGSTOP)  # so that it finds them all waiting
    for datagram in datagrams:
        application.sendto(datagram, ("fd15::1", 9))
    application.setsockopt(socket.IPPROTO_IPV6, 24, 1280)  # IPV6_MTU: it arrives in fragments
    datagrams.append(random.randbytes(5000))
    application.sendto(datagrams[-1], GROUP)
    application.setsockopt(socket.IPPROTO_UDP, 101, 1)  # UDP_NO_CHECK6_TX
    datagrams += [b"no checksum", b"none either"]
    for datagram in datagrams[-2:]:
        application.sendto(datagram, GROUP)
    sender.send_signal(signal.SIGCONT)
    eventually(lambda: uplink.carrying(datagrams[-1]))
    assert list(dict.fromkeys(data.datagram for data in uplink.data)) == datagrams
    assert all(uplink.copies(datagram) == EVERYONE for datagram in datagrams)
    assert {data.source_port for data in uplink.data} == {40000}
    assert any("9 and 5001" in line and "--keep-ports" in line for line in sender.stderr)


def test_flags_in_any_place_and_a_clean_end(uplink, start_send, application, eventually):
    flags = ["-w", "-p", 777, "--print-tree", "--print-groups", "-t", "tv", "--tun-address=fd15::7"]
    tuning = ["-d", 0, "-I", 0, "-T", 1, "--max", 4, "--ok=3", "-s", "-m", 0, "--min-routers", 1]
    sender = start_send(*tuning, *RECEIVERS[:2], *flags, *RECEIVERS[2:], 5001)
    with socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as ping:
        ping.sendto(b"\x80" + bytes(7), ("fd15::7", 0))
    address = control.default_address("tv")
    eventually(lambda: control.request(address, "status")["counters"]["not_udp"] == 1)
    assert not uplink.requests
    application.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, 0xB8)
    application.sendto(b"first", ("fd15::7", 1))
    control.request(address, "wait")
    assert [sender.stdout.readline() for _ in range(2)] == [
        "sender\n",
        "└─ fd14::10 (hop 1, extended)\n",
    ]
    assert "packet 1: 3 addresses\n" in iter(sender.stdout.readline, "")
    sender.send_signal(signal.SIGSTOP)
    application.sendto(b"last", ("fd15::7", 1))
    sender.send_signal(signal.SIGTERM)
    sender.send_signal(signal.SIGCONT)
    assert sender.wait(30) == 0
    eventually(lambda: uplink.copies(b"first") == uplink.copies(b"last") == EVERYONE)
    assert {(data.source_port, data.packet[:2]) for data in uplink.data} == {(777, b"\x6b\x80")}
    assert "tv" not in dict(socket.if_nameindex()).values()


def test_two_groups_and_the_group_command(
    uplink, start_send, application, meadcast, eventually, tmp_path
):
    path = tmp_path / "control"
    with socket.socket(socket.AF_UNIX) as left_by_a_crash:
        left_by_a_crash.bind(str(path))
    start_send(*RECEIVERS, 5001)
    second = start_send(
        "-t", "tun2", "--tun-address", "fd15::2", "--control", path, RECEIVERS[0], 7
    )
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert meadcast("group", "join", "--control", path, RECEIVERS[1]).stdout == "2 receiver(s)\n"
    assert meadcast("group", "leave", RECEIVERS[0]).returncode == 0
    with pytest.raises(MeadcastError, match="is the TUN address"):
        control.request(TUN1, "join", ["fd15::1"])
    application.sendto(b"one", GROUP)
    application.sendto(b"two", ("fd15::2", 1))
    eventually(lambda: uplink.copies(b"one") == Counter((a, 5001) for a in RECEIVERS[1:]))
    eventually(lambda: uplink.copies(b"two") == Counter((a, 7) for a in RECEIVERS[:2]))
    status = json.loads(meadcast("group", "wait", "--json").stdout)
    assert status["counters"]["datagrams"] == 1
    assert status["tree"]["routers"][0]["router"] == "fd14::10"
    assert status["plans"][0]["unicast"] == []
    assert "fd14::6 (hop 3, extended)" in meadcast("group", "status").stdout
    assert "exists already" in meadcast("send", RECEIVERS[0], 1).stderr
    assert "fd15::1 is in use on tun1" in meadcast("send", "-t", "tun3", RECEIVERS[0], 1).stderr
    second.send_signal(signal.SIGINT)
    assert second.wait(30) == 0
    assert not path.exists()


def test_the_control_socket_serves_only_its_owner_and_survives_nonsense(start_send):
    def answer(line, user=0):
        with socket.socket(socket.AF_UNIX) as sock:
            os.seteuid(user)
            try:
                sock.connect(TUN1)
            finally:
                os.seteuid(0)
            try:
                sock.sendall(line + b"\n")
                return sock.recv(1000)
            except ConnectionError:
                return b""

    start_send(*RECEIVERS, 5001)
    join = b'{"command": "join", "receivers": ["fd14::99"]}'
    assert answer(join, user=65534) == b""
    for nonsense in (b"", b"\xff", b"[" * 9999, b'{"command": "join", "receivers": [1]}'):
        assert "error" in json.loads(answer(nonsense))
    assert len(control.request(TUN1, "status")["receivers"]) == 5
    assert json.loads(answer(join)) == {"receivers": 6}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fd00::1 5001", "no route to fd00::1"),
        ("fd15::1 5001", "is the TUN address"),
        ("-i eth9 fd14::2 5001", "no interface 'eth9': there are lo, uplink"),
        ("-a fd14::99 fd14::2 5001", "not an address of this host"),
        ("-t a/b fd14::2 5001", "cannot name a device"),
        ("-t all fd14::2 5001", "cannot create the device all"),
        ("-I nan fd14::2 5001", "the interval cannot be nan"),
        ("--control /missing/x fd14::2 5001", "cannot listen at /missing/x"),
    ],
)
def test_a_mistake_gets_one_line(uplink, meadcast, arguments, cause):
    result = meadcast("send", *arguments.split())
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert cause in result.stderr


def test_a_missing_privilege_is_named(uplink):
    code = (
        "import os, sys, meadcast.cli.send, meadcast.cli.send_file, gettext, locale, shutil\n"
        "os.setuid(65534)\n"
        "meadcast.cli.main(['send', 'fd14::2', '1'])\n"
        "meadcast.cli.main(['send-file', '/etc/passwd', 'fd14::2', '1'])"
    )
    errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert ["as root" in line for line in errors.splitlines()] == [True, True]


def test_it_loads_none_of_the_heavy_libraries():
    code = "import sys, meadcast.cli.send; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"grpc", "scapy", "google.protobuf", "pyroute2", "yaml"} & set(loaded)
