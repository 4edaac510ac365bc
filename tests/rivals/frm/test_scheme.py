from ipaddress import IPv6Address
from itertools import pairwise
from types import SimpleNamespace

import pytest

from meadcast.errors import MeadcastError
from meadcast.rivals.frm import Frm
from meadcast.rivals.frm.bloom import Bloom, TreeFilter
from meadcast.rivals.frm.domain import Copy
from meadcast.rivals.hosts import subscription
from meadcast.rivals.listeners import Channel
from meadcast.schemes import Fabric, Group
from tests.rivals.networks import network, stream

PORT = 5001
GROUP = Group("c1", ("c4", "c6", "c7"))
TREE = [("r1", "r2"), ("r1", "r3"), ("r2", "r4"), ("r3", "r6"), ("r3", "r7")]


def figure_1():
    """As far as the paper's text tells it: r2 has a way to r6 that r1 does not use."""
    links = dict.fromkeys([*TREE, ("r2", "r5")], (1, 1)) | {("r2", "r6"): (2, 2)}
    return network(links, ["r1", "r4", "r5", "r6", "r7"])


@pytest.fixture(scope="module")
def loaded(make_module_lab, target):
    with Fabric(make_module_lab(figure_1(), target, controller=None), Frm.program) as fabric:
        yield fabric


def test_figure_1(loaded):
    scheme = Frm()
    with scheme.start(loaded, GROUP, PORT) as session, session.sink() as sink:
        with loaded.lab.capture("r3", "r7") as capture:
            assert stream(session, sink) == dict.fromkeys(TREE, 1)
        holders = {name: count for name, count in session.router_state().items() if count}
        assert holders == {"r1": 2, "r4": 1, "r6": 1, "r7": 1}

        session.leave("c6")
        session.wait()
        assert stream(session, sink, ["c4", "c7"]).keys() == set(TREE) - {("r3", "r6")}

    r3, r6, r7 = (IPv6Address(f"fd14::{number}") for number in (3, 6, 7))
    subtree = scheme.tree_filter.encode([(r3, r6), (r3, r7)]).to_bytes(100)
    shims = {(data[54:56], data[58:158]) for *_, data in capture.frames if len(data) > 1000}
    assert shims == {(b"\x70\x19", subtree)}


def test_a_split_tree_sends_a_copy_for_each_part(loaded):
    scheme = Frm()
    scheme.tree_filter = TreeFilter(bits=256, hashes=7, capacity=1)
    with scheme.start(loaded, GROUP, PORT) as session, session.sink() as sink:
        assert stream(session, sink) == dict.fromkeys(TREE, 1) | {("r1", "r3"): 2}


def test_a_false_positive_earns_a_drop_rule_that_a_join_lifts(loaded, eventually):
    scheme = Frm(membership=Bloom(1, 1))  # Every group matches.
    with (
        scheme.start(loaded, GROUP, PORT) as session,
        session.sink() as sink,
        subscription(loaded.lab, "c5", Channel(None, IPv6Address("ff3e::1"))),
    ):
        eventually(lambda: len(session.routers["r1"].domain.advertised) == 4)
        stream(session, sink, count=1)
        eventually(lambda: session.router_state()["r2"] == 1)
        assert stream(session, sink) == dict.fromkeys(TREE, 1)

        session.join("c5")
        eventually(lambda: session.router_state()["r2"] == 0)
        session.wait()
        assert stream(session, sink) == dict.fromkeys([*TREE, ("r2", "r5")], 1)


def test_the_hop_limit_ends_a_forced_loop(loaded, eventually):
    """A filter with the edges of a ring, as false positives made in the paper's Figure 9."""
    ring = list(pairwise(["r1", "r2", "r6", "r3", "r1"]))
    routers, scheme = loaded.topology.routers, Frm()
    shim = scheme.tree_filter.shim((routers[a].address, routers[b].address) for a, b in ring)

    def expired():
        return sum(switch.counters("drops")["hop_limit"] for switch in loaded.switches.values())

    with scheme.start(loaded, Group("c1", ()), PORT) as session:
        origin = session.routers["r1"]
        with origin.lock:
            origin.domain.cache[session.address] = [Copy(routers["r2"].address, shim)]
            origin.tick()
        before, drops = loaded.lab.counters(), expired()
        session.send(bytes(1000))
        eventually(lambda: expired() == drops + 1)
        crossings = {ends: loaded.lab.counters(before)[ends].packets for ends in ring}
    assert list(crossings.values()) == [16, 16, 16, 15]  # 63 in all, from a hop limit of 64


def test_the_tree_follows_the_routes_after_a_failure(loaded):
    with Frm().start(loaded, GROUP, PORT) as session, session.sink() as sink:
        stream(session, sink)
        loaded.lab.silence("r1", "r3")
        try:
            loaded.reroute([loaded.topology.link("r1", "r3")])
            session.rerouted()
            detour = [("r1", "r2"), ("r2", "r4"), *pairwise(["r2", "r6", "r3", "r7"])]
            assert stream(session, sink) == dict.fromkeys(detour, 1)
        finally:
            loaded.lab.restore("r1", "r3")
            loaded.reroute()


def test_plain_routers_are_refused():
    fabric = SimpleNamespace(topology=figure_1(), switches={"r1": None})
    with pytest.raises(MeadcastError, match="r2 is a plain one"), Frm().start(fabric, GROUP, PORT):
        pass
