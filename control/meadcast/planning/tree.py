"""Builds the tree of routers from the responses to discovery."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from ipaddress import IPv6Address
from typing import NamedTuple, Self

from meadcast.wire import (
    BASE,
    MAX_HOPS,
    MAX_LIST,
    RESPONSE_HOP_LIMIT,
    Capabilities,
    Receiver,
    Response,
)


class Hop(NamedTuple):
    """A router that answered on the path to one receiver."""

    router: IPv6Address
    number: int  # 1 for the first MEADcast router
    capabilities: Capabilities = BASE
    distance: int = 0  # links from the sender; 0 if unknown

    @classmethod
    def from_response(cls, response: Response, hop_limit: int) -> Self:
        """`hop_limit` is what the response arrived with."""
        distance = RESPONSE_HOP_LIMIT + 1 - hop_limit
        return cls(response.router, response.hops, response.capabilities, distance)


@dataclass(eq=False, slots=True)
class Node:
    """A router as reached by one path. The sender, and a router not heard from, have no address."""

    address: IPv6Address | None = None
    hop: int = 0
    distance: int = 0
    capabilities: Capabilities = BASE
    parent: "Node | None" = field(default=None, repr=False)
    children: list["Node"] = field(default_factory=list, repr=False)
    receivers: list[Receiver] = field(default_factory=list, repr=False)  # it is their last router

    def path(self) -> list["Node"]:
        """The routers from the first to this one."""
        nodes, node = [], self
        while node.parent:
            nodes.append(node)
            node = node.parent
        return nodes[::-1]

    def walk(self) -> list["Node"]:
        """This node and all below it, depth first."""
        nodes, stack = [], [self]
        while stack:
            nodes.append(node := stack.pop())
            stack += reversed(node.children)
        return nodes

    def shared_with(self, other: "Node") -> "Node":
        """The last node on both paths."""
        node = self
        while node is not other:
            if node.hop >= other.hop:
                node = node.parent or node
            else:
                other = other.parent or other
        return node


@dataclass(frozen=True, eq=False)
class Tree:
    """The sender, the routers found and the receivers. Two trees are equal if they plan alike."""

    root: Node
    last_router: Mapping[Receiver, Node]  # the root where no router answered

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self._outline() == other._outline()

    def _outline(self) -> list[object]:
        return [
            (node.address, node.hop, node.distance, node.capabilities, node.receivers)
            for node in self.root.walk()
        ]


# A router's address as a number for each hop, which hashes and sorts far faster than the address.
_Path = tuple[int, ...]
_SILENT = -1


def build_tree(receivers: Iterable[Receiver], hops: Mapping[IPv6Address, Iterable[Hop]]) -> Tree:
    """The tree for the hops heard for each receiver's address, in any order and with repeats.

    Routers are joined only where their whole paths agree. Paths that part and meet again, and a
    router under two addresses, so stay apart: that can cost a copy, but never misroutes one.
    """
    members = sorted(set(receivers), key=lambda receiver: (int(receiver.address), receiver.port))
    heard = _Heard([hops.get(receiver.address, ()) for receiver in members])
    root = Node()
    ends = {path: heard.insert(root, path) for path in sorted(set(heard.paths))}
    last_router = {}
    for receiver, path in zip(members, heard.paths, strict=True):
        last_router[receiver] = node = ends[path]
        node.receivers.append(receiver)
    _share_limits(root)
    return Tree(root, last_router)


def restrict(
    tree: Tree, receivers: Collection[Receiver], usable: Callable[[Node], bool] = lambda _: True
) -> Tree:
    """The tree of these receivers alone, with each path ended before its first unusable router."""
    twins = {tree.root: Node()}
    ends = dict(twins)
    last_router: dict[Receiver, Node] = {}
    for node in tree.root.walk():
        if node.parent in twins and node.parent and usable(node):
            twins[node] = replace(node, parent=twins[node.parent], children=[], receivers=[])
        end = ends[node] = twins.get(node) or ends[node.parent or node]
        kept = [receiver for receiver in node.receivers if receiver in receivers]
        end.receivers += kept
        last_router |= dict.fromkeys(kept, end)
    for twin in reversed(twins.values()):
        if twin.parent and (twin.receivers or twin.children):
            twin.parent.children.insert(0, twin)
    return Tree(twins[tree.root], last_router)


class _Heard:
    """What the responses say of each router, and the path of each receiver."""

    def __init__(self, answers: Sequence[Iterable[Hop]]) -> None:
        self._routers: dict[tuple[int, int], Hop] = {}
        self._nodes: dict[_Path, Node] = {}
        seen = [frozenset(self._note(hops)) for hops in answers]
        self._votes = Counter(key for keys in set(seen) for key in keys)
        paths = {keys: self._path(keys) for keys in set(seen)}
        filled = _fill_gaps(set(paths.values()))
        self.paths = [filled[paths[keys]] for keys in seen]
        shortest = min((h.capabilities.max_list for h in self._routers.values()), default=MAX_LIST)
        self._silent = Capabilities(max_list=shortest)

    def _note(self, hops: Iterable[Hop]) -> list[tuple[int, int]]:
        keys = []
        for hop in hops:
            if 0 < hop.number < MAX_HOPS:  # the count stops at its maximum, which so says nothing
                keys.append(key := (hop.number, int(hop.router)))
                known = self._routers.setdefault(key, hop)
                if known is not hop and known[2:] != hop[2:]:
                    self._routers[key] = known._replace(
                        capabilities=_weakest(known.capabilities, hop.capabilities),
                        distance=max(known.distance, hop.distance),
                    )
        return keys

    def _path(self, keys: frozenset[tuple[int, int]]) -> _Path:
        routers = dict(keys)
        if len(routers) < len(keys):  # two addresses for one hop: the one on most paths wins
            routers = dict(sorted(keys, key=lambda key: (self._votes[key], key)))
        return tuple([routers.get(hop, _SILENT) for hop in range(1, max(routers, default=0) + 1)])

    def insert(self, root: Node, path: _Path) -> Node:
        if not path:
            return root
        if path not in self._nodes:
            # Silent routers are told apart by the next router that answered.
            start = len(path) - 1
            while start and path[start - 1] == _SILENT:
                start -= 1
            parent = self.insert(root, path[:start])
            for number, router in enumerate(path[start:], start + 1):
                node = Node(None, number, parent.distance + 1, self._silent, parent)
                if hop := self._routers.get((number, router)):
                    node.address, node.capabilities = hop.router, hop.capabilities
                    node.distance = max(node.distance, hop.distance)
                parent.children.append(node)
                parent = node
            self._nodes[path] = parent
        return self._nodes[path]


def _weakest(a: Capabilities, b: Capabilities) -> Capabilities:
    return Capabilities._make(map(min, a, b))


def _fill_gaps(paths: set[_Path]) -> dict[_Path, _Path]:
    """Fills each lost response with the router that all other paths have before the next one."""
    filled = {path: path for path in paths}
    gappy = [path for path in paths if _SILENT in path]
    before: defaultdict[tuple[int, int], set[int]] = defaultdict(set)
    for path in paths if gappy else ():
        for index in range(1, len(path)):
            if _SILENT not in path[index - 1 : index + 1]:
                before[index, path[index]].add(path[index - 1])
    for path in gappy:
        routers = list(path)
        for index in range(len(path) - 1, 0, -1):
            if routers[index - 1] == _SILENT and len(known := before[index, routers[index]]) == 1:
                (routers[index - 1],) = known
        filled[path] = tuple(routers)
    return filled


def _share_limits(root: Node) -> None:
    """Where paths meet again a packet may take either, so each gets the limits of both."""
    by_address = defaultdict(list)
    for node in root.walk():
        if node.address:
            by_address[int(node.address)].append(node)
    for twins in by_address.values():
        if len(twins) == 1:
            continue
        parted = twins[0].shared_with(twins[-1])
        nodes = {node for twin in twins for node in twin.path()[parted.hop :]}
        max_list = min(node.capabilities.max_list for node in nodes)
        port_list = all(node.capabilities.port_list for node in nodes)
        fragments = all(node.capabilities.fragments for node in nodes)
        marks = all(node.capabilities.marks for node in nodes)
        for node in nodes:
            node.capabilities = node.capabilities._replace(
                max_list=max_list, port_list=port_list, fragments=fragments, marks=marks
            )
