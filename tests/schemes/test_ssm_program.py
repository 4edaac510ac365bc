"""p4src/rivals/ssm.p4 as r4 of the diamond, where a channel branches to r5 and r6."""

from dataclasses import replace

import pytest
from scapy.layers.inet6 import UDP, IPv6
from scapy.layers.l2 import Ether

import softswitch
from meadcast.controller.state import intended_state
from meadcast.p4rt import Entry, Pipeline
from meadcast.schemes import Group
from meadcast.schemes.multicast import channel_state
from meadcast.topology import load
from meadcast.topology.routing import Routing

DIAMOND = load("diamond")
GROUP = Group("c1001", ("c5001", "c5002", "c6001"))
SENDER, CHANNEL, GROUP_MAC = (
    str(DIAMOND.hosts["c1001"].address),
    "ff3e::8000:7",
    "33:33:80:00:00:07",
)


def port(neighbour):
    link = DIAMOND.link("r4", neighbour)
    return link.a if link.a.router == "r4" else link.b


def router(topology=DIAMOND):
    pipeline = Pipeline.load("ssm")
    plain = [
        item
        for item in intended_state(topology, "r4")
        if isinstance(item, Entry) and item.table in ("ports", "routes", "own_addresses")
    ]
    switch = softswitch.Switch(pipeline.device_config, pipeline.p4info)
    channel = channel_state(topology, Routing(topology), GROUP, 7)["r4"]
    switch.write(pipeline.updates(plain + channel))
    return switch


def frame(mac="02:00:00:00:00:99", to=GROUP_MAC, size=100, **fields):
    ip = IPv6(**{"src": SENDER, "dst": CHANNEL, "hlim": 9, **fields})
    return bytes(Ether(src=mac, dst=to) / ip / UDP(sport=1, dport=7) / bytes(size))


def test_a_channel_is_copied_once_to_each_branch():
    expected = [(port(n).number, frame(port(n).mac, hlim=8)) for n in ("r5", "r6")]
    assert sorted(router().process(port("r2").number, frame())) == sorted(expected)


@pytest.mark.parametrize(
    ("neighbour", "fields"),
    [
        ("r3", {}),
        ("r2", {"src": "fd14::bad"}),
        ("r2", {"dst": "ff3e::8000:8"}),
        ("r2", {"hlim": 1}),
    ],
    ids=["wrong way", "other sender", "other group", "expired"],
)
def test_what_is_not_the_channel_or_has_expired_is_dropped(neighbour, fields):
    assert router().process(port(neighbour).number, frame(**fields)) == []


def test_a_narrow_link_stops_only_its_own_copy():
    narrow = DIAMOND.link("r4", "r5")
    links = tuple(replace(k, mtu=1280) if k is narrow else k for k in DIAMOND.links)
    switch = router(replace(DIAMOND, links=links))
    fits, too_big = (switch.process(port("r2").number, frame(size=n)) for n in (1232, 1233))
    assert len(fits) == 2
    assert [number for number, _ in too_big] == [port("r6").number]


def test_unicast_is_still_routed():
    packet = frame(to=port("r2").mac, dst=str(DIAMOND.hosts["c6001"].address))
    ((number, routed),) = router().process(port("r2").number, packet)
    assert (number, Ether(routed).hlim) == (port("r6").number, 8)


def test_only_routers_on_the_way_to_a_receiver_hold_state():
    group = Group("c1001", ("c6001",))
    assert set(channel_state(DIAMOND, Routing(DIAMOND), group, 7)) == {"r1", "r2", "r4", "r6"}
