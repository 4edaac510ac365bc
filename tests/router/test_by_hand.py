"""One router between a sender and two LANs, on which the command is started with no flag."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
from ipaddress import IPv6Address

import pytest

from meadcast import wire
from meadcast.router import loop
from meadcast.router.kernel import MAX_ROUTES
from meadcast.topology import loads
from ptf_tests.harness.packets import PAYLOAD, data, request
from tests.router.conftest import COMMAND, MEADCAST, Started, require, shell

NETWORK = """
defaults: {kind: linux}
routers: {r1: "fd00::1", r2: "fd00::2"}
links: [[r1, r2]]
lans:
  studio: {router: r1, prefix: "fd00:0:0:1::/64", hosts: {camera: "fd00:0:0:1::1"}}
  office: {router: r1, prefix: "fd00:0:0:2::/64", hosts: {a: "fd00:0:0:2::1", b: "fd00:0:0:2::2"}}
  abroad: {router: r2, prefix: "fd00:0:9::/64", hosts: {stranger: "fd00:0:9::1"}}
"""
R1, R2, CAMERA, STRANGER = "fd00::1", "fd00::2", "fd00:0:0:1::1", "fd00:0:9::1"
A, B = "fd00:0:0:2::1", "fd00:0:0:2::2"
TUNSETIFF, TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
STATE = "nft list ruleset; ip -6 -br address; ip -6 route show table all; tc qdisc; ip -6 rule"


@pytest.fixture
def lab(make_lab):
    return make_lab(loads(NETWORK))


def send(lab, host, packet):
    with lab.open_socket(host, kind=socket.SOCK_RAW, protocol=socket.IPPROTO_RAW) as raw:
        raw.sendto(bytes(packet), (packet.dst, 0))


@contextlib.contextmanager
def listening(lab, hosts, patience=20):
    """Gives a list, and at the end fills it with the hosts that get the datagram."""
    heard = []
    with contextlib.ExitStack() as opened:
        sockets = {host: opened.enter_context(lab.open_socket(host)) for host in hosts}
        for receiver in sockets.values():
            receiver.bind(("::", 5001))
            receiver.settimeout(patience)
        yield heard
        for host, receiver in sockets.items():
            with contextlib.suppress(TimeoutError):
                heard += [host] * (receiver.recv(2000) == PAYLOAD)


def delivered(lab, packet, hosts=("a", "b"), sender="camera", patience=20):
    with listening(lab, hosts, patience) as heard:
        send(lab, sender, packet)
    return heard


def answerer(lab, to=A, patience=20):
    """The response that a request from the camera draws."""
    with lab.open_socket("camera", kind=socket.SOCK_RAW, protocol=socket.IPPROTO_ROUTING) as raw:
        raw.settimeout(patience)
        header = wire.encode_request(IPv6Address(to), bytes(8), wire.Wire.THESIS, tagged=True)
        raw.sendto(header, (to, 0))
        try:
            answer, (source, *_) = raw.recvfrom(100)
        except TimeoutError:
            return None
    return wire.decode_response(answer, IPv6Address(source), wire.Wire.THESIS)


TO_BOTH = data([R1, A, B], source=CAMERA)


def test_it_finds_its_place_serves_and_leaves_nothing_behind(lab, start):
    shell(lab, "r1", "nft add table inet theirs")
    before = shell(lab, "r1", STATE)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(path := str(lab.directory / "notify"))
        systemd.settimeout(60)
        router = start(lab, "r1", wait=False, env=os.environ | {"NOTIFY_SOCKET": path})
        assert systemd.recv(100) == b"READY=1"
    status = router.status
    assert status["address"] == R1
    assert status["lans"] == ["fd00:0:0:1::/64", "fd00:0:0:2::/64"]
    assert status["allowed_senders"] == ["fd00::/48"]
    assert delivered(lab, TO_BOTH) == ["a", "b"]
    assert delivered(lab, data([R2, A, B], source=CAMERA)) == ["a", "b"]  # by the guard

    shell(lab, "camera", "ping -c 1 a" if shutil.which("ping") else "true")
    packets = router.status["packets"]
    assert (packets["data"], packets["m2u"], packets["guarded"]) == (2, 4, 1)
    assert packets["forwarded"] == 4  # nothing else has left the kernel
    with socket.socket(socket.AF_UNIX) as scraper:
        scraper.connect(router.address)
        scraper.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        metrics = scraper.makefile().read()
    assert 'meadcast_packets_total{kind="m2u",switch="r1"} 4.0' in metrics
    shown = subprocess.check_output([*MEADCAST, "status", "--controller", router.address])
    assert ["m2u", "4"] in [line.split() for line in shown.decode().splitlines()]

    second = lab.run("r1", COMMAND)
    assert (second.returncode, "another meadcast router" in second.stderr) == (1, True)
    assert delivered(lab, TO_BOTH) == ["a", "b"]
    assert router.stop() == 0
    assert shell(lab, "r1", STATE) == before
    assert "warning" not in router.log


def test_it_is_no_open_amplifier(lab, start, eventually):
    foreign = data([R1, A, B], source=STRANGER)
    router = start(lab, "r1")
    send(lab, "stranger", foreign)
    send(lab, "stranger", request(A, source=STRANGER))
    eventually(lambda: router.status["drops"]["sender_not_allowed"] == 2)
    assert router.status["packets"]["forwarded"] == 0
    router.stop()
    start(lab, "r1", "--allow", "fd00:0:9::/48")
    assert delivered(lab, foreign, sender="stranger") == ["a", "b"]


def test_killed_or_frozen_it_leaves_an_ordinary_router(lab, start, eventually):
    before = shell(lab, "r1", STATE)
    router = start(lab, "r1")
    router.process.send_signal(signal.SIGSTOP)
    # An ordinary router passes the list on to its first receiver.
    eventually(lambda: delivered(lab, TO_BOTH, ["a"], patience=0.1))
    router.process.send_signal(signal.SIGCONT)
    eventually(lambda: answerer(lab, patience=0.1))

    router.process.kill()
    router.process.wait()
    assert shell(lab, "r1", STATE) == before
    assert delivered(lab, TO_BOTH, ["a"]) == ["a"]
    start(lab, "r1")
    assert delivered(lab, TO_BOTH) == ["a", "b"]


def test_the_firewall_judges_each_copy_by_its_originals_interface(lab, start, eventually):
    router = start(lab, "r1")
    camera = lab.topology.hosts["camera"].mac
    rules = f"""flush ruleset
        table inet filter {{
          chain early {{ type filter hook prerouting priority -300; fib saddr . iif oif 0 drop; }}
          chain forward {{
            type filter hook forward priority 0; policy drop
            iif {lab.interface("r1", "studio")} ether saddr {camera} ip6 daddr {B} accept
            counter
          }}
        }}"""
    lab.run("r1", ["nft", "-f", "-"], input=rules, check=True)
    assert delivered(lab, TO_BOTH, ["b"]) == ["b"]
    assert "counter packets 1 " in shell(lab, "r1", "nft list chain inet filter forward")
    # Nor does a packet that claims to come from the router get round the chain.
    send(lab, "camera", data([R1, A, B], source=R1))
    eventually(lambda: router.status["packets"]["m2u"] == 4)
    counters = shell(lab, "a", "cat /proc/net/snmp6")
    assert dict(map(str.split, counters.splitlines()))["Udp6NoPorts"] == "0"

    saved = shell(lab, "r1", "nft list ruleset")
    router.stop()
    lab.run("r1", ["nft", "-f", "-"], input=f"flush ruleset\n{saved}", check=True)
    assert "meadcast" not in shell(lab, "r1", "nft list tables")


def test_it_follows_addresses_interfaces_and_routes(lab, start, eventually):
    router = start(lab, "r1")
    shell(lab, "r1", f"ip address add fd00:7::7/128 dev lo; ip address del {R1}/128 dev lo")
    eventually(lambda: router.status["address"] == "fd00:7::7")
    assert str(answerer(lab).router) == "fd00:7::7"
    assert router.status["allowed_senders"] == ["fd00::/48", "fd00:7::/48"]

    # The camera's LAN moves onto a new bridge.
    port, gateway = lab.interface("r1", "studio"), lab.topology.lan_of["camera"]
    shell(
        lab,
        "r1",
        f"""ip link add br0 address {gateway.port.mac} up type bridge
        ip address flush dev {port}; ip link set {port} master br0
        ip address add {gateway.gateway}/64 dev br0 nodad""",
    )
    eventually(lambda: "br0" in (now := router.status["interfaces"]) and port not in now)
    eventually(lambda: answerer(lab, patience=0.2))
    assert delivered(lab, data(["fd00:7::7", A, B], source=CAMERA)) == ["a", "b"]

    shell(lab, "r1", f"ip route add fd00:5::/64 via {B}")
    eventually(lambda: router.status["lans"] == ["fd00:0:0:1::/64"])
    # With a router on that link, a host there is still handed no list.
    assert delivered(lab, data([R2, A, B], source=CAMERA)) == ["a", "b"]
    # A first receiver without a route costs the others nothing.
    assert delivered(lab, data([R2, "fd99::1", A, B], source=CAMERA)) == ["a", "b"]

    routes = "".join(f"route add fd01:{n:x}::/64 via {B}\n" for n in range(MAX_ROUTES))
    lab.run("r1", ["ip", "-batch", "-"], input=routes, check=True)
    eventually(lambda: "every address is taken to have one" in router.log)
    assert delivered(lab, data([R2, A, B], source=CAMERA)) == ["a", "b"]


def test_a_numbered_link_to_a_router_carries_lists(lab, start):
    for node, peer in (("r1", "r2"), ("r2", "r1")):
        link = lab.interface(node, peer)
        shell(lab, node, f"ip address add fd00:0:0:12::{node[1]}/64 dev {link} nodad")
    first, second = start(lab, "r1", wait=False), start(lab, "r2", "-a", "fd00:0:0:12::2")
    first.wait()
    packet = data(["fd00:0:0:12::2", STRANGER], to_router=True, source=CAMERA)
    assert delivered(lab, packet, ["stranger"]) == ["stranger"]
    assert (first.status["packets"]["m2u"], second.status["packets"]["m2u"]) == (0, 1)


@pytest.fixture(scope="module")
def serving(make_module_lab, needs_tun):
    """A lab and its router, for the tests that leave both as they were."""
    require("ip")
    lab = make_module_lab(loads(NETWORK))
    router = Started(lab, "r1", [])
    yield lab, router.wait()
    router.stop()


def test_a_program_on_the_router_can_receive(serving):
    lab, _ = serving
    gateway = str(lab.topology.lan_of["a"].gateway)
    assert delivered(lab, data([R1, gateway, A], source=CAMERA), ["r1", "a"]) == ["r1", "a"]


def test_it_serves_a_tunnel_whose_packets_have_no_ethernet_header(serving, eventually):
    lab, router = serving
    tunnel = f"""
import fcntl, os, struct, subprocess, sys
tun = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(tun, {TUNSETIFF}, struct.pack("16sH22x", b"vpn", {TUN_WITHOUT_HEADER}))
subprocess.run(["ip", "link", "set", "vpn", "up"])
for line in sys.stdin:
    os.write(tun, bytes.fromhex(line))
"""
    with lab.spawn("r1", [sys.executable, "-c", tunnel], stdin=subprocess.PIPE, bufsize=0) as peer:
        eventually(lambda: "vpn" in router.status["interfaces"])
        eventually(lambda: ",UP" in shell(lab, "r1", "ip link show vpn"))
        before = router.status["packets"]["data"]
        packet = bytes(data([R1, A, B], [R2, STRANGER, "fd00:0:9::2"], source="fd00:0:0:7::1"))
        hosts = ["a", "b", "stranger"]
        with listening(lab, hosts) as heard:
            peer.stdin.write(packet.hex().encode() + b"\n")
        assert heard == hosts
        assert router.status["packets"]["data"] == before + 1  # r2's copy did not come round again


def test_what_the_kernels_queue_loses_is_counted(serving, eventually):
    (lab, router), count = serving, 12_000
    packet = bytes(data([R1, A], source=CAMERA, payload=bytes(1300)))
    with lab.open_socket("camera", kind=socket.SOCK_RAW, protocol=socket.IPPROTO_RAW) as raw:

        def overflow():
            router.process.send_signal(signal.SIGSTOP)
            for _ in range(count):
                raw.sendto(packet, (A, 0))
            router.process.send_signal(signal.SIGCONT)
            eventually(lambda: answerer(lab, patience=0.1))
            return router.status["drops"]["queue_full"]

        assert eventually(overflow) > 0


def test_it_follows_its_key_file_and_keeps_the_key_if_that_breaks(lab, start, tmp_path, eventually):
    def tagged_with(key):
        return answerer(lab).answers(bytes(8), IPv6Address(CAMERA), [key])

    old, new, file = bytes(range(16)), b"\xaa" * 16, tmp_path / "key"
    file.write_text(old.hex())
    router = start(lab, "r1", "--key-file", file)
    assert tagged_with(old)
    file.write_text(new.hex())
    eventually(lambda: tagged_with(new))
    file.write_text("not a key")
    router.process.send_signal(signal.SIGHUP)
    eventually(lambda: "32 hexadecimal digits" in (router.status["problem"] or ""))
    assert tagged_with(new)
    assert new.hex() not in router.log + str(router.status)


def test_what_is_missing_is_named_with_its_cure(lab, needs_tun, tmp_path):
    require("setpriv", "nft")

    def without(capability):
        return ["setpriv", f"--bounding-set=-{capability}", *COMMAND]

    no_compiler = ["env", "CC=absent-cc", f"XDG_CACHE_HOME={tmp_path}", *COMMAND]
    shell(lab, "r2", "nft add table ip6 meadcast")
    for node, command, cure in [
        ("camera", COMMAND, "sysctl -w net.ipv6.conf.all.forwarding=1"),
        ("r1", without("net_admin"), "CAP_NET_ADMIN"),
        ("r1", without("net_raw"), "CAP_NET_RAW"),
        ("r1", no_compiler, "'absent-cc' is not on PATH; install one"),
        ("r1", [*COMMAND, "-a", "fd00::9"], "fd00::9 is not an address of this router"),
        ("r2", COMMAND, "`ip6 meadcast` exists already"),
    ]:
        done = lab.run(node, command, timeout=60)
        assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
        assert cure in done.stderr
    assert "meadcast" not in shell(lab, "r1", STATE)


def test_a_bad_prefix_is_refused():
    done = subprocess.run([*COMMAND, "--allow", "fd00::1/48"], capture_output=True, text=True)
    assert done.returncode == 2
    assert (
        "--allow: fd00::1/48 has bits set past its length; did you mean fd00::/48?" in done.stderr
    )


def test_the_loop_compiles_without_warnings(tmp_path):
    warnings = ["-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *loop.FLAGS, *warnings, "-o", tmp_path / "so", loop.SOURCE], check=True)
