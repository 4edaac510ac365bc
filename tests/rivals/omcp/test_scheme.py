"""Real daemons, with real UDP, on the diamond. The tests share a group and run in order."""

from dataclasses import replace

import pytest

from meadcast.lab.stream import Source
from meadcast.rivals.omcp import Omcp
from meadcast.rivals.omcp.parameters import Parameters
from meadcast.schemes import Fabric, Group

GROUP = Group("c1001", ("c5001", "c5002", "c6001", "c6002"))
PORT = 5001
# So few links that receivers must relay.
SPARSE = replace(Parameters(), min_neighbours=1, max_neighbours=2, bootstrap_nodes=1)


@pytest.fixture(scope="module")
def fabric(make_module_lab):
    with Fabric(make_module_lab("diamond", controller=None), Omcp.program) as fabric:
        yield fabric


@pytest.fixture(scope="module")
def overlay(fabric):
    with Omcp(replace(SPARSE, vacation_timeout=0.5), warm_up=20).start(fabric, GROUP, PORT) as it:
        yield it


def assert_delivers(overlay, size=1000):
    receivers = overlay.status().keys() - {GROUP.sender}
    with overlay.sink() as sink:
        with Source(overlay.send, rate=100) as first:
            sink.wait_for(first, receivers)
        source = Source(overlay.send, size=size)
        source.run(20)
        reports = sink.reports(source, receivers)
    assert {name: (r.received, r.perfect) for name, r in reports.items()} == dict.fromkeys(
        receivers, (20, True)
    )


@pytest.mark.parametrize("size", [1000, 3000])
def test_every_receiver_gets_each_datagram_once(overlay, size):
    assert_delivers(overlay, size)


def test_latency_is_that_of_the_routers_crossed(overlay, eventually):
    def expected(one, other):  # r1, r2 or r3, r4, r5 from the sender; r5, r4, r6 between the LANs
        routers = 4 if GROUP.sender in (one, other) else 0 if one[:2] == other[:2] else 3
        return round(routers * 0.010 + (routers + 1) * 0.0001, 6)

    names = {str(host.address): name for name, host in overlay.lab.topology.hosts.items()}
    eventually(
        lambda: all(
            status["neighbours"]
            and all(expected(host, names[a]) == s for a, s in status["neighbours"].items())
            for host, status in overlay.status().items()
        )
    )
    crossed = overlay.routers_crossed()
    assert crossed.keys() == set(GROUP.receivers) and min(crossed.values()) == 4


def test_state_and_control_traffic_are_in_the_hosts(overlay):
    assert not overlay.router_state()
    for status in overlay.status().values():
        assert len(status["members"]) == 4 and status["stored_routes"] >= 8
        assert status["counters"]["control_bytes"] > 0


def test_a_daemon_survives_malformed_datagrams(overlay, eventually):
    group_port = PORT ^ 0x4000
    with overlay.lab.open_socket("c5001") as stray:
        stray.bind(("::1", group_port))
        for datagram in (b"", b"\x01\x0a\x00", b"\x01\x08" + bytes(60_001)):
            stray.sendto(datagram, (str(overlay.lab.topology.hosts["c5001"].address), group_port))
    eventually(lambda: overlay.status()["c5001"]["counters"].get("malformed") == 3)
    assert_delivers(overlay)


def test_data_flows_again_after_a_link_fails(fabric, overlay):
    ends = fabric.routing.path("r1", "r5")[:2]
    fabric.lab.cut(*ends)
    fabric.reroute([fabric.topology.link(*ends)])
    assert_delivers(overlay)


def test_data_flows_again_after_a_relay_dies(overlay):
    overlay.kill(next(path[1] for path in overlay.paths().values() if len(path) > 2))
    assert_delivers(overlay)


def test_a_member_that_leaves_ends_its_daemon_and_is_forgotten(overlay, eventually):
    leaver = next(host for host in overlay.status() if host != GROUP.sender)
    overlay.leave(leaver)
    address = str(overlay.lab.topology.hosts[leaver].address)
    eventually(lambda: all(address not in s["members"] for s in overlay.status().values()))
