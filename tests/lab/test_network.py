"""The wiring, the counters and the faults, on plain Linux routers."""

import io
import socket
import struct
import sys
import time

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop, IPv6ExtHdrRouting
from scapy.layers.l2 import Ether
from scapy.utils import rdpcap

from meadcast.errors import MeadcastError
from meadcast.lab import Traffic
from meadcast.lab.stream import Source
from meadcast.topology import load, loads
from meadcast.topology.edit import deploy

PORT = 5001
FRAME = 14 + 40 + 8 + 100


@pytest.fixture(scope="module")
def shared_lab(make_module_lab):
    return make_module_lab(deploy(load("diamond"), plain="all"))


@pytest.fixture
def lab(shared_lab):
    yield shared_lab
    for link in shared_lab.faults():
        shared_lab.restore(*link)


def stream(lab, source="c1001", to="c5001", count=10, size=100, rate=4000, quiet=0.2):
    address = (str(lab.topology.hosts[to].address), PORT)
    with lab.sink([to], PORT) as sink, lab.open_socket(source) as sender:
        numbered = Source(lambda data: sender.sendto(data, address), rate, size)
        numbered.run(count)
        return sink.reports(numbered, quiet=quiet)[to]


def busy_links(lab, **options):
    before = lab.counters()
    assert stream(lab, quiet=5, **options).perfect
    return {link: sent for link, sent in lab.counters(before).items() if sent.packets}


def test_counters_hold_the_packets_on_the_path_and_nothing_else(lab):
    assert stream(lab, quiet=5).perfect  # The host looks for its gateway, once.
    path = ["c1001", "s10", "r1", "r2", "r4", "r5", "s50", "c5001"]
    links = [(path[n], path[n + 1]) for n in range(7)]
    assert busy_links(lab) == dict.fromkeys(links, Traffic(10, 10 * FRAME))


def test_hosts_on_one_lan_find_each_other(lab):
    assert stream(lab, "c6001", "c6002", quiet=5).perfect


@pytest.mark.parametrize("fault", ["cut", "silence"])
def test_plain_routers_go_round_a_broken_link_and_come_back(lab, fault):
    getattr(lab, fault)("r4", "r2")
    assert ("r3", "r4") in busy_links(lab)
    lab.restore("r2", "r4")
    assert lab.faults() == {}
    assert busy_links(lab)["r2", "r4"].packets >= 10
    assert busy_links(lab, source="c5001", to="c1001")["r4", "r2"].packets >= 10


def test_plain_routers_follow_costs_by_direction(lab):
    lab.set_cost("r2", "r4", 9, one_way=True)
    there, back = busy_links(lab), busy_links(lab, source="c5001", to="c1001")
    lab.set_cost("r2", "r4", 1)
    assert there["r3", "r4"].packets >= 10
    assert back["r4", "r2"].packets >= 10


@pytest.mark.parametrize("link", [("r4", "r5"), ("r5", "s50"), ("c5001", "s50")])
def test_a_cut_takes_the_carrier_until_the_link_is_restored(lab, link):
    def states():
        paths = {
            a: f"/sys/class/net/{lab.interface(a, b)}/operstate" for a, b in (link, link[::-1])
        }
        return {lab.run(node, ["cat", path]).stdout for node, path in paths.items()}

    lab.cut(*link)
    lab.cut(*link)
    assert states() <= {"down\n", "lowerlayerdown\n"}
    assert stream(lab).received == 0
    lab.restore(*link)
    assert states() == {"up\n"}
    assert stream(lab, quiet=5).perfect


def test_silence_can_be_one_way(lab):
    lab.silence("r4", "r5", one_way=True)
    assert lab.faults() == {("r4", "r5"): {"silent": True}}
    assert stream(lab).received == 0
    assert stream(lab, "c5001", "c1001", quiet=5).perfect


def test_loss_takes_its_share(lab):
    lab.set_loss("r4", "r5", 0.25)
    assert 160 < stream(lab, count=1000, rate=10_000).lost < 340  # over six standard deviations


def test_a_rate_limit_spaces_frames_out(lab):
    lab.set_rate("r4", "r5", 1e6)
    with lab.capture("r5", "r4") as capture:
        assert stream(lab, count=25, size=1188, quiet=5).perfect
    times = [frame.time_ns for frame in capture.frames if len(frame.data) == 1250]
    assert times[-1] - times[0] >= 21 * 10_000_000  # 10 ms each, after a burst of two or three
    lab.set_rate("r4", "r5", None)
    assert lab.faults() == {}


def test_the_filter_drops_routing_headers_only(lab):
    lab.filter_routing_headers("r4", "r5")
    ip = IPv6(src="fd14::1:10:1", dst="fd14::2:50:1")
    routing, options = IPv6ExtHdrRouting(type=253), IPv6ExtHdrHopByHop()
    packets = [ip / routing, ip / options / routing, ip / options, ip]
    with (
        lab.open_socket("c1001", kind=socket.SOCK_RAW, protocol=socket.IPPROTO_RAW) as sender,
        lab.open_socket("c5001") as receiver,
    ):
        receiver.bind(("::", PORT))
        receiver.settimeout(30)

        def arrivals(count):
            for number, packet in enumerate(packets):
                sender.sendto(bytes(packet / UDP(dport=PORT) / bytes([number])), (ip.dst, 0))
            return [receiver.recv(9)[0] for _ in range(count)]

        assert arrivals(2) == [2, 3]
        lab.restore("r4", "r5")
        assert arrivals(4) == [0, 1, 2, 3]


def test_a_capture_is_a_pcap_of_both_directions_with_finished_checksums(lab):
    file = io.BytesIO()
    with lab.capture("c1001", "s10", file), lab.capture("r1", "r2") as memory:
        stream(lab, count=2, quiet=5)
        stream(lab, "c5001", "c1001", count=1, quiet=5)
    frames = [frame for frame in rdpcap(io.BytesIO(file.getvalue())) if UDP in frame]
    assert [frame[IPv6].dst for frame in frames] == ["fd14::2:50:1"] * 2 + ["fd14::1:10:1"]
    assert abs(frames[0].time - time.time()) < 600
    for frame in frames:
        sent = frame[UDP].chksum
        del frame[UDP].chksum
        assert Ether(bytes(frame))[UDP].chksum == sent
    assert [f.source for f in memory.frames if len(f.data) == FRAME] == ["r1", "r1", "r2"]


def test_a_node_has_its_own_name_interfaces_and_hosts_file(lab):
    script = (
        "import os, socket; print(socket.gethostname(), sorted(os.listdir('/sys/class/net')),"
        "socket.getaddrinfo('c6002', 0, socket.AF_INET6)[0][4][0])"
    )
    name, *interfaces, address = lab.run("c1001", [sys.executable, "-c", script]).stdout.split()
    assert (name, address) == ("c1001", "fd14::2:60:2")
    assert "eth0" in interfaces[0] + interfaces[1] and "r1-2" not in str(interfaces)


def test_mistakes_are_named_and_leave_the_lab_running(lab):
    with pytest.raises(MeadcastError, match="r1 has no link to 'r4'; it has links to r2, r3, s10"):
        lab.cut("r1", "r4")
    with pytest.raises(MeadcastError, match="no node 'c101'; did you mean 'c1001'"):
        lab.run("c101", ["true"])
    with pytest.raises(MeadcastError, match="'r1' is not a switch or controller"):
        lab.kill("r1")
    with pytest.raises(MeadcastError, match="loss is from 0% to 100%"):
        lab.set_loss("r1", "r2", float("nan"))
    with pytest.raises(MeadcastError, match="expected a whole number from 1 to 32"):
        lab.configure("r1", min_dsts=0)
    assert stream(lab, quiet=5).perfect


def test_long_names_unlisted_hosts_and_mtus(make_lab):
    lab = make_lab(
        loads("""
        mtu: 9000
        defaults: {kind: linux}
        routers: {a-router-with-a-long-name.1: fd00::1, a-router-with-a-long-name.2: fd00::2}
        links: [{between: [a-router-with-a-long-name.1, a-router-with-a-long-name.2], mtu: 4000}]
        lans:
          lo: {router: a-router-with-a-long-name.1, prefix: fd00:1::/64, hosts: {eth0: fd00:1::1}}
          far:
            router: a-router-with-a-long-name.2
            prefix: fd00:2::/64
            hosts: {guest: {address: fd00:2::1, listed: false}}
        """)
    )
    assert stream(lab, "eth0", "guest", size=4000 - 48, quiet=5).perfect
    with lab.open_socket("eth0", kind=socket.SOCK_RAW, protocol=socket.IPPROTO_ICMPV6) as errors:
        errors.settimeout(30)
        stream(lab, "eth0", "guest", count=1, size=4001 - 48)
        assert struct.unpack_from("!B3xI", errors.recv(2000)) == (2, 4000)  # Packet Too Big
