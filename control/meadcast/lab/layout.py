"""Which interfaces make up a topology, and in which namespace each lives. No I/O.

Hosts and Linux routers have a namespace each. P4 switches, the bridges that are the LANs and
the controller share one more, the fabric, in which only the loopback has addresses.
"""

import re
from dataclasses import dataclass

from meadcast.errors import MeadcastError
from meadcast.topology.document import suggest
from meadcast.topology.model import Kind, Port, Topology

CONTROLLER = "controller"
FABRIC = CONTROLLER

Direction = tuple[str, str]  # from one node or LAN to its neighbour


@dataclass(frozen=True)
class End:
    """One end of a veth pair."""

    namespace: str
    interface: str
    mtu: int
    mac: str | None = None
    port: int | None = None  # of a router
    bridge: str | None = None  # of a LAN


class Layout:
    def __init__(self, topology: Topology) -> None:
        names = [*topology.routers, *topology.hosts, *(lan.name for lan in topology.lans)]
        if CONTROLLER in names:
            raise MeadcastError(f"a lab needs the name {CONTROLLER!r} itself; rename that node")
        # An interface's name has 15 characters at most.
        self._labels = {
            name: name if re.fullmatch(r"[A-Za-z0-9]{1,11}", name) else f"n_{index}"
            for index, name in enumerate(names)
        }
        self.switches = [name for name, r in topology.routers.items() if r.kind is Kind.P4]
        self.linux_routers = [name for name, r in topology.routers.items() if r.meadcast]
        self.namespaces = dict.fromkeys([*names, CONTROLLER], FABRIC)
        for name in [*topology.routers, *topology.hosts]:
            self.namespaces[name] = FABRIC if name in self.switches else name
        self.ends: dict[Direction, End] = {}
        for link in topology.links:
            self._add_port(link.a, link.b.router, link.mtu)
            self._add_port(link.b, link.a.router, link.mtu)
        for lan in topology.lans:
            bridge = f"{self._labels[lan.name]}-br"
            self._add_port(lan.port, lan.name, lan.mtu)
            uplink = f"{self._labels[lan.name]}-up"
            self.ends[lan.name, lan.port.router] = End(FABRIC, uplink, lan.mtu, bridge=bridge)
            for host in lan.hosts:
                self.ends[host.name, lan.name] = End(host.name, "eth0", lan.mtu, host.mac)
                outlet = f"{self._labels[host.name]}-lan"
                self.ends[lan.name, host.name] = End(FABRIC, outlet, lan.mtu, bridge=bridge)

    def _add_port(self, port: Port, neighbour: str, mtu: int) -> None:
        interface = f"{self._labels[port.router]}-{port.number}"
        end = End(self.namespaces[port.router], interface, mtu, port.mac, port.number)
        self.ends[port.router, neighbour] = end

    def namespace(self, node: str) -> str:
        if node not in self.namespaces:
            raise MeadcastError(f"there is no node {node[:60]!r}; {suggest(node, self.namespaces)}")
        return self.namespaces[node]

    def ends_of(self, node: str) -> dict[str, End]:
        """A node's interfaces, by the neighbour that each leads to."""
        return {to: end for (source, to), end in self.ends.items() if source == node}

    def end(self, source: str, to: str) -> End:
        if (source, to) not in self.ends:
            self.namespace(source)
            neighbours = ", ".join(self.ends_of(source)) or "nothing"
            raise MeadcastError(
                f"{source} has no link to {to[:60]!r}; it has links to {neighbours}"
            )
        return self.ends[source, to]
