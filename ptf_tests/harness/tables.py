"""Turns a `Setup` into table entries."""

import struct
from ipaddress import IPv6Address, IPv6Network

from meadcast.p4rt import CloneSession, Meter, MulticastGroup, Replica, default_action, entry
from ptf_tests.harness import setup as s
from softswitch import Switch

FIRST_RECIRCULATION_PORT = 448


def entities(setup, hardware=s.HARDWARE):
    yield CloneSession(1, frozenset([Replica(s.CPU)]))
    for copies in range(1, 32):
        replicas = (Replica(FIRST_RECIRCULATION_PORT + i, i) for i in range(copies))
        yield MulticastGroup(copies, frozenset(replicas))
    for (name, index), burst in setup.meters.items():
        yield Meter(name, index, rate=1, burst=burst)

    for port in setup.ports:
        kind = "host_port" if port == setup.lan else "router_port"
        yield entry("ports", {"port": port}, kind, mac=s.port_mac(port))
    for prefix, port in setup.routes.items():
        match = {"destination": IPv6Network(prefix)}
        out = {"port": port, "source_mac": s.port_mac(port), "mtu": setup.mtu(port)}
        if port == setup.lan:
            yield entry("routes", match, "to_lan", **out)
        else:
            yield entry("routes", match, "to_router", next_hop_mac=s.peer_mac(port), **out)
    for address in setup.neighbours:
        match = {"address": IPv6Address(address)}
        yield entry("neighbours", match, "to_neighbour", mac=s.host_mac(address))
    for address in (setup.address, *setup.aliases):
        yield entry("router_addresses", {"address": IPv6Address(address)}, "own_branch")
    for address in (setup.address, *setup.aliases, s.LINK_LOCAL):
        yield entry("own_addresses", {"address": IPv6Address(address)}, "accept_own")
    for prefix in setup.host_sources:
        yield entry("host_sources", {"port": setup.lan, "source": IPv6Network(prefix)}, "permit")
    for prefix in setup.allowed_senders:
        yield entry("allowed_senders", {"source": IPv6Network(prefix)}, "permit")

    tags = setup.key and setup.capabilities not in (0, s.BASE)
    yield default_action(
        "settings",
        "configure",
        address=IPv6Address(setup.address),
        enabled=setup.enabled,
        linux_wire=setup.linux,
        capabilities=setup.capabilities | (s.TAG if hardware and tags else 0),
        min_dsts=setup.min_dsts,
    )
    if setup.key and hardware:
        k0, k1 = struct.unpack("<QQ", setup.key)
        yield default_action("tag_key", "use_key_words", k0=k0, k1=k1)
    elif setup.key:
        yield default_action("tag_key", "use_key", key=setup.key)
    else:
        yield default_action("tag_key", "no_key")


class InProcess:
    """The compiled program on the embedded switch, without sockets."""

    def __init__(self, pipeline, setup):
        self.switch = Switch(pipeline.device_config, pipeline.p4info)
        self._pipeline, self._entities = pipeline, []
        self.become(setup)

    def become(self, setup):
        intended = list(entities(setup, "use_key_words" in self._pipeline.schema.actions))
        self.switch.write(self._pipeline.updates(intended, self._entities))
        self._entities = intended

    def forward(self, port, frame):
        """The (port, frame) pairs that leave the front ports, sorted."""
        return sorted(pair for pair in self.switch.process(port, frame) if pair[0] != s.CPU)

    def drops(self):
        names = self._pipeline.counter_names["drops"]
        return dict(zip(names, self.switch.counter("drops"), strict=False))
