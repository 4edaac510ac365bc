"""Chooses who gets a datagram in fragments that each carry a list, and in how many.

A fragment has the shape of a small datagram, so its lists are planned as for one. A longer list
needs smaller pieces and so more of them. A few numbers of pieces are tried, and priced exactly.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from meadcast.planning.cost import plan_cost
from meadcast.planning.model import SHORTEST_USEFUL_HEADER, Fragments, Mtu, Plan
from meadcast.planning.tree import Node, Tree, restrict
from meadcast.wire import MAX_DATAGRAM, MAX_LIST, UDP_SIZE, Packet, Receiver, header_size

# The packets for a tree and a size of whole datagrams; with True, after a thorough search.
PlanWhole = Callable[[Tree, int, bool], list[Packet]]

_SMALL = 500  # receivers for which several numbers of pieces can be afforded


class Fragmenter:
    def __init__(
        self, plan_whole: PlanWhole, tree: Tree, size: int, mtu: Mtu, upstream_first: bool
    ) -> None:
        self._plan_whole, self._tree, self._mtu = plan_whole, tree, mtu
        self._upstream_first = upstream_first
        sizes = mtu.size_class(size)
        self._size, self._largest = sizes[len(sizes) // 2], sizes[-1]
        # A router that reassembles needs the list and the datagram to fit one IPv6 packet.
        self._spare = MAX_DATAGRAM - self._largest

    def improve(self, whole: list[Packet], mode: Fragments) -> list[Packet]:
        """The cheapest mix of whole and cut packets. `whole` is the best without cutting."""
        trials = [
            (group, piece) for group in self._groups(mode) for piece in self._piece_sizes(group)
        ]
        if not trials:
            return whole
        if len(trials) > 1:
            trials.sort(key=lambda trial: self._price(self._mix(trial[0], trial[1], False)))
        group, piece = trials[0]
        return min(whole, self._mix(group, piece, True), key=self._price)

    def _groups(self, mode: Fragments) -> list[set[Receiver]]:
        """Who might get fragments: all who can, or only those with no other router on the way."""
        mtu = self._mtu
        needed = SHORTEST_USEFUL_HEADER if mode is Fragments.AUTO else header_size(MAX_LIST, True)
        everyone, all_the_way = set(), set()
        for node in self._tree.root.walk():
            able = [_carries_fragments(router) for router in node.path()]
            if able and able[0]:
                short = {
                    receiver
                    for receiver in node.receivers
                    if mtu.room(self._largest, receiver.address) < needed
                    and receiver.address not in mtu.whole
                }
                everyone |= short
                all_the_way |= short if all(able) else set()
        groups = [everyone] if everyone == all_the_way else [everyone, all_the_way]
        return [group for group in groups if len(group) > 1]

    def _piece_sizes(self, group: Collection[Receiver]) -> list[int]:
        rooms = {self._mtu.room(0, receiver.address) for receiver in group}
        ports = len({receiver.port for receiver in group}) > 1
        longest = header_size(min(MAX_LIST, 2 * len(group)), True, ports)
        length, sizes = UDP_SIZE + self._size, set()
        for room in {min(rooms), max(rooms)}:
            most = max(2, -(-length // (room - longest - 8)))
            for pieces in (most, most - 1, most * 3 // 4) if len(group) <= _SMALL else (most,):
                size = max(length // max(2, pieces) + 8, room - self._spare)
                if room - size >= SHORTEST_USEFUL_HEADER:
                    sizes.add(size)
        return sorted(sizes)

    def _mix(self, group: Collection[Receiver], piece: int, thorough: bool) -> list[Packet]:
        able = restrict(self._tree, group, _carries_fragments)
        cut = [*self._worth_cutting(self._plan_whole(able, piece, thorough))]
        listed = {receiver for packet in cut for receiver in packet.receivers}
        others = restrict(self._tree, self._tree.last_router.keys() - listed)
        return cut + self._plan_whole(others, self._largest, thorough)

    def _worth_cutting(self, packets: list[Packet]) -> Iterator[Packet]:
        for packet in packets:
            header = packet.header_size()
            room = min(self._mtu.room(header, receiver.address) for receiver in packet.receivers)
            cut = replace(packet, room=room)
            cheaper = self._cost(Plan((cut,))) < self._cost(Plan(unicast=packet.receivers))
            if cheaper and header <= self._spare:
                yield cut

    def _price(self, packets: list[Packet]) -> tuple[int, ...]:
        return self._cost(Plan.around(packets, self._tree))

    def _cost(self, plan: Plan) -> tuple[int, ...]:
        """In the order of what matters most."""
        cost = plan_cost(self._tree, plan, self._size, self._mtu)
        return cost[::-1] if self._upstream_first else cost


def _carries_fragments(router: Node) -> bool:
    return router.capabilities.fragments
