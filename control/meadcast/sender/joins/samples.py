"""Samples: datagrams of the data's size and way that go to a receiver's `join`, to be confirmed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.joining.messages import SAMPLE_HEAD, SAMPLE_PORT, encode_sample
from meadcast.planning import Node
from meadcast.planning.cost import unicast_pieces
from meadcast.sender.datagram import Flow, ipv6_packets
from meadcast.sender.joins.leases import Lease
from meadcast.sender.plans import Edition
from meadcast.wire import (
    UDP_SIZE,
    Branch,
    Packet,
    Receiver,
    Wire,
    encode_data,
    group_address,
    group_of,
    number_for,
    piece_bounds,
)


class Way(NamedTuple):
    to: Receiver  # where it is addressed as it leaves
    size: int
    room: int  # for data with no list
    packet: Packet | None = None  # its list
    shared: bool = False
    interface: int = 0  # for a group on the sender's own LAN

    @property
    def kind(self) -> object:
        """What a fault may depend on."""
        packet = self.packet
        return self.to, self.room, packet and (packet.marked, packet.pieces(self.size) > 1)

    def packets(self, source: IPv6Address, flow: Flow, nonce: bytes, wire: Wire) -> list[bytes]:
        data = encode_sample(nonce, self.size)
        length, header = UDP_SIZE + len(data), b""
        bounds = [0, length]
        if self.packet:
            bounds = piece_bounds(length, self.packet.pieces(len(data)))
            header = encode_data(self.packet, wire, cut=len(bounds) > 2)
        elif unicast_pieces(len(data), self.room) > 1:
            bounds = [*range(0, length, self.room // 8 * 8), length]
        return ipv6_packets(source, self.to, header, flow, data, bounds)


def to_group(edition: Edition, via: Receiver, group: int, on_link: bool, large: bool) -> Way:
    """The way to a group on the LAN of one receiver."""
    knowledge = edition.knowledge
    size = edition.main_plan()[0] if large else SAMPLE_HEAD
    room = knowledge.mtu.room(0, via.address)
    last = edition.tree.last_router.get(via) or Node()
    if on_link or not last.address:
        to = Receiver(group_address(group), SAMPLE_PORT)
        return Way(to, size, room, None, True, knowledge.interfaces.get(via.address, 0))
    packet = Packet(
        (Branch(last.address, (Receiver(via.address, SAMPLE_PORT),)),),
        to_router=last.capabilities.to_router,
        marked=frozenset([via.address]),
        number=number_for(group, via.address),
    )
    # Whether data will be cut is the planner's choice, and the checks that follow cover that.
    return _listed(packet, min(size, room - packet.header_size()), room)


def of_data(
    edition: Edition, leases: Mapping[Receiver, Lease]
) -> Iterator[tuple[Way, list[Lease]]]:
    """How the largest datagrams now reach those who have joined. A share has one way."""
    (size, plan), knowledge = edition.main_plan(), edition.knowledge
    shares = {share.members[0]: share.members for share in plan.shares}
    places = [(r, p, b.router) for p in plan.packets for b in p.branches for r in b.receivers]
    for receiver, packet, router in (*places, *((r, None, None) for r in plan.unicast)):
        members = [leases[r] for r in shares.get(receiver, [receiver]) if r in leases]
        if not members:
            continue
        address, room = receiver.address, knowledge.mtu.room(0, receiver.address)
        shared = receiver in shares
        to = Receiver(address, SAMPLE_PORT if shared else members[0].origin.port)
        if packet and router:
            alone = replace(packet, branches=(Branch(router, (to,)),), split_map=False)
            yield _listed(replace(alone, marked=packet.marked & {address}), size, room), members
        elif shared:
            to = to._replace(address=group_address(group_of(knowledge.number, address)))
            yield Way(to, size, room, None, True, knowledge.interfaces[address]), members
        else:
            yield Way(to, size, room), members


def _listed(packet: Packet, size: int, room: int) -> Way:
    return Way(Receiver(packet.destination, packet.port), size, room, packet, bool(packet.marked))
