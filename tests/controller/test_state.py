from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network

import pytest

from meadcast.controller import source
from meadcast.controller.state import intended_state, neighbours_in, routes_in
from meadcast.errors import MeadcastError
from meadcast.lab.launch import with_grpc_addresses
from meadcast.p4rt import Meter, MulticastGroup, Prefix
from meadcast.topology import edit, load, profile
from meadcast.topology.model import Mode
from meadcast.wire import Wire

DIAMOND = with_grpc_addresses(load("diamond"))


def state(topology=DIAMOND, **settings):
    return intended_state(edit.configure(topology, "r1", **settings), "r1")


def rows(entities, table):
    return [item for item in entities if getattr(item, "table", None) == table]


def prefixes(entities, table):
    found = (dict(item.match).get("source", Prefix(0, 0)) for item in rows(entities, table))
    return {str(IPv6Network(tuple(prefix))) for prefix in found}


def settings_of(entities):
    (item,) = rows(entities, "settings")
    return dict(item.params)


def with_profile(name):
    routers = dict(DIAMOND.routers)
    return replace(DIAMOND, routers=routers | {"r1": replace(routers["r1"], profile=name)})


@pytest.mark.parametrize(
    ("mode", "enabled", "capabilities"),
    [(Mode.EXTENDED, 1, 0xFCE0), (Mode.BASE, 1, 0), (Mode.OFF, 0, 0)],
)
def test_settings(mode, enabled, capabilities):
    assert settings_of(state(replace(DIAMOND, wire=Wire.LINUX), mode=mode, min_dsts=3)) == {
        "address": int(IPv6Address("fd14::1")),
        "enabled": enabled,
        "linux_wire": 1,
        "capabilities": capabilities,
        "min_dsts": 3,
    }


def test_only_the_topologys_own_lans_may_send_by_default():
    lans = {"fd14::1:10:0/112", "fd14::2:50:0/112", "fd14::2:60:0/112"}
    assert prefixes(state(), "allowed_senders") == lans
    assert prefixes(state(allowed_senders=()), "allowed_senders") == set()
    assert prefixes(state(), "host_sources") == {"fd14::1:10:0/112"}
    assert prefixes(state(source_check=False), "host_sources") == {"::/0"}


def test_the_data_rate_is_metered_on_every_port():
    meters = {e.index: e.rate for e in state(data_rate=7) if isinstance(e, Meter) and e.rate == 7}
    assert meters.keys() == {dict(item.match)["port"] for item in rows(state(), "ports")}
    assert len(meters) == 3


def test_routes_and_hosts_are_recovered_from_a_state():
    here, elsewhere = IPv6Address("fd14::1:10:7"), IPv6Address("fd14::2:50:7")
    learned = dict.fromkeys([here, elsewhere], "02:00:00:00:00:07")
    entities = intended_state(DIAMOND, "r1", [DIAMOND.link("r2", "r4")], learned)
    detour = {"r2": "r2"} | dict.fromkeys(["r3", "r4", "r5", "r6"], "r3")
    assert routes_in(entities, DIAMOND, "r1") == detour
    listed = DIAMOND.hosts["c1001"]
    expected = {here: learned[here], listed.address: listed.mac}
    assert neighbours_in(entities) == expected


def test_a_profile_changes_only_its_own_routers(monkeypatch):
    small = profile.Profile("meadcast", 64, (68, 69), 0x9000, 4)
    monkeypatch.setitem(profile.PROFILES, "small", small)
    topology = with_profile("small")
    entities = state(topology)
    groups = {e.id: sorted(e.replicas) for e in entities if isinstance(e, MulticastGroup)}
    assert groups == {1: [(68, 0)], 2: [(68, 0), (69, 1)], 3: [(68, 0), (68, 2), (69, 1)]}
    assert settings_of(entities)["capabilities"] == 0x9004
    assert intended_state(topology, "r2") == intended_state(DIAMOND, "r2")


@pytest.mark.parametrize(
    ("topology", "message"),
    [
        (load("diamond"), "r1 needs `grpc: HOST:PORT`"),
        (with_profile("v2model"), "r1: unknown profile 'v2model'"),
        (edit.deploy(DIAMOND, "none"), "no router is a P4 switch"),
        (
            edit.configure(DIAMOND, "r4", allowed_senders=tuple(map(IPv6Network, range(17000)))),
            "r4 needs 17,000 entries in its table allowed_senders",
        ),
    ],
)
def test_a_topology_that_the_switches_cannot_take_is_refused(topology, message):
    with pytest.raises(MeadcastError, match=message):
        source.check(topology)
