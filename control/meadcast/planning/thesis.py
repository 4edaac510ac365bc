"""The greedy grouping of Adrian Schmidt's thesis (section 4.3.2, flags in Listing A.3)."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from meadcast.errors import MeadcastError
from meadcast.planning.cost import Stop, longest_list, make_packet
from meadcast.planning.model import Mtu, Plan, Rules, check_max_list
from meadcast.planning.tree import Node, Tree
from meadcast.wire import Packet, Receiver

_Leaves = dict[Node, list[Receiver]]


@dataclass(frozen=True)
class ThesisPlanner:
    max_list: int = 10
    ok: int | None = None  # a list this long is finished; None: 80% of max_list
    min_leaves: int = 2
    min_routers: int = 1
    merge: int = 0
    split: bool = False
    rules: Rules = Rules.BASE

    def __post_init__(self) -> None:
        check_max_list(self.max_list)
        for name in ("ok", "min_leaves", "min_routers", "merge"):
            if (value := getattr(self, name)) is not None and value < 0:
                raise MeadcastError(f"{name.replace('_', '-')} is {value}, but cannot be negative")

    def plan(self, tree: Tree, size: int, mtu: Mtu) -> Plan:
        largest = mtu.size_class(size)[-1]
        packets: list[Packet] = []
        for first in tree.root.children:
            # The thesis's sender has no port list, and one MTU for all.
            alike: dict[tuple[int, int], _Leaves] = {}
            for node, leaves in self._prune(first).items():
                for leaf in sorted(leaves):
                    kind = leaf.port, mtu.room(largest, leaf.address)
                    alike.setdefault(kind, {}).setdefault(node, []).append(leaf)
            for (_, room), free in sorted(alike.items()):
                packets += _Grouping(self, first, free, room).packets()
        return Plan.around(packets, tree)

    def _prune(self, first: Node) -> _Leaves:
        """Each router's leaves, after routers with too few have handed theirs to the one before."""
        leaves = {node: list(node.receivers) for node in first.walk()}
        routers = dict.fromkeys(leaves, 0)
        for node in reversed(leaves):
            removed = (
                not node.address
                or _path_limit(node) < 2
                or (len(leaves[node]) < self.min_leaves and routers[node] < self.min_routers)
            )
            if node.parent and node is not first:
                routers[node.parent] += routers[node] if removed else 1
                leaves[node.parent] += leaves[node] if removed else []
            # Example 5: too few leaves get unicast even where their router stays.
            if removed or len(leaves[node]) < self.min_leaves:
                leaves[node] = []
        return leaves


def _path_limit(node: Node) -> int:
    return min(router.capabilities.max_list for router in node.path())


@dataclass
class _List:
    limit: int  # the shortest maximum list on the way to its routers
    stops: list[Stop] = field(default_factory=list)
    deepest: int = 0  # hop number of the furthest router whose leaves are in the last branch

    @property
    def receivers(self) -> int:
        return sum(len(stop.receivers) for stop in self.stops)


class _Grouping:
    """Algorithm 1, for the routers behind one first router."""

    def __init__(self, flags: ThesisPlanner, first: Node, free: _Leaves, room: int) -> None:
        self._flags, self._first, self._free, self._room = flags, first, free, room
        self._ok = flags.max_list * 4 // 5 if flags.ok is None else flags.ok
        self._split_map = flags.rules is Rules.EXTENDED and first.capabilities.split_map
        self._waiting: dict[Node, int] = {}  # free leaves at and below each router
        self._children: dict[Node, list[Node]] = {}  # those with free leaves, the first last
        for node, leaves in reversed(free.items()):
            for router in node.path():
                if router not in self._waiting and router.parent:
                    self._children.setdefault(router.parent, []).append(router)
                self._waiting[router] = self._waiting.get(router, 0) + len(leaves)

    def packets(self) -> Iterator[Packet]:
        while longest_list(self._room, False, False) >= 2 and self._waiting[self._first]:
            stops = self._fill()
            yield make_packet(stops, self._flags.rules, self._split_map and len(stops) > 1)

    def _fill(self) -> list[Stop]:
        """Starts at the first router with nothing free below it, then goes down, or else up."""
        start = self._first
        while child := self._free_child(start):
            start = child
        packet = _List(self._flags.max_list)
        node: Node | None = start
        while node and node.hop and (not self._free.get(node) or self._add(packet, node)):
            node = self._free_child(node) or node.parent
        return packet.stops

    def _free_child(self, node: Node) -> Node | None:
        children = self._children.get(node, [])
        while children and not self._waiting[children[-1]]:
            children.pop()
        return children[-1] if children else None

    def _add(self, packet: _List, node: Node) -> bool:
        """Adds the router's leaves, or as many as the flags allow. False when the list is done."""
        leaves, ancestor = self._free[node], self._merged_under(packet, node)
        branches = len(packet.stops) + (ancestor is None)
        fitting = longest_list(self._room, self._split_map and branches > 1, False)
        limit = min(packet.limit, _path_limit(node))
        space = min(limit, fitting) - branches - packet.receivers
        if space < 1 or (space < len(leaves) and packet.stops and not self._flags.split):
            return False
        taken, self._free[node] = leaves[:space], leaves[space:]
        for router in node.path():
            self._waiting[router] -= len(taken)
        if ancestor:
            packet.stops[-1] = Stop(ancestor, [*packet.stops[-1].receivers, *taken])
        else:
            packet.stops.append(Stop(node, taken))
        packet.limit, packet.deepest = limit, max(node.hop, packet.deepest if ancestor else 0)
        early = self._ok < self._flags.max_list and branches + packet.receivers >= self._ok
        return space > len(taken) and not early

    def _merged_under(self, packet: _List, node: Node) -> Node | None:
        """The router that can serve both the last branch and this router's leaves, if near."""
        if not packet.stops or not self._flags.merge:
            return None
        ancestor = node.shared_with(packet.stops[-1].node)
        near = max(node.hop, packet.deepest) - ancestor.hop <= self._flags.merge
        return ancestor if near and ancestor.address else None
