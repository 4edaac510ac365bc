"""What the routers achieve together, on a real network of switches."""

import contextlib
import socket
from collections import Counter
from ipaddress import IPv6Address

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from meadcast.lab.sending import running_sender
from meadcast.lab.stream import Source
from meadcast.predict.use_cases import USE_CASES
from meadcast.scapy_layer import MEADcast
from meadcast.topology.routing import Routing
from meadcast.wire import Wire
from ptf_tests.harness.packets import PAYLOAD, data

SENDER, PORT = "c1001", 5001

# Data packets that Adrian Schmidt's mdc_send sent on the two figures' networks: the IPv6 header up
# to its addresses, the fixed part of the routing header, the list, and UDP.
CAPTURED = {
    "figure-2-5": (
        "60065fbe00a42b40",
        "1111fd00 08000000 00000092 00000092",
        "5 2:50:2 2:50:3 6 2:60:4 2:60:5 2 2:30:1",
        bytes.fromhex("9c40 1389 0014 0928") + b"hello, group",
    ),
    "figure-4-6": (
        "6003532700cb2b40",
        "1117fd00 0b000000 00000089 00000089",
        "2 2:20:1 2:20:2 2:20:3 1 2:11:4 2:11:5 3 2:30:6 2:30:7 2:30:8",
        bytes.fromhex("9c40 1389 000b 824b") + b"odd",
    ),
}


def captured_packet(figure):
    start, fixed, entries, udp = CAPTURED[figure]
    source, *listed = (IPv6Address(f"fd14::{end}").packed for end in ["1:10:1", *entries.split()])
    header = bytes.fromhex(fixed) + b"".join(listed)
    return bytes.fromhex(start) + source + listed[1] + header + udp


def receivers_of(lab):
    return [name for name in lab.topology.hosts if name != SENDER]


def inject(lab, packets):
    """Sends IPv6 packets from the sender. Returns the frames that reach each receiver's link."""
    with contextlib.ExitStack() as stack:
        raw = stack.enter_context(
            lab.open_socket(SENDER, socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW)
        )
        captures, sockets = {}, []
        for name in receivers_of(lab):
            captures[name] = stack.enter_context(lab.capture(lab.topology.lan_of[name].name, name))
            sockets.append(stack.enter_context(lab.open_socket(name)))
            sockets[-1].bind(("::", PORT))
            sockets[-1].settimeout(30)
        for packet in packets:
            raw.sendto(packet, (str(IPv6Address(packet[24:40])), 0))
            got = {listening.recv(2000) for listening in sockets}  # so the checksums are right
            assert len(got) == 1
        # A double would be right behind its twin.
        next(iter(captures.values())).wait(0.2)
    return {name: [frame.data for frame in capture.frames] for name, capture in captures.items()}


def assert_plain_udp_for_each_alone(lab, frames, payloads):
    addresses = {name: lab.topology.hosts[name].address.packed for name in frames}
    for name, seen in frames.items():
        datagrams = [frame for frame in seen if frame[20] in (17, 43)]
        assert [(frame[20], frame[62:]) for frame in datagrams] == [(17, p) for p in payloads]
        others = [address for other, address in addresses.items() if other != name]
        assert not any(address in frame for address in others for frame in seen)


@pytest.mark.parametrize("figure", CAPTURED)
def test_packets_of_the_reference_sender_reach_everyone(make_lab, target, figure):
    lab = make_lab(figure, target, wire=Wire.LINUX)
    frames = inject(lab, [captured_packet(figure)])
    assert_plain_udp_for_each_alone(lab, frames, [CAPTURED[figure][3][8:]])


def test_our_sender_writes_what_the_reference_wrote(make_lab, needs_tun, target, eventually):
    lab = make_lab("figure-4-6", target, wire=Wire.LINUX)
    options = ["--max", "20", "--port", "40000"]
    with running_sender(lab, SENDER, receivers_of(lab), PORT, options) as sender:
        sender.wait()
        with lab.sink(receivers_of(lab), PORT), lab.capture("s10", SENDER) as capture:
            sender.send(b"odd")
            (ours,) = eventually(lambda: [f.data for f in capture.frames if f.data[-3:] == b"odd"])
    assert ours[18:] == captured_packet("figure-4-6")[4:]  # all but the flow label


def test_a_router_off_the_path_costs_neither_data_nor_privacy(make_lab, target):
    lab = make_lab("figure-2-5", target)
    e1, e2, e3, e4, e5 = (str(lab.topology.hosts[name].address) for name in receivers_of(lab))
    branches = [["fd14::3", e2, e3, e4], ["fd14::6", e1], ["fd14::99", e5]]
    packets = [
        bytes(data(*branches, split=split, to_router=to_router))
        for split in (None, [0, 9, 9], [0, 1, 2])
        for to_router in (False, True)
    ]
    assert_plain_udp_for_each_alone(lab, inject(lab, packets), [PAYLOAD] * len(packets))


def routers_in(tree):
    return {tree.get("router")}.union(*map(routers_in, tree["routers"])) - {None}


def test_each_campus_link_carries_one_copy_of_each_packet(make_lab, needs_tun, target, eventually):
    lab = make_lab("campus", target)
    ((host, receivers),) = USE_CASES["uc1"].groups(5)
    with contextlib.ExitStack() as stack:
        sender = stack.enter_context(running_sender(lab, host, receivers, PORT))
        sink = stack.enter_context(lab.sink(receivers, PORT))
        routing, home = Routing(lab.topology), lab.topology.lan_of
        paths = (routing.path(home[host].port.router, home[to].port.router) for to in receivers)
        on_the_way = {str(lab.topology.routers[name].address) for path in paths for name in path}
        eventually(lambda: routers_in(sender.wait()["tree"]) == on_the_way)
        ends = [(host, home[host].name)]
        ends += [(link.a.router, link.b.router) for link in lab.topology.links]
        upstream, *links = (stack.enter_context(lab.capture(*pair)) for pair in ends)
        source = Source(sender.send, rate=5, size=1000)
        source.run(3)
        assert all(report.perfect for report in sink.reports(source, quiet=20).values())

    def copies(capture):
        """For each frame of the stream: its datagram, and an address that it is for."""
        packets = (Ether(frame.data) for frame in capture.frames if len(frame.data) > 1000)
        return [
            (
                bytes(packet[UDP].payload),
                packet[MEADcast].addresses if MEADcast in packet else [packet[IPv6].dst],
            )
            for packet in packets
        ]

    sent = copies(upstream)
    assert len(sent) < source.sent * len(receivers) / 10
    origin = {(body, to): n for n, (body, addresses) in enumerate(sent) for to in addresses}
    carried = [Counter(origin[body, to[-1]] for body, to in copies(link)) for link in links]
    assert {count for link in carried for count in link.values()} == {1}
    assert sum(map(bool, carried)) > 20
