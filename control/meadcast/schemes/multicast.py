"""Source-specific IP multicast: p4src/rivals/ssm.p4, with the trees written from here."""

import contextlib
import socket
from collections import defaultdict
from collections.abc import Iterator, Mapping

from meadcast.p4rt import Entity, MulticastGroup, Replica, entry
from meadcast.schemes import Fabric, Group, Scheme, Session, Traits
from meadcast.schemes.groups import group_address, join_group
from meadcast.topology.model import Port, Topology
from meadcast.topology.routing import Routing

_HOP_LIMIT = 64
# Frames for one channel, and the protocols' default periods.
_PIM_JOIN_BYTES, _PIM_SECONDS = 124, 60
_MLD_REPORT_BYTES, _MLD_SECONDS = 106, 125


def channel_state(
    topology: Topology, routing: Routing, group: Group, number: int
) -> dict[str, list[Entity]]:
    """What each router holds for a channel, whose tree is the sender's shortest paths."""
    home = topology.lan_of[group.sender]
    tree = routing.tree(home.port.router)
    outlets: defaultdict[str, dict[Port, int]] = defaultdict(dict)  # with their MTUs
    for lan in (topology.lan_of[receiver] for receiver in group.receivers):
        if lan is not home:
            outlets[lan.port.router][lan.port] = lan.mtu
    for router, hop in reversed(list(tree.items())):
        if router in outlets:
            outlets[hop.out.router][hop.out] = hop.link.mtu
    inlets = {router: hop.peer for router, hop in tree.items()} | {home.port.router: home.port}
    channel = {"source": topology.hosts[group.sender].address, "group": group_address(number)}

    def state(inlet: Port, ports: Mapping[Port, int]) -> Iterator[Entity]:
        yield MulticastGroup(number, frozenset(Replica(port.number) for port in ports))
        yield entry(
            "channels", {**channel, "port": inlet.number}, "replicate", multicast_group=number
        )
        for port, mtu in ports.items():
            yield entry("outlets", {"port": port.number}, "send_from", mac=port.mac, mtu=mtu)

    return {
        name: list(state(inlets[name], ports)) for name, ports in outlets.items() if name in inlets
    }


class _Channel(Session):
    """Its number is its UDP port, so groups that share a lab need different ports."""

    def __init__(self, fabric: Fabric, group: Group, port: int, application: socket.socket) -> None:
        super().__init__(fabric.lab, group, port)
        self._fabric, self._application = fabric, application
        self._destination = (str(group_address(port)), port)
        self._routers: list[str] = []

    def send(self, data: bytes) -> None:
        self._application.sendto(data, self._destination)

    def listen(self, receiver: str) -> socket.socket:
        listener = super().listen(receiver)
        source = self.lab.topology.hosts[self.group.sender].address
        join_group(listener, group_address(self.port), source)
        return listener

    def rerouted(self) -> None:
        state = channel_state(self._fabric.topology, self._fabric.routing, self.group, self.port)
        self._fabric.hold(self, state)
        self._routers = list(state)

    def router_state(self) -> Mapping[str, int]:
        return dict.fromkeys(self._routers, 1)

    def unsent_control(self) -> float:
        joins = max(0, len(self._routers) - 1) * _PIM_JOIN_BYTES / _PIM_SECONDS
        return joins + len(self.group.receivers) * _MLD_REPORT_BYTES / _MLD_SECONDS


class Multicast(Scheme):
    name, title, program = "multicast", "IP multicast", "ssm"
    traits = Traits(
        routers="multicast routing and an entry for each group, on every router of the tree",
        receivers="an MLD join",
        control="PIM joins every 60 s and MLD reports every 125 s (calculated, not sent)",
        repair="the tree is rewritten as soon as routes change, with no delay for PIM",
    )

    @contextlib.contextmanager
    def start(self, fabric: Fabric, group: Group, port: int) -> Iterator[Session]:
        with fabric.lab.open_socket(group.sender) as application:
            application.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, _HOP_LIMIT)
            channel = _Channel(fabric, group, port, application)
            channel.rerouted()
            try:
                yield channel
            finally:
                fabric.hold(channel, {})
