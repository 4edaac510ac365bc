"""Plans for a group in which some LANs take one shared copy.

A share's first member is listed, marked, under its own last router. Those entries are put in
depth-first order and cut into packets where their paths have least in common. The other receivers
ride along, or are left to the usual planner, whichever is cheaper.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

from meadcast.planning.cheapest import CheapestPlanner
from meadcast.planning.cost import Stop, longest_list, make_packet, plan_cost
from meadcast.planning.model import (
    SHORTEST_USEFUL_HEADER,
    Fragments,
    Mtu,
    Plan,
    Planner,
    Rules,
    Share,
)
from meadcast.planning.tree import Node, Tree, restrict
from meadcast.wire import (
    MAX_DATAGRAM,
    MAX_LIST,
    MAX_SPLIT,
    SHARE_SIZE,
    UDP_SIZE,
    Packet,
    Receiver,
    header_size,
)

_LONGEST_HEADER = header_size(MAX_LIST, split_map=True) + SHARE_SIZE
# Beside shares, plans change with every join, so a local search among more is not worth its time.
_FEW_OTHERS = 20


def carries_marks(last: Node) -> bool:
    """Whether a list with a share header can travel as far as this router."""
    path = last.path()
    return 0 < len(path) < MAX_SPLIT and all(
        node.capabilities.marks and node.capabilities.split_map for node in path
    )


def can_share(last: Node) -> bool:
    return last.capabilities.shares and carries_marks(last)


class _Entry(NamedTuple):
    node: Node
    receiver: Receiver
    share: Share | None
    room: int  # for list and data together
    whole: bool  # the datagram may go whole
    cut: bool  # it may go in fragments


@dataclass(frozen=True)
class Sharer:
    """Members of a share that cannot be served as one, for now, are planned for one by one."""

    planner: Planner
    shares: Sequence[Share]
    number: int = 0

    def plan(self, tree: Tree, size: int, mtu: Mtu) -> Plan:
        packer = _Packer(self, tree, size, mtu)
        present = [
            Share(tuple(r for r in members if r in tree.last_router), on_link)
            for members, on_link in self.shares
            if members[0] in tree.last_router
        ]
        shares = [share for share in present if len(share.members) > 1]
        on_link = [share for share in shares if share.on_link]
        marked = [
            entry
            for share in shares
            if not share.on_link and (entry := packer.entry(share.members[0], share))
        ]
        in_use = (*on_link, *(entry.share for entry in marked if entry.share))
        if not in_use:
            return self.planner.plan(tree, size, mtu)
        others = set(tree.last_router).difference(*(share.members for share in in_use))

        planner = self.planner
        if isinstance(planner, CheapestPlanner) and len(others) > _FEW_OTHERS:
            planner = replace(planner, effort=0)

        def with_riders(riders: list[_Entry]) -> Plan:
            packets = [*packer.pack(marked + riders)]
            left = others.difference(*(packet.receivers for packet in packets))
            rest = planner.plan(restrict(tree, left), size, mtu) if left else Plan()
            direct = (share.members[0] for share in on_link)
            return Plan((*packets, *rest.packets), (*direct, *rest.unicast), in_use)

        riders = [entry for receiver in others if marked and (entry := packer.entry(receiver))]
        if not riders:
            return with_riders([])
        return min(with_riders(riders), with_riders([]), key=packer.price)


class _Packer:
    def __init__(self, sharer: Sharer, tree: Tree, size: int, mtu: Mtu) -> None:
        self._number, self._tree, self._mtu = sharer.number, tree, mtu
        self._size, self._largest = size, mtu.size_class(size)[-1]
        inner = sharer.planner
        self._extended = getattr(inner, "rules", None) is not Rules.BASE
        self._settings = inner if isinstance(inner, CheapestPlanner) else CheapestPlanner()
        self._order = {node: place for place, node in enumerate(tree.root.walk())}
        self._limits = {
            node: min(self._settings.max_list, *(n.capabilities.max_list for n in node.path()))
            for node in self._order
            if self._extended and carries_marks(node)
        }

    def price(self, plan: Plan) -> tuple[int, ...]:
        cost = plan_cost(self._tree, plan, self._size, self._mtu)
        return cost[::-1] if self._settings.upstream_first else cost

    def entry(self, receiver: Receiver, share: Share | None = None) -> _Entry | None:
        """None if no list with a share header can serve it."""
        node, mtu, mode = self._tree.last_router[receiver], self._mtu, self._settings.fragments
        if self._limits.get(node, 0) < 2 or (share and not node.capabilities.shares):
            return None
        addresses = [member.address for member in (share.members if share else [receiver])]
        room = min(mtu.room(0, address) for address in addresses) if mtu.paths else mtu.room(0)
        whole = room - self._largest >= SHORTEST_USEFUL_HEADER
        cut = (
            (mode is Fragments.ALWAYS or (mode is Fragments.AUTO and not whole))
            and MAX_DATAGRAM - self._largest >= SHORTEST_USEFUL_HEADER
            and all(each.capabilities.fragments for each in node.path())
            and not (mtu.whole and mtu.whole & set(addresses))
        )
        return _Entry(node, receiver, share, room, whole, cut) if whole or cut else None

    def pack(self, entries: Iterable[_Entry]) -> Iterator[Packet]:
        """Riders that end up in a packet with no mark are left out."""
        pools = defaultdict(list)
        for entry in sorted(entries, key=lambda e: (self._order[e.node], e.receiver)):
            pools[entry.node.path()[0], entry.receiver.port, entry.whole, entry.cut].append(entry)
        for pool in pools.values():
            ways = [[*self._packets(pool, piece)] for piece in self._piece_sizes(pool)]
            best = min(ways, key=lambda way: self.price(Plan(tuple(way)))) if ways[1:] else ways[0]
            yield from (packet for packet in best if packet.marked)

    def _piece_sizes(self, pool: Sequence[_Entry]) -> list[int]:
        """The data that a packet must have room for."""
        sizes = {self._largest} if pool[0].whole else set()
        if pool[0].cut:
            room, length = min(entry.room for entry in pool), UDP_SIZE + self._size
            most = max(2, -(-length // (room - _LONGEST_HEADER - 8)))
            pieces = (length // max(2, count) + 8 for count in (most, most - 1, most * 3 // 4))
            sizes |= {min(piece, room - SHORTEST_USEFUL_HEADER, self._largest) for piece in pieces}
        return sorted(sizes)

    def _packets(self, pool: Sequence[_Entry], piece: int) -> Iterator[Packet]:
        # A router that reassembles needs the list and the datagram to fit one IPv6 packet.
        spare = MAX_DATAGRAM - self._largest
        rooms = [min(entry.room - piece, spare) - SHARE_SIZE for entry in pool]
        limits = [
            min(self._limits[entry.node], longest_list(room, True, False))
            for entry, room in zip(pool, rooms, strict=True)
        ]
        for start, end in pairwise(_bounds(pool, limits)):
            part = pool[start:end]
            stops = [
                Stop(node, [entry.receiver for entry in entries])
                for node, entries in groupby(part, key=lambda entry: entry.node)
            ]
            marked = frozenset(entry.receiver.address for entry in part if entry.share)
            packet = make_packet(stops, Rules.EXTENDED, split_map=len(stops) > 1)
            packet = replace(packet, marked=marked, number=self._number)
            room = min(entry.room for entry in part) - packet.header_size()
            yield replace(packet, room=room) if room < self._largest else packet


def _bounds(line: Sequence[_Entry], limits: Sequence[int]) -> list[int]:
    """Where packets start and end. A new packet costs the links shared with the entry before."""
    prices = [0, *(a.node.shared_with(b.node).distance for a, b in pairwise(line))]
    least, starts = [0], []
    for end in range(len(line)):
        entries, limit, choices = 0, MAX_LIST, []
        for start in range(end, -1, -1):
            entries += 1 + (start == end or line[start].node is not line[start + 1].node)
            if entries > (limit := min(limit, limits[start])):
                break
            choices.append((least[start] + prices[start], start))
        cost, start = min(choices)
        least.append(cost)
        starts.append(start)
    bounds = [len(line)]
    while bounds[-1]:
        bounds.append(starts[bounds[-1] - 1])
    return bounds[::-1]
