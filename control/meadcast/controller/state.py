"""What a router's tables should hold, and what they say about the network. No I/O."""

import struct
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from ipaddress import IPv6Address, IPv6Network
from itertools import cycle

from meadcast.controller.routes import RouteFinder, Routes, hops_by_router
from meadcast.p4rt import (
    CloneSession,
    Entity,
    Entry,
    Meter,
    MulticastGroup,
    Prefix,
    Replica,
    default_action,
    entry,
)
from meadcast.topology.model import Lan, Link, Mode, Router, Topology
from meadcast.topology.profile import Profile, profile_of
from meadcast.topology.routing import Hop
from meadcast.wire import TAG, Wire

Neighbours = Mapping[IPv6Address, str]  # hosts' MAC addresses

DEFAULT_TABLES = ("settings", "tag_key")  # these have no key, only a default action
LEARNING_RATE = 200  # packets a second from one switch to the controller
# Of those, between two renewals. Linux's smallest send buffer takes about 50 unacknowledged ones.
ALLOWANCE = 32
_TO_CONTROLLER = 1  # the clone session
_ANYWHERE = IPv6Network("::/0")


def intended_state(
    topology: Topology,
    name: str,
    failed: Collection[Link] = (),
    learned: Neighbours | None = None,
    *,
    routes: Routes | None = None,
    rationed: bool = False,
) -> list[Entity]:
    """Everything that the router `name` should hold. `routes` overrides the best ones.

    `rationed` is for a controller that keeps renewing the switch's `allowance`.
    """
    router = topology.routers[name]
    profile = profile_of(router)
    lans = [lan for lan in topology.lans if lan.port.router == name]
    hops = hops_by_router(topology)[name]
    if routes is None:
        routes = RouteFinder(topology).routes(failed)[name]
    return [
        *_replication(profile.recirculation_ports, profile.longest_list),
        CloneSession(_TO_CONTROLLER, frozenset({Replica(profile.cpu_port)})),
        *_meters(profile, router, [hop.out.number for hop in hops.values()], lans),
        (allowance(profile) if rationed else None)
        or Meter("learning_meter", 0, LEARNING_RATE, burst=LEARNING_RATE),
        *_ports(router, hops.values(), lans),
        *_addresses(router, lans),
        *_routes(topology, {to: hops[via] for to, via in routes.items()}, lans),
        *_neighbours(lans, learned or {}),
        *_policy(profile, topology, router),
    ]


def allowance(profile: Profile) -> Meter | None:
    """The meter for packet-ins that never refills by itself. A chip does not wait for its CPU."""
    return Meter("learning_meter", 0, 0, ALLOWANCE) if profile.in_lab else None


def is_attentive(profile: Profile) -> bool:
    """Whether the program passes on a LAN's multicast questions, and echoes the controller."""
    return profile.program == "meadcast"


def routes_in(state: Iterable[Entity], topology: Topology, name: str) -> dict[str, str]:
    """The routes that a router's state holds towards the topology's other routers."""
    neighbours = {hop.out.number: peer for peer, hop in hops_by_router(topology)[name].items()}
    routers = {
        (("destination", Prefix(int(router.address), 128)),): router.name
        for router in topology.routers.values()
    }
    return {
        routers[item.match]: neighbours[port]
        for item in state
        if isinstance(item, Entry) and item.table == "routes" and item.match in routers
        if (port := dict(item.params).get("port")) in neighbours
    }


def neighbours_in(state: Iterable[Entity]) -> dict[IPv6Address, str]:
    return {
        IPv6Address(item.match[0][1]): dict(item.params)["mac"].to_bytes(6).hex(":")
        for item in state
        if isinstance(item, Entry) and item.table == "neighbours"
    }


@cache
def _replication(ports: tuple[int, ...], longest_list: int) -> list[MulticastGroup]:
    """Group k makes k copies, and is the same for every group of receivers.

    Replicas take different ports, because bmv2 queues only 64 packets for each.
    """
    return [
        MulticastGroup(copies, frozenset(map(Replica, cycle(ports), range(copies))))
        for copies in range(1, longest_list)
    ]


def _meters(profile: Profile, router: Router, ports: list[int], lans: list[Lan]) -> Iterator[Meter]:
    def meter(name: str, index: int, rate: int) -> Meter:
        return Meter(name, index, rate, burst=rate)

    settings = router.settings
    if settings.data_rate is not None:
        for port in ports + [lan.port.number for lan in lans]:
            yield meter("data_meter", port, settings.data_rate)
    yield meter("response_meter", 0, settings.response_rate)
    if profile.icmp_errors:
        yield meter("error_meter", 0, settings.error_rate)


def _ports(router: Router, hops: Iterable[Hop], lans: list[Lan]) -> Iterator[Entry]:
    for hop in hops:
        yield entry("ports", {"port": hop.out.number}, "router_port", mac=hop.out.mac)
    for lan in lans:
        source = lan.prefix if router.settings.source_check else _ANYWHERE
        yield entry("ports", {"port": lan.port.number}, "host_port", mac=lan.port.mac)
        yield entry("host_sources", {"port": lan.port.number, "source": source}, "permit")


def _addresses(router: Router, lans: list[Lan]) -> Iterator[Entry]:
    routable = dict.fromkeys([router.address, *(lan.gateway for lan in lans)])
    for address in routable:
        yield entry("router_addresses", {"address": address}, "own_branch")
    for address in routable | {router.link_local: None}:
        yield entry("own_addresses", {"address": address}, "accept_own")


def _routes(topology: Topology, next_hops: Mapping[str, Hop], lans: list[Lan]) -> Iterator[Entry]:
    prefixes: list[tuple[str, Prefix | IPv6Network]] = [
        *((r.name, Prefix(int(r.address), 128)) for r in topology.routers.values()),
        *((lan.port.router, lan.prefix) for lan in topology.lans),
    ]
    for destination, prefix in prefixes:
        if hop := next_hops.get(destination):
            yield entry(
                "routes",
                {"destination": prefix},
                "to_router",
                port=hop.out.number,
                source_mac=hop.out.mac,
                next_hop_mac=hop.peer.mac,
                mtu=hop.link.mtu,
            )
    for lan in lans:
        yield entry(
            "routes",
            {"destination": lan.prefix},
            "to_lan",
            port=lan.port.number,
            source_mac=lan.port.mac,
            mtu=lan.mtu,
        )


def _neighbours(lans: list[Lan], learned: Neighbours) -> Iterator[Entry]:
    listed = {host.address: host.mac for lan in lans for host in lan.hosts if host.listed}
    for address, mac in {**learned, **listed}.items():
        if address in listed or any(address in lan.prefix for lan in lans):
            yield entry("neighbours", {"address": address}, "to_neighbour", mac=mac)


def _policy(profile: Profile, topology: Topology, router: Router) -> Iterator[Entity]:
    settings = router.settings
    senders = settings.allowed_senders
    for prefix in dict.fromkeys([x.prefix for x in topology.lans] if senders is None else senders):
        yield entry("allowed_senders", {"source": prefix}, "permit")
    capabilities = profile.announces(settings.mode, settings.share)
    if profile.key_words and settings.key is not None and settings.mode is Mode.EXTENDED:
        capabilities |= TAG
    yield default_action(
        "settings",
        "configure",
        address=router.address,
        enabled=settings.mode is not Mode.OFF,
        linux_wire=topology.wire is Wire.LINUX,
        capabilities=capabilities,
        min_dsts=settings.min_dsts,
    )
    yield _tag_key(profile, settings.key)


def _tag_key(profile: Profile, key: bytes | None) -> Entity:
    if key is None:
        return default_action("tag_key", "no_key")
    if profile.key_words:
        k0, k1 = struct.unpack("<QQ", key)
        return default_action("tag_key", "use_key_words", k0=k0, k1=k1)
    return default_action("tag_key", "use_key", key=key)
