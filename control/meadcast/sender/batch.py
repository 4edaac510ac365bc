"""A plan made ready to send: its packets as trains, and what each flow and size makes of them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.planning import Mtu, Packet, Plan
from meadcast.planning.cost import unicast_pieces
from meadcast.sender.datagram import Flow
from meadcast.sender.lanes import NO_ROUTE, Lane, Lanes
from meadcast.sender.train import Setting, Target, Train
from meadcast.wire import (
    IPV6_UDP_SIZE,
    UDP_SIZE,
    Receiver,
    Wire,
    encode_data,
    group_address,
    group_of,
    piece_bounds,
)

_MOST_CACHED_PACKETS = 500_000  # at about 200 bytes each


class Tally(NamedTuple):
    """What was or will be sent. Bytes are those of whole IPv6 packets."""

    datagrams: int = 0
    datagram_bytes: int = 0
    meadcast_packets: int = 0
    unicast_packets: int = 0
    data_bytes: int = 0
    unicast_equivalent_bytes: int = 0
    withheld: int = 0


class Outlet(NamedTuple):
    lanes: Lanes
    slots: Sequence[bytearray]  # each holds a datagram from byte 48 on, as in a plain UDP packet
    wire: Wire


class Ways(NamedTuple):
    """How packets leave this host."""

    source: IPv6Address
    mtu: Mtu
    interfaces: Mapping[IPv6Address, int]
    withheld: int  # receivers left out of the plan
    number: int = 0  # from which the groups of shares follow


class Listed(NamedTuple):
    """A packet with a list, as one shape sends it."""

    packet: Packet
    cut: bool
    length: int  # of its longest IPv6 packet
    train: Train
    place: int


@dataclass(eq=False, slots=True)
class Shape:
    """All that a datagram of one flow and size becomes."""

    flow: Flow
    trains: Sequence[tuple[Train, Setting]]
    lanes: Sequence[Lane]  # those that lead somewhere
    slots: Sequence[bytearray]  # those that one call can send from
    listed: Sequence[Listed]
    tally: Tally
    packets: int  # at least 1, as a measure of work
    sent: int = 0


class _Cut(NamedTuple):
    """What the targets of one train have in common."""

    interface: int
    pieces: int
    step: int = 0  # unicast fills each piece; with a list, pieces are even


class Batch:
    def __init__(self, plan: Plan, ways: Ways, outlet: Outlet) -> None:
        self.plan, self._ways, self._outlet = plan, ways, outlet
        self.cuts = any(packet.room for packet in plan.packets)
        self._unicast: defaultdict[tuple[int, int], list[Receiver]] = defaultdict(list)
        self._rooms: defaultdict[int, int] = defaultdict(int)  # how many receivers have each
        for receiver in plan.unicast:
            room = ways.mtu.room(0, receiver.address)
            self._unicast[self._interface(receiver), room].append(receiver)
            self._rooms[room] += 1
        for receiver in (receiver for packet in plan.packets for receiver in packet.receivers):
            self._rooms[ways.mtu.room(0, receiver.address)] += 1
        for receiver in (receiver for share in plan.shares for receiver in share.members[1:]):
            self._rooms[ways.mtu.room(0, receiver.address)] += 1
        self._groups = {
            first: group_address(group_of(ways.number, first.address))
            for (first, *_), on_link in plan.shares
            if on_link
        }
        self._trains: dict[object, Train] = {}

    def shape(self, flow: Flow, size: int) -> Shape:
        lists: defaultdict[_Cut, list[int]] = defaultdict(list)
        for number, packet in enumerate(self.plan.packets):
            interface = self._interface(packet.branches[0].receivers[0])
            lists[_Cut(interface, packet.pieces(size))].append(number)
        plain: defaultdict[_Cut, list[tuple[int, int]]] = defaultdict(list)
        for interface, room in self._unicast:
            pieces = unicast_pieces(size, room)
            plain[_Cut(interface, pieces, room // 8 * 8 * (pieces > 1))].append((interface, room))

        trains, listed, length = [], [], UDP_SIZE + size
        packets = total = 0
        for cut in {**lists, **plain}:
            train = self._train(cut, tuple(lists[cut]), tuple(plain[cut]), flow.port)
            bounds = piece_bounds(length, cut.pieces)
            if cut.step:
                bounds = [*range(0, length, cut.step), length]
            trains.append((train, train.setting(flow, bounds)))
            longest = IPV6_UDP_SIZE + (length - bounds[-2] if cut.pieces > 1 else size)
            for place, number in enumerate(lists[cut]):
                header = len(train.targets[place].header)
                packet = self.plan.packets[number]
                listed.append(Listed(packet, cut.pieces > 1, longest + header, train, place))
                total += cut.pieces * header
            packets += train.packets
            total += len(train.targets) * _plain_bytes(size, cut.pieces)

        with_list = sum(each.train.pieces for each in listed)
        equivalent = sum(
            count * _plain_bytes(size, unicast_pieces(size, room))
            for room, count in self._rooms.items()
        )
        tally = Tally(
            1, size, with_list, packets - with_list, total, equivalent, self._ways.withheld
        )
        nowhere = self._outlet.lanes.of(NO_ROUTE)
        lanes = [*{train.lane for train, _ in trains} - {nowhere}]
        slots = min([self._outlet.slots, *(train.slots for train, _ in trains)], key=len)
        return Shape(flow, trains, lanes, slots, listed, tally, max(1, packets))

    def _interface(self, receiver: Receiver) -> int:
        return self._ways.interfaces.get(receiver.address, NO_ROUTE)

    def _train(
        self, cut: _Cut, lists: tuple[int, ...], plain: tuple[tuple[int, int], ...], port: int
    ) -> Train:
        if (key := (cut, lists, plain, port)) not in self._trains:
            if sum(t.packets * len(t.slots) for t in self._trains.values()) > _MOST_CACHED_PACKETS:
                self._trains.clear()
            targets = []
            for packet in (_with_port(self.plan.packets[number], port) for number in lists):
                header = encode_data(packet, self._outlet.wire, cut=cut.pieces > 1)
                to = Receiver(packet.destination, packet.port)
                targets.append(Target(to, header, packet.receivers))
            for receiver in (receiver for group in plain for receiver in self._unicast[group]):
                to = Receiver(self._groups.get(receiver, receiver.address), receiver.port or port)
                targets.append(Target(to, b"", (receiver,)))
            source, lane = self._ways.source.packed, self._outlet.lanes.of(cut.interface)
            self._trains[key] = Train(targets, cut.pieces, source, self._outlet.slots, lane)
        return self._trains[key]


def _plain_bytes(size: int, pieces: int) -> int:
    return size + pieces * IPV6_UDP_SIZE + UDP_SIZE * (pieces > 1)


def _with_port(packet: Packet, port: int) -> Packet:
    """Gives `port` to the receivers that have none of their own."""
    if not port:
        return packet
    branches = (
        branch._replace(receivers=tuple(Receiver(a, own or port) for a, own in branch.receivers))
        for branch in packet.branches
    )
    return replace(packet, branches=tuple(branches))
