"""Builds a topology out of namespaces, veth pairs and bridges, and breaks its links."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from socket import AF_INET6, if_nametoindex
from typing import Any

from pyroute2 import IPRoute
from pyroute2.netlink.exceptions import NetlinkError

from meadcast.errors import MeadcastError
from meadcast.lab import bridges, impairment, interfaces, namespaces
from meadcast.lab.impairment import Impairment
from meadcast.lab.layout import FABRIC, Direction, End, Layout
from meadcast.topology.model import Kind, Lan, Topology
from meadcast.topology.routing import Hop, Routing

_LOOPBACK = 1
_NUD_PERMANENT, _IFA_F_NODAD = 0x80, 0x02
# The kernel is up to a second late with a veth whose two ends have the same index.
_FIRST_VETH_INDEX = 1_000_000


class Network:
    """Creating one makes the namespaces, and leaves the caller in the fabric."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.layout = Layout(topology)
        self.impairments: dict[Direction, Impairment] = {}
        self.unplugged: set[Direction] = set()
        self._plain = [name for name, r in topology.routers.items() if r.kind is Kind.LINUX]
        self._routes: dict[str, dict[str, Hop]] = {name: {} for name in self._plain}
        self._bridges = {end.bridge for end in self.layout.ends.values() if end.bridge}
        self._controlled = self._querying = False
        self.descriptors: dict[str, int] = {}
        for name in [*topology.hosts, *self._plain, FABRIC]:
            namespaces.unshare(namespaces.NETWORK)
            self.descriptors[name] = namespaces.current("net")

    def build(self, controlled: bool = True) -> None:
        """`controlled` says that the lab's own controller will run its switches."""
        self._controlled = controlled
        interfaces.set_up_fabric()
        for name in self.descriptors.keys() - {FABRIC}:
            with namespaces.visiting(self.descriptors[name]):
                interfaces.set_up_node(name in self._plain, stock=self._is_advertised_to(name))
        self._create_veths()
        self._configure_fabric()
        for name in self.topology.hosts:
            self._configure_host(name)
        for name in self._plain:
            self._configure_router(name)
        self._wait_until_running(self.layout.ends.values())
        self.note_controller(running=True)  # The first query teaches the bridges where hosts are.
        self.note_controller(running=controlled)
        self.reroute()

    def _is_advertised_to(self, node: str) -> bool:
        lan = self.topology.lan_of.get(node)
        return bool(lan and lan.advertise and self._controlled and self._has_switch(lan))

    def _may_be_mute(self, lan: Lan) -> bool:
        """Whether its gateway runs a user's program, which need not know neighbour discovery."""
        return self._has_switch(lan) and not self._controlled

    def _has_switch(self, lan: Lan) -> bool:
        return self.topology.routers[lan.port.router].kind is Kind.P4

    def note_controller(self, running: bool) -> None:
        """Without it, bridges flood: other programs neither report groups nor ask for multicast."""
        querying = running or not self.layout.switches
        if querying != self._querying:
            with self._netlink(FABRIC) as netlink:
                for bridge in self._bridges:
                    bridges.set_querier(netlink, bridge, querying)
            self._querying = querying
            if querying:
                time.sleep(5 * bridges.ANSWER_SECONDS)

    @contextmanager
    def _netlink(self, namespace: str) -> Iterator[Any]:
        with namespaces.visiting(self.descriptors[namespace]), IPRoute() as netlink:
            try:
                yield netlink
            except NetlinkError as error:
                raise MeadcastError(
                    f"the kernel refused a change in {namespace}: {error.args[-1]} (a lab needs "
                    "veth and bridge; faults need sch_ingress, cls_bpf and sch_tbf)"
                ) from None

    def _create_veths(self) -> None:
        with self._netlink(FABRIC) as netlink:
            for index, ((a, b), end) in enumerate(self.layout.ends.items(), _FIRST_VETH_INDEX):
                if a < b:
                    peer = self._attributes(self.layout.ends[b, a])
                    netlink.link(
                        "add", kind="veth", index=index, peer=peer, **self._attributes(end)
                    )

    def _attributes(self, end: End) -> dict[str, object]:
        return {
            "ifname": end.interface,
            "mtu": end.mtu,
            "net_ns_fd": self.descriptors[end.namespace],
            **({"address": end.mac} if end.mac else {}),
        }

    def _configure_fabric(self) -> None:
        with self._netlink(FABRIC) as netlink:
            netlink.link("set", index=_LOOPBACK, state="up")
            for bridge in sorted(self._bridges):
                bridges.create(netlink, bridge)
            for end in self.layout.ends.values():
                if end.namespace == FABRIC:
                    _bring_up(netlink, end)
            for lan in filter(self._may_be_mute, self.topology.lans):
                uplink = self.layout.ends[lan.name, lan.port.router]
                bridges.pin(netlink, uplink.interface, lan.port.mac)

    def _configure_host(self, name: str) -> None:
        host, lan = self.topology.hosts[name], self.topology.lan_of[name]
        with self._netlink(name) as netlink:
            netlink.link("set", index=_LOOPBACK, state="up")
            index = _bring_up(netlink, end := self.layout.ends[name, lan.name])
            _add_address(netlink, index, host.address, lan.prefix.prefixlen)
            if host.listed and self._may_be_mute(lan):
                _add_neighbour(netlink, index, lan.gateway, lan.port.mac)
            if not self._is_advertised_to(name):
                interfaces.trust_neighbours(end.interface)
                gateway = str(lan.gateway)
                netlink.route("add", family=AF_INET6, dst="::/0", gateway=gateway, oif=index)

    def _configure_router(self, name: str) -> None:
        router = self.topology.routers[name]
        lans = {lan.name: lan for lan in self.topology.lans}
        with self._netlink(name) as netlink:
            netlink.link("set", index=_LOOPBACK, state="up")
            _add_address(netlink, _LOOPBACK, router.address, 128)
            for neighbour, end in self.layout.ends_of(name).items():
                if (name, neighbour) in self.unplugged:
                    continue
                index = _bring_up(netlink, end)
                _add_address(netlink, index, router.link_local, 64)
                if lan := lans.get(neighbour):
                    _add_address(netlink, index, lan.gateway, lan.prefix.prefixlen)
                    for host in lan.hosts:
                        if host.listed:
                            _add_neighbour(netlink, index, host.address, host.mac)
                else:
                    link_local = self.topology.routers[neighbour].link_local
                    _add_neighbour(
                        netlink, index, link_local, self.layout.ends[neighbour, name].mac
                    )

    def _wait_until_running(self, ends: Collection[End]) -> None:
        deadline = time.monotonic() + 30
        for end in ends:
            with namespaces.visiting(self.descriptors[end.namespace]):
                while not interfaces.is_running(end.interface):
                    if time.monotonic() > deadline:
                        raise MeadcastError(f"{end.interface} in {end.namespace} does not come up")
                    time.sleep(0.01)

    def adopt_costs(self, edited: Topology) -> None:
        links = {frozenset((link.a.router, link.b.router)): link for link in edited.links}
        wired = (links.get(frozenset((k.a.router, k.b.router)), k) for k in self.topology.links)
        self.topology = replace(self.topology, links=tuple(wired))

    def reroute(self, dead: Collection[str] = ()) -> None:
        """Gives plain routers the routes that a routing protocol would settle on."""
        silent = {direction for direction, state in self.impairments.items() if state.silent}
        broken = {frozenset(direction) for direction in silent | self.unplugged}
        failed = [
            link
            for link in self.topology.links
            if (ends := frozenset((link.a.router, link.b.router))) in broken or ends & set(dead)
        ]
        routing = Routing(self.topology, failed)
        prefixes = {name: [f"{r.address}/128"] for name, r in self.topology.routers.items()}
        for lan in self.topology.lans:
            prefixes[lan.port.router].append(str(lan.prefix))
        for name, routes in self._routes.items():
            with self._netlink(name) as netlink:
                for destination in self.topology.routers:
                    hop = routing.next_hops(destination).get(name)
                    if hop is not None and hop != routes.get(destination):
                        self._route(netlink, prefixes[destination], hop)
                        routes[destination] = hop

    def _route(self, netlink: Any, prefixes: list[str], hop: Hop) -> None:
        gateway = str(self.topology.routers[hop.peer.router].link_local)
        index = if_nametoindex(self.layout.ends[hop.out.router, hop.peer.router].interface)
        for prefix in prefixes:
            netlink.route("replace", family=AF_INET6, dst=prefix, gateway=gateway, oif=index)

    def set_carrier(self, one: str, other: str, present: bool) -> None:
        """Takes one end down, or up again; the other end then loses or regains its carrier.

        bmv2 stops reading all its ports while one of its own is down. A link between two switches
        is therefore made dormant at both ends, and drops everything.
        """
        self.layout.end(one, other)
        ends = {d: self.layout.ends[d] for d in ((one, other), (other, one))}
        # A node forgets its addresses when its own end goes down, so a bridge's end is preferred.
        direction = min(ends, key=lambda d: (not ends[d].bridge, ends[d].namespace == FABRIC, d))
        end = ends[direction]
        if present == (direction not in self.unplugged):
            return
        if end.namespace == FABRIC and not end.bridge:
            for (source, to), port in ends.items():
                self.impair(source, to, cut=not present)
                self._set_link(port, IFLA_OPERSTATE="UP" if present else "DORMANT")
        else:
            self._set_link(end, state="up" if present else "down")
        self.unplugged ^= {direction}
        if present:
            if end.namespace != FABRIC:
                self._configure_router(end.namespace)
                self._routes[end.namespace].clear()
            self._wait_until_running(ends.values())

    def _set_link(self, end: End, **attributes: str) -> None:
        with self._netlink(end.namespace) as netlink:
            netlink.link("set", index=if_nametoindex(end.interface), **attributes)

    def impair(self, source: str, to: str, **changes: Any) -> None:
        end = self.layout.end(source, to)
        old = self.impairments.get((source, to), Impairment())
        new = replace(old, **changes)
        if new != old:
            with self._netlink(end.namespace) as netlink:
                index = if_nametoindex(end.interface)
                if (source, to) not in self.impairments:
                    impairment.prepare(netlink, index)
                    self.impairments[source, to] = old
                impairment.apply(netlink, index, end.mtu, old, new)
            self.impairments[source, to] = new

    def counters(self) -> dict[Direction, tuple[int, int]]:
        sent = {}
        for name, descriptor in self.descriptors.items():
            with namespaces.visiting(descriptor):
                sent[name] = interfaces.sent()
        return {
            direction: sent[end.namespace].get(end.interface, (0, 0))
            for direction, end in self.layout.ends.items()
        }


def _bring_up(netlink: Any, end: End) -> int:
    interfaces.finish_checksums(end.interface)
    index = if_nametoindex(end.interface)
    master = {"master": if_nametoindex(end.bridge)} if end.bridge else {}
    netlink.link("set", index=index, state="up", **master)
    return index


def _add_address(netlink: Any, index: int, address: object, length: int) -> None:
    netlink.addr("replace", index=index, address=str(address), prefixlen=length, flags=_IFA_F_NODAD)


def _add_neighbour(netlink: Any, index: int, address: object, mac: str | None) -> None:
    netlink.neigh(
        "replace",
        family=AF_INET6,
        ifindex=index,
        dst=str(address),
        lladdr=mac,
        state=_NUD_PERMANENT,
    )
