"""The tree below one first router, priced for one class of datagram sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from meadcast.planning.cost import PLAIN_OVERHEAD, Stop, follow, longest_list
from meadcast.planning.model import Mtu, Rules
from meadcast.planning.tree import Node
from meadcast.wire import MAX_SPLIT, Receiver, header_size

Members = tuple[int, ...]  # receivers, by their place in depth-first order


@dataclass(eq=False, slots=True)
class Site:
    """A router, with what the path to it allows."""

    node: Node
    parent: "Site | None"
    order: int
    depth: int  # what a byte costs to bring here
    limit: int  # the shortest maximum list on the path
    port_list: bool
    fork: "Site | None"  # the first router on the path that splits off every branch
    gates: "tuple[Site, ...]"  # the routers on the path, up to the fork, that lower the limit
    border: bool = False  # the rules change here or just below, so it may be worth naming

    @property
    def shared_depth(self) -> int:
        """How far a branch named here can travel in one copy with other branches."""
        return (self.fork or self).depth


Naming = Mapping[Site, Sequence[int]]  # the members that each router serves; the rest get unicast


class Draft(NamedTuple):
    """A packet that fits every link and router on its way, or no packet."""

    saving: int = 0  # against unicast
    branches: tuple[tuple[Site, Sequence[int]], ...] = ()
    split_map: bool = False


class Problem:
    def __init__(
        self, first: Node, sizes: range, mtu: Mtu, rules: Rules, max_list: int, upstream_weight: int
    ) -> None:
        self._extended = rules is Rules.EXTENDED
        self._max_list, self._upstream_weight = max_list, upstream_weight
        # Priced for the smallest size, where headers weigh most, and fitted to the largest.
        self.plain = sizes[0] + PLAIN_OVERHEAD
        self.sites: dict[Node, Site] = {}
        self.receivers: list[Receiver] = []
        self.last: list[Site] = []
        for node in first.walk():
            self.sites[node] = site = self._site(node)
            self.receivers += node.receivers
            self.last += [site] * len(node.receivers)
        self.first = self.sites[first]
        self.rooms = [mtu.room(sizes[-1], receiver.address) for receiver in self.receivers]
        self.split_map = self.first.fork is None
        self.copy = self.plain + header_size(0, self.split_map)  # a copy, less its entries

    def _site(self, node: Node) -> Site:
        can, parent = node.capabilities, self.sites.get(node.parent) if node.parent else None
        limit = min(can.max_list, parent.limit if parent else self._max_list)
        port_list = can.port_list and (parent.port_list if parent else self._extended)
        depth = node.distance + self._upstream_weight
        fork, gates = (parent.fork, parent.gates) if parent else (None, ())
        site = Site(node, parent, len(self.sites), depth, limit, port_list, fork, gates)
        if not fork:
            if not parent or limit < parent.limit:
                site.gates += (site,)
            if not (self._extended and can.split_map and node.hop < MAX_SPLIT):
                site.fork, site.border = site, True
        if parent and (not node.address or limit < parent.limit or port_list < parent.port_list):
            parent.border = True
        return site

    def has_port_list(self, members: Sequence[int]) -> bool:
        return len({self.receivers[member].port for member in members}) > 1

    def stops(self, branches: Sequence[tuple[Site, Sequence[int]]]) -> list[Stop]:
        return [Stop(site.node, [self.receivers[m] for m in served]) for site, served in branches]

    def draft(self, naming: Naming) -> Draft:
        """The packet with these branches, if it fits and saves anything.

        Every packet of a plan passes here. The searches only estimate; this follows each copy.
        """
        members = [member for served in naming.values() for member in served]
        port_list = self.has_port_list(members)
        if len(members) < 2 or (port_list and not all(site.port_list for site in naming)):
            return Draft()
        entries = len(members) + len(naming)
        room = min([self.rooms[member] for member in members])
        branches = tuple(sorted(naming.items(), key=lambda branch: branch[0].order))
        stops = self.stops(branches)
        best = Draft()
        for split_map in (True, False) if self._extended and len(naming) > 1 else (False,):
            if entries <= min(self.first.limit, longest_list(room, split_map, port_list)):
                saving = self._saving(stops, split_map, port_list)
                if saving > 0 and saving >= best.saving:
                    best = Draft(saving, branches, split_map)
                # Without the map, a first router that holds the branches together would not.
                if split_map and self.split_map and self._travel_together(stops):
                    break
        return best

    def _travel_together(self, stops: Sequence[Stop]) -> bool:
        return stops[0].node.shared_with(stops[-1].node).hop > 1

    def _saving(self, stops: Sequence[Stop], split_map: bool, port_list: bool) -> int:
        legs, served = follow(stops, split_map)
        saving = self.plain * sum([self.sites[node].depth * len(group) for node, group in served])
        for node, entries in legs:
            if entries > node.capabilities.max_list:
                return 0
            site = self.sites[node]
            links = site.depth - (site.parent.depth if site.parent else 0)
            saving -= links * (self.plain + header_size(entries, split_map, port_list))
        return saving
