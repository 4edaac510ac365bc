"""The sender on a host that misbehaves, with the P4 program doing the forwarding."""

import json
import shutil
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import pytest

from meadcast.lab.sending import running_sender
from meadcast.lab.stream import Source
from meadcast.sender import control
from meadcast.topology import edit, load

pytestmark = [
    pytest.mark.usefixtures("needs_tun"),
    pytest.mark.skipif(not shutil.which("ip"), reason="iproute2 is absent"),
]
needs_nft = pytest.mark.skipif(not shutil.which("nft"), reason="nftables is absent")

SENDER, RECEIVERS = "c1001", ["c3001", "c5002", "c5003", "c6004", "c6005"]
OLD, NEW = "fd14::1:10:1", "fd14::1:10:77"


@pytest.fixture(scope="module")
def lab(make_module_lab):
    """r4, before r5 and r6, is a plain Linux router."""
    return make_module_lab(edit.deploy(load("figure-2-5"), plain="r4"))


@pytest.fixture
def shell(lab):
    """Runs a script in a node, and another when the test ends."""
    undoing = []

    def run(node, script, undo=None):
        undoing.extend([(node, undo)] * bool(undo))
        done = lab.run(node, ["sh", "-ec", script])
        assert done.returncode == 0, done.stderr
        return done.stdout

    yield run
    for node, script in reversed(undoing):
        lab.run(node, ["sh", "-c", script])


@pytest.fixture
def logged(eventually):
    return lambda sender, text: eventually(lambda: text in sender.log.read_text())


def firewall(shell, rules):
    chain = f"chain c {{ type filter hook forward priority 0; {rules}; }};"
    shell("r4", f"nft 'table ip6 t {{ {chain} }}'", "nft delete table ip6 t")


def deliver(sink, sender, count=20, size=1000, receivers=None):
    (source := Source(sender.send, size=size)).run(count)
    reports = sink.reports(source, receivers, quiet=10)
    assert {host: report for host, report in reports.items() if not report.perfect} == {}


def states(sender, key):
    return [state[key] for state in sender.status()["states"].values()]


def test_hundreds_of_absent_neighbours_hold_nobody_up(lab, shell, logged, eventually):
    absent = [f"fd14::1:10:{number:x}" for number in range(0x100, 0x100 + 200)]
    with (
        lab.sink(["c6004"], 5001) as sink,
        running_sender(lab, SENDER, ["c6004", *absent], 5001) as sender,
    ):
        deliver(sink, sender, count=400)
        logged(sender, "and 199 more: unreachable")
        deliver(sink, sender)
        assert states(sender, "trouble") == ["", *["unreachable"] * 200]
        counters = sender.status()["counters"]
        assert counters["withheld"] >= 20 * 200
        assert counters["send_errors"] == counters["tun_drops"] == 0

        # One is switched on, as far as the kernel can tell.
        shell(SENDER, f"ip neigh replace {absent[7]} dev eth0 lladdr 02:00:00:00:00:77")
        logged(sender, f"[{absent[7]}]:5001: reachable again")
        with lab.capture(SENDER, "s10") as capture:
            deliver(sink, sender)
            eventually(
                lambda: (
                    sum(
                        f.data[:6].hex() == "020000000077" and len(f.data) > 1000
                        for f in capture.frames
                    )
                    == 20
                )
            )


@pytest.fixture
def blocked_interface(shell):
    """An address behind a second interface, which takes a few packets a second."""
    shell(
        SENDER,
        """ip link add slow type veth peer name far; ip link set far up; ip link set slow up
        ip neigh add fe80::9 dev slow lladdr 02:00:00:00:00:09
        ip route add fd77::/16 via fe80::9 dev slow
        tc qdisc add dev slow root tbf rate 8kbit burst 2000 limit 100000000""",
        "ip link del slow",
    )
    return "fd77::1"


def test_a_blocked_interface_holds_up_no_other(lab, blocked_interface, logged):
    with (
        lab.sink(RECEIVERS, 5001) as sink,
        running_sender(
            lab, SENDER, [*RECEIVERS, *(f"fd77::{n}" for n in range(1, 21))], 5001
        ) as sender,
    ):
        sender.wait()
        deliver(sink, sender, count=100)
        logged(sender, "the interface is slower than the stream (the last for fd77::")
        assert sender.status()["counters"]["send_errors"] > 500


def test_it_stops_while_its_only_interface_is_blocked(lab, blocked_interface, eventually):
    with running_sender(lab, SENDER, [blocked_interface], 5001) as sender:
        for _ in range(2000):
            sender.send(bytes(1000))
        eventually(lambda: sender.status()["counters"]["datagrams"] > 300)
        assert sender.status()["counters"]["send_errors"] == 0  # it waits, and loses nothing
        sender.process.terminate()
        assert sender.process.wait(20) == 0  # the queue would take half an hour
        assert "lost" in sender.log.read_text()


def test_what_a_short_queue_drops_is_counted(lab, shell, blocked_interface, logged, eventually):
    shell(
        SENDER, "tc qdisc replace dev slow root handle 1: tbf rate 8kbit burst 2000 limit 1000000"
    )
    shell(SENDER, "tc qdisc add dev slow parent 1:1 pfifo limit 100")

    def drops():
        return json.loads(shell(SENDER, "tc -s -j qdisc show dev slow root"))[0]["drops"]

    before = drops()
    with running_sender(lab, SENDER, [blocked_interface], 5001, ["-d", "600"]) as sender:
        for _ in range(1000):
            sender.send(bytes(1000))
        eventually(lambda: sender.status()["counters"]["datagrams"] == 1000)
        # The queue also drops the kernel's own reports and solicitations.
        assert 800 < sender.status()["counters"]["send_errors"] <= drops() - before
        logged(sender, "the interface's queue is full")


@needs_nft
@pytest.mark.parametrize(
    ("rules", "size", "reason"),
    [
        ("exthdr rt exists meta length > 600 drop", 1000, "packets of 1,"),
        ("exthdr frag exists drop", 1450, "fragments of "),
    ],
)
def test_a_firewall_that_drops_only_data(lab, shell, logged, eventually, rules, size, reason):
    firewall(shell, rules)
    with lab.sink(RECEIVERS, 5001) as sink, running_sender(lab, SENDER, RECEIVERS, 5001) as sender:
        sender.wait()
        with Source(sender.send, size=size) as source:
            eventually(lambda: sum(reason in why for why in states(sender, "why")) == 4)
            sink.wait_for(source)
            deliver(sink, sender, size=size)
            logged(sender, f"fell back: {reason}")
            shell("r4", "nft flush table ip6 t")
            eventually(lambda: states(sender, "via")[1:] == ["fd14::5"] * 2 + ["fd14::6"] * 2)
            logged(sender, "recovered")
        assert not any(r.doubled or r.damaged for r in sink.reports(source, quiet=0).values())


@needs_nft
def test_fragments_with_a_port_list_cross_connection_tracking(lab, shell):
    firewall(shell, "rt type 253 rt nexthdr 59 accept; ct state invalid drop")
    shell(
        SENDER,
        "nft 'table ip6 t { chain c { type filter hook output priority 0; ct state new; }; }'",
        "nft delete table ip6 t",
    )
    second = f"[{lab.topology.hosts['c5002'].address}]:6000"
    with (
        lab.sink(RECEIVERS, 5001) as sink,
        lab.sink(["c5002"], 6000) as second_sink,
        running_sender(lab, SENDER, [*RECEIVERS, second], 5001) as sender,
    ):
        sender.wait()
        for size in (1450, 8000, 64_000):
            (source := Source(sender.send, rate=50, size=size)).run(5)
            reports = [*sink.reports(source).values(), *second_sink.reports(source).values()]
            assert [report.perfect for report in reports] == [True] * 6
        status = sender.status()
    assert status["counters"]["unicast_packets"] == status["counters"]["checks_failed"] == 0
    assert all(
        p["port_list"] and p["fragments"] for plan in status["plans"] for p in plan["packets"]
    )


def test_it_prefers_a_stable_address_and_follows_a_new_one(lab, shell, logged, eventually):
    with (
        lab.sink(RECEIVERS, 5001) as sink,
        running_sender(lab, SENDER, RECEIVERS, 5001) as sender,
        running_sender(
            lab, SENDER, RECEIVERS, 5001, ["-a", OLD, "-t", "b", "--tun-address", "fd15::2"]
        ) as fixed,
    ):
        shell(
            SENDER,
            f"ip addr add {NEW}/112 dev eth0 nodad; ip addr del {OLD}/112 dev eth0",
            f"ip addr add {OLD}/112 dev eth0 nodad; ip addr del {NEW}/112 dev eth0",
        )
        logged(sender, f"address changed: now sending from {NEW}, not {OLD}")
        logged(fixed, f"the source address {OLD} is gone from this host")
        rounds = sender.status()["counters"]["responses"]
        eventually(lambda: sender.status()["counters"]["responses"] > rounds)
        deliver(sink, sender)
        assert all(states(sender, "via"))


def test_a_temporary_address_is_not_chosen(lab, shell, eventually):
    settings = "/proc/sys/net/ipv6/conf/eth0/use_tempaddr"
    shell(
        SENDER,
        f"echo 2 > {settings}; ip addr add fd77:1::1/64 dev eth0 nodad mngtmpaddr",
        f"ip addr del fd77:1::1/64 dev eth0; echo 0 > {settings}",
    )
    eventually(
        lambda: (
            " src fd77:1::1 " not in (route := shell(SENDER, "ip route get fd77:1::2"))
            and "src fd77" in route
        )
    )
    with running_sender(lab, SENDER, ["fd77:1::2"], 5001) as sender:
        assert sender.status()["source"] == "fd77:1::1"


def test_a_path_mtu_that_the_kernel_had_cached_rises_again(lab, shell, eventually):
    shell("r4", "ip link set r4-6 mtu 1300", "ip link set r4-6 mtu 1500")
    with lab.open_socket(SENDER) as earlier_program:
        earlier_program.connect(("fd14::2:60:4", 9))
        earlier_program.send(bytes(1400))
        eventually(lambda: "mtu 1300" in shell(SENDER, "ip route get fd14::2:60:4"))
    with running_sender(lab, SENDER, RECEIVERS, 5001) as sender:
        assert sender.status()["path_mtus"] == {"fd14::2:60:4": 1300}
        shell(SENDER, "ip -6 route flush cache || echo 1 > /proc/sys/net/ipv6/route/flush")
        eventually(lambda: not sender.status()["path_mtus"])


def test_a_base_router_s_copy_narrows_only_its_own_path(make_lab, eventually):
    topology = edit.deploy(load("figure-2-5"), base="r4")
    narrow = topology.link("r4", "r6")
    links = [replace(link, mtu=1280) if link == narrow else link for link in topology.links]
    lab = make_lab(replace(topology, links=tuple(links)))
    with lab.sink(RECEIVERS, 5001) as sink, running_sender(lab, SENDER, RECEIVERS, 5001) as sender:
        sender.wait()
        with Source(sender.send, size=1200):
            eventually(lambda: sender.status()["path_mtus"])
        deliver(sink, sender, size=1200)
        status = sender.status()
    assert status["path_mtus"] == {"fd14::2:60:4": 1280, "fd14::2:60:5": 1280}
    assert all(status["states"][f"[fd14::2:50:{n}]:5001"]["via"] for n in (2, 3))
    assert status["counters"]["rejected_responses"] == 0  # r4 answers probes meant for r5 and r6


def test_states_saving_metrics_and_warnings(lab, logged, eventually, tmp_path):
    def get(page):
        with socket.socket(socket.AF_UNIX) as sock:
            sock.connect(str(tmp_path / "web"))
            sock.sendall(f"GET {page} HTTP/1.0\r\n\r\n".encode())
            return sock.makefile().read().partition("\n\n")[2]

    group, flags = [*RECEIVERS, "fd99::1"], ["--listen", str(tmp_path / "web")]
    lab.run(SENDER, ["ip", "route", "add", "unreachable", "fd99::/16"], check=True)
    with lab.sink(RECEIVERS[:4], 5001), running_sender(lab, SENDER, group, 5001, flags) as sender:
        assert sender.wait()["saving"] is None
        logged(sender, "MEADcast is in use: ")
        with Source(sender.send):
            eventually(lambda: states(sender, "trouble") == [*[""] * 4, "port closed", "no route"])
            logged(sender, "[fd14::2:60:5]:5001: port closed")
            # One packet with a list of eight, and one to nowhere, for six of 1,048 bytes.
            assert json.loads(get("/status"))["saving"] == pytest.approx(1 - 2248 / 6288, abs=0.01)
            assert 'meadcast_sender_receivers{state="meadcast"} 4.0\n' in get("/metrics")
            command = [sys.executable, "-m", "meadcast", "group", "status", "--control"]
            text = subprocess.check_output([*command, sender.control], text=True)
        assert "port closed, via fd14::6: [fd14::2:60:5]:5001\n" in text
        assert "of upstream bytes now" in text
        sender.application.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, 1)
        sender.send(b"lost")
        logged(sender, "hop limit 1, which ends on the way")
    assert not (tmp_path / "web").exists()


def test_a_hangup_reads_the_receivers_again(lab, logged, tmp_path):
    def members():
        return {name[1:].partition("]")[0][-4:] for name in sender.status()["receivers"]}

    (listed := tmp_path / "receivers").write_text("c5002\nc5003\n")
    with running_sender(lab, SENDER, ["c3001"], 5001, ["--receivers", str(listed)]) as sender:
        control.request(sender.control, "join", ["c6005"])
        listed.write_text("c5003\nc6004\n")
        sender.process.send_signal(signal.SIGHUP)
        logged(sender, "1 joined, 1 left")
        assert members() == {"30:1", "50:3", "60:4", "60:5"}
        listed.write_text("c5002\nff02::1\n")
        sender.process.send_signal(signal.SIGHUP)
        logged(sender, "keeping the group as it was")
        assert members() == {"30:1", "50:3", "60:4", "60:5"}
