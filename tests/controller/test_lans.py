"""Linux hosts behind a bridge that learns and snoops."""

import os
import signal
import socket
import sys
from ipaddress import IPv6Address

import pytest
from scapy.layers.inet6 import ICMPv6MLReport2
from scapy.layers.l2 import Ether

from meadcast.controller import display
from meadcast.lab import Target
from meadcast.topology import loads
from meadcast.wire import NONCE_SIZE, Wire, encode_request
from tests.controller.watching import status, unicast

NETWORK = """
routers: {r1: fd00::1, r2: {address: fd00::2, profile: hardware}}
links: [[r1, r2]]
lans:
  office:
    router: r1
    prefix: fd00:1::/64
    hosts: {desk: fd00:1::1, idle: fd00:1::2, laptop: {address: fd00:1::3, listed: false}}
  cafe:
    router: r1
    prefix: fd00:2::/64
    advertise: true
    hosts: {guest: {address: fd00:2::1, mac: "02:00:00:00:00:01", listed: false}}
  chip:
    router: r2
    prefix: fd00:3::/64
    advertise: true
    hosts: {visitor: {address: fd00:3::1, mac: "02:00:00:00:00:01", listed: false}}
"""


@pytest.fixture(scope="module")
def lab(make_module_lab, target):
    return make_module_lab(loads(NETWORK), target)


def reach(lab, source_host, host):
    with unicast(lab, source_host, host) as (source, sink), source:
        sink.wait_for(source)


def change_mac(lab, host, mac):
    script = "import pyroute2, socket; index = socket.if_nametoindex('eth0');"
    script += f"pyroute2.IPRoute().link('set', index=index, address={mac!r})"
    lab.run(host, [sys.executable, "-c", script])


def test_a_host_finds_its_gateway_and_a_bystander_hears_none_of_it(lab):
    before = lab.counters()
    reach(lab, "desk", "laptop")
    reach(lab, "laptop", "guest")
    reach(lab, "guest", "desk")
    assert lab.counters(since=before)["office", "idle"].packets == 0


@pytest.mark.parametrize(("host", "prefix"), [("guest", "fd00:2::"), ("visitor", "fd00:3::")])
def test_a_stock_host_makes_itself_an_address_that_works(lab, eventually, host, prefix):
    address = str(IPv6Address(f"{prefix}ff:fe00:1"))  # from its MAC, by RFC 4291's appendix A
    with lab.open_socket(host) as own, lab.open_socket("desk") as other:
        other.bind(("fd00:1::1", 7000))
        own.setblocking(False)

        def attempt(step):
            try:
                return step() or True
            except OSError:
                return False

        eventually(lambda: attempt(lambda: own.bind((address, 7000))))
        eventually(lambda: other.sendto(b"hello", (address, 7000)) and attempt(lambda: own.recv(9)))
        own.sendto(b"hello yourself", ("fd00:1::1", 7000))
        other.settimeout(30)
        assert other.recvfrom(99)[1][0] == address


def test_a_host_that_announces_a_new_mac_is_followed_without_being_asked(lab, eventually):
    reach(lab, "guest", "laptop")
    lab.run("laptop", ["sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/eth0/ndisc_notify"])
    lab.silence("office", "laptop", one_way=True)
    change_mac(lab, "laptop", "02:00:00:00:00:42")
    moved = ("fd00:1::3", "02:00:00:00:00:42")
    eventually(lambda: moved in status(lab)["switches"]["r1"]["learned_hosts"].items())
    lab.restore("office", "laptop")
    reach(lab, "guest", "laptop")


def test_a_bridge_that_has_forgotten_the_router_gets_an_answer_to_its_query(lab, eventually):
    lab.cut("r1", "office")
    with lab.capture("r1", "office") as capture:
        lab.restore("r1", "office")
        eventually(
            lambda: any(
                ICMPv6MLReport2 in Ether(f.data) for f in capture.frames if f.source == "r1"
            )
        )
    reach(lab, "idle", "guest")  # This one has never looked for its gateway before.


def test_a_request_in_the_other_byte_order_draws_a_hint(lab, eventually):
    to = lab.topology.hosts["guest"].address
    with lab.open_socket("desk", kind=socket.SOCK_RAW, protocol=socket.IPPROTO_ROUTING) as raw:
        raw.sendto(encode_request(to, bytes(NONCE_SIZE), Wire.LINUX), (str(to), 0))
    eventually(lambda: "programs need `wire: linux`" in display.render(status(lab)))


@pytest.mark.parametrize("target", [Target.EMBEDDED], indirect=True, ids=str)  # bmv2 does not tell
def test_what_a_stalled_switch_loses_shows_among_its_drops(lab, eventually):
    reach(lab, "desk", "guest")
    switch = lab.processes()["r1"]
    os.kill(switch, signal.SIGSTOP)
    try:
        with lab.open_socket("desk") as udp:
            for _ in range(3000):
                udp.sendto(b"burst", ("fd99::1", 9))
    finally:
        os.kill(switch, signal.SIGCONT)

    def accounted():
        drops = status(lab)["switches"]["r1"]["drops"]
        return drops.get("ring_full", 0) > 0 and drops["ring_full"] + drops["no_route"] >= 3000

    eventually(accounted)
