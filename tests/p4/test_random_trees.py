"""Exactly-once delivery over random trees, with the compiled P4 program as every router.

Discovery runs through the routers too, and the sender's own planners choose the packets.
"""

import functools
import zlib
from collections import Counter, defaultdict
from ipaddress import IPv6Address

from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from scapy.layers.inet6 import IPv6

from meadcast import planning, wire
from meadcast.p4rt import Pipeline
from meadcast.planning.model import Share
from meadcast.planning.sharing import Sharer, can_share
from meadcast.topology.profile import PROFILES
from ptf_tests.harness import setup as s
from ptf_tests.harness.oracle import Ip, mac, packed
from ptf_tests.harness.packets import PAYLOAD, data, udp
from ptf_tests.harness.tables import InProcess

MOST_ROUTERS = 10
KINDS = {
    "extended": {"capabilities": s.EXTENDED},
    "short lists": {"capabilities": s.EXTENDED | 8},
    "base": {"capabilities": 0},
    "plain": {"enabled": False},
    "no copies for a LAN": {"capabilities": s.EXTENDED & ~s.SHARES},
    "hardware": {"capabilities": 0xFC10},
    "hardware, base": {"capabilities": 0},
}
PLANNERS = (
    planning.CheapestPlanner(),
    planning.CheapestPlanner(upstream_first=True),
    planning.CheapestPlanner(rules=planning.Rules.BASE),
    planning.ThesisPlanner(),
    planning.ThesisPlanner(max_list=32, merge=2, min_leaves=1),
)
LAN, FIRST_CHILD = 2, 3
examples = settings(
    max_examples=120, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)


@functools.cache
def switch(_number, hardware):
    return InProcess(Pipeline.load("meadcast_hardware" if hardware else "meadcast"), s.Setup())


def address(router):
    return f"fd14::{100 + router}"


class Network:
    """Router 0 is next to the sender. Each has a LAN. Port FIRST_CHILD + n leads to router n."""

    def __init__(self, parents, kinds, hosts, min_dsts):
        self.parents = parents
        self.hosts = [s.hosts(100 + router, count) for router, count in enumerate(hosts)]
        self.switches = [switch(n, "hardware" in kind) for n, kind in enumerate(kinds)]
        for router, kind in enumerate(kinds):
            routes = {"::/0": s.UP, f"fd14::2:{100 + router}:0/112": LAN}
            for other in range(router + 1, len(kinds)):
                if router in (path := self.path(other)):
                    port = FIRST_CHILD + path[path.index(router) + 1]
                    routes |= {f"{address(other)}/128": port, f"fd14::2:{100 + other}:0/112": port}
            setup = s.Setup(
                address=address(router),
                aliases=(),
                ports=tuple(range(1, FIRST_CHILD + MOST_ROUTERS)),
                lan=LAN,
                routes=routes,
                neighbours=tuple(self.hosts[router]),
                mtus={},
                min_dsts=min_dsts[router],
                **KINDS[kind],
            )
            self.switches[router].become(setup)

    def path(self, router):
        return [*self.path(self.parents[router]), router] if router else [0]

    def send(self, packet):
        """The packets that reach a host or the sender, and the copies on each downward link."""
        arrived, copies, moving = [], Counter(), [(0, s.UP, packet)]
        while moving:
            router, port, packet = moving.pop()
            frame = mac(s.port_mac(port)) + bytes(6) + b"\x86\xdd" + packet
            for out, sent in self.switches[router].forward(port, frame):
                if out == LAN or (router, out) == (0, s.UP):
                    arrived.append(sent[14:])
                elif out == s.UP:
                    moving.append((self.parents[router], FIRST_CHILD + router, sent[14:]))
                else:
                    copies[out - FIRST_CHILD] += 1
                    moving.append((out - FIRST_CHILD, s.UP, sent[14:]))
        return arrived, copies

    def discover(self, receivers):
        hops = defaultdict(list)
        for receiver in receivers:
            request = wire.encode_request(receiver.address, b"12345678")
            for packet in self.send(from_sender(receiver.address, 43, request))[0]:
                if response := wire.decode_response(packet[40:], IPv6Address(packet[8:24])):
                    hops[response.receiver].append(planning.Hop.from_response(response, packet[7]))
        return planning.build_tree(receivers, hops)


def from_sender(to, next_header, payload):
    source = packed(s.SENDER)
    return bytes(Ip(b"\x60\0\0\0", len(payload), next_header, 64, source, packed(to), payload))


def datagram(to, port):
    """UDP with the checksum that scapy computes for this destination."""
    return bytes(IPv6(src=s.SENDER, dst=str(to)) / udp(port, PAYLOAD))[40:]


def assert_each_got_plain_udp_once(arrived, receivers):
    got = Counter((IPv6Address(packet[24:40]), packet[6], packet[40:]) for packet in arrived)
    assert got == Counter((IPv6Address(to), 17, datagram(to, port)) for to, port in receivers)


@st.composite
def networks(draw, kinds, min_dsts=(1, 1, 1, 3)):
    count = draw(st.integers(2, MOST_ROUTERS))

    def each(values):
        return draw(st.lists(st.sampled_from(values), min_size=count, max_size=count))

    parents = [None, *(draw(st.integers(max(0, n - 3), n - 1)) for n in range(1, count))]
    return parents, each(kinds), [*each((1, 0, 2, 3, 7))[:-1], 2], each(min_dsts)


def packets_of(plan):
    packets = [from_sender(to, 17, datagram(to, port)) for to, port in plan.unicast]
    for packet in plan.packets:
        payload = wire.encode_data(packet) + datagram(packet.destination, packet.port)
        packets.append(from_sender(packet.destination, 43, payload))
    return packets


def deliver(network, planner, ports):
    addresses = [IPv6Address(host) for lan in network.hosts for host in lan]
    receivers = [wire.Receiver(host, 5001 + n % ports) for n, host in enumerate(addresses)]
    plan = planner.plan(network.discover(receivers), 600, planning.Mtu(1500))
    results = [network.send(packet) for packet in packets_of(plan)]
    assert_each_got_plain_udp_once([p for arrived, _ in results for p in arrived], receivers)
    return plan, [copies for _, copies in results]


@examples
@given(networks(list(KINDS)), st.sampled_from(PLANNERS), st.integers(1, 3))
def test_any_mix_of_routers_delivers_exactly_once(shape, planner, ports):
    deliver(Network(*shape), planner, ports)


@settings(examples, max_examples=80)
@given(networks(["extended", "hardware"], min_dsts=[1]), st.integers(1, 3))
def test_extended_routers_put_one_copy_on_each_link(shape, ports):
    _, kinds, hosts, _ = shape
    assume("hardware" not in kinds or len(kinds) + sum(hosts) <= PROFILES["hardware"].longest_list)
    plan, copies = deliver(Network(*shape), planning.CheapestPlanner(), ports)
    assert plan.packets
    assert all(count == 1 for links in copies for count in links.values())


@examples
@given(networks(["extended"] * 6 + list(KINDS)), st.randoms(use_true_random=False))
def test_shared_copies_reach_every_receiver_once(shape, rng):
    network, kinds = Network(*shape), shape[1]
    lans = [[wire.Receiver(IPv6Address(host), 5001) for host in lan] for lan in network.hosts]
    tree = network.discover([receiver for lan in lans for receiver in lan])
    # Tests would find a share only where the LAN's own router is the last that answers.
    joined = [
        lan[: rng.choice((2, 99))] for lan, k in zip(lans, kinds, strict=True) if k != "plain"
    ]
    shares = [Share(tuple(members)) for members in joined if len(members) > 1]
    plan = Sharer(planning.CheapestPlanner(), shares, 77).plan(tree, 600, planning.Mtu(1500))
    assert set(plan.shares) == {e for e in shares if can_share(tree.last_router[e.members[0]])}
    expected = set(tree.last_router)
    for members, _ in plan.shares:
        ending = (zlib.crc32(members[0].address.packed) ^ 77) % 2**30
        expected -= set(members)
        expected.add((IPv6Address("ff12::4d45:4144:8000:0") + ending, 5001))
    arrived = [packet for sent in packets_of(plan) for packet in network.send(sent)[0]]
    assert_each_got_plain_udp_once(arrived, expected)


@examples
@given(networks(["extended"]), st.randoms(use_true_random=False), st.booleans(), st.booleans())
def test_wrong_routers_and_split_values_cost_only_bandwidth(shape, rng, split, to_router):
    network = Network(*shape)
    hosts = [host for lan in network.hosts for host in lan]
    left = rng.sample(hosts, min(len(hosts), 16))
    receivers, branches = [(host, 5001) for host in left], []
    while left:
        size = rng.randint(1, 3)
        branches.append([address(rng.randrange(len(network.hosts))), *left[:size]])
        left = left[size:]
    values = [rng.randrange(16) for _ in branches] if split else None
    arrived, _ = network.send(bytes(data(*branches, split=values, to_router=to_router, hlim=255)))
    assert_each_got_plain_udp_once(arrived, receivers)
