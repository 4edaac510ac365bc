"""Connects a domain's control plane to its switch."""

import struct
from ipaddress import IPv6Address

from meadcast.controller.routes import hops_by_router
from meadcast.rivals.daemon import UPCALL_MESSAGE, RouterDaemon
from meadcast.rivals.datagrams import Datagram
from meadcast.rivals.frm import messages
from meadcast.rivals.frm.bloom import Bloom, TreeFilter
from meadcast.rivals.frm.domain import Domain, Outgoing
from meadcast.rivals.frm.tables import Peer, Tables
from meadcast.schemes import Fabric

_UPCALL_CACHE_MISS, _UPCALL_UNWANTED = 6, 7
_RESEND_SECONDS = 1.0
_DATA = struct.Struct("!38x16s2xH")  # the group, and the checksum of a shim if there is one


class Router(RouterDaemon):
    replica_table = "shims"

    def __init__(self, fabric: Fabric, name: str, tree: TreeFilter, membership: Bloom) -> None:
        super().__init__(fabric, name, _RESEND_SECONDS)
        routers = fabric.topology.routers
        self._hops = {
            routers[n].address: h for n, h in hops_by_router(fabric.topology)[name].items()
        }
        self._peers = {
            address: Peer(hop.out.number, hop.out.mac, hop.peer.mac, hop.link.mtu)
            for address, hop in self._hops.items()
        }
        self._behind = {peer.port: address for address, peer in self._peers.items()}
        self.domain = Domain(self.address, self._peers, tree, membership)
        self.lan_ports: dict[IPv6Address, set[int]] = {}
        self._tables = Tables(self.domain, self._peers)

    def reroute(self) -> None:
        routing, routers = self.fabric.routing, self.fabric.topology.routers
        self.domain.set_paths(
            {
                routers[to].address: [routers[n].address for n in routing.path(self.name, to)[1:]]
                for to in routers
            }
        )
        self._act([])

    def is_heard(self) -> bool:
        """Whether every neighbour that can be reached knows all that this router knows."""
        return all(self._hops[n].link in self.fabric.failed for n in self.domain.awaits())

    def listeners_changed(self) -> None:
        self.lan_ports = {}
        for channel, ports in self.listeners.ports().items():
            self.lan_ports.setdefault(channel.group, set()).update(ports)
        self._act(self.domain.set_groups(self.lan_ports))

    def upcall(self, reason: int, port: int, frame: bytes) -> None:
        if reason == UPCALL_MESSAGE:
            datagram = Datagram.read(frame)
            if datagram and (message := messages.decode(datagram.payload)):
                self._act(self.domain.receive(self._behind[port], message))
        elif reason in (_UPCALL_CACHE_MISS, _UPCALL_UNWANTED) and len(frame) >= _DATA.size:
            group, checksum = _DATA.unpack_from(frame)
            if reason == _UPCALL_UNWANTED:
                self._act(self.domain.unwanted(self._behind[port], IPv6Address(group), checksum))
            else:
                self.domain.originate(IPv6Address(group))
                self._act([])
                self.forward(frame, port)

    def tick(self) -> None:
        self._act(self.domain.tick())

    def _act(self, outgoing: Outgoing) -> None:
        self.install(self._tables.state(self.lan_ports))
        for neighbour, message in outgoing:
            peer = self._peers[neighbour]
            datagram = Datagram(self.address, neighbour, messages.PORT, messages.encode(message))
            frame = datagram.frame(peer.source_mac, peer.next_hop_mac)
            self.switch.send_packet(frame, port=peer.port)
