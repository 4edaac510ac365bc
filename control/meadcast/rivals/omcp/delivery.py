"""Reverse-path forwarding along each source's tree (Section 3.3.4)."""

from collections.abc import Callable
from dataclasses import dataclass, field

from meadcast.rivals.omcp import messages
from meadcast.rivals.omcp.messages import MAX_SEQUENCE, Address, Data, Kind
from meadcast.rivals.omcp.node import NEVER, Node
from meadcast.rivals.omcp.routing import Routing, next_hop

_WINDOW = 1024
_WINDOW_MASK = (1 << _WINDOW) - 1


@dataclass
class Tree:
    """A member's place in one source's tree: when each neighbour was last its parent or child."""

    parents: dict[Address, float] = field(default_factory=dict)
    children: dict[Address, float] = field(default_factory=dict)
    stream: int | None = None
    highest: int = 0
    seen: int = 0  # bit i: the packet `highest - i` has arrived

    def is_new(self, data: Data) -> bool:
        """Notes a packet. After a change of parent, packets come twice and out of order."""
        if data.stream != self.stream:
            self.stream, self.highest, self.seen = data.stream, data.sequence, 0
        if data.sequence > self.highest:
            self.seen = (self.seen << min(data.sequence - self.highest, _WINDOW)) & _WINDOW_MASK
            self.highest = data.sequence
        behind = self.highest - data.sequence
        if behind >= _WINDOW or self.seen >> behind & 1:
            return False
        self.seen |= 1 << behind
        return True


class Delivery:
    def __init__(
        self, node: Node, routing: Routing, deliver: Callable[[Address, bytes], object]
    ) -> None:
        self._node, self._routing, self._deliver = node, routing, deliver
        self.trees: dict[Address, Tree] = {}
        self._position = node.chance.getrandbits(16) << 32  # stream and sequence number
        node.every(node.parameters.refresh_interval, self._follow_routes)

    def uses(self, neighbour: Address) -> bool:
        """Whether the link to a neighbour is a branch of some source's tree."""
        return any(
            self._routing.next_hop(source) == neighbour or neighbour in self.children(source)
            for source in self.trees
        )

    def children(self, source: Address) -> list[Address]:
        node = self._node
        return [n for n, link in node.links.items() if next_hop(link.table, source) == node.address]

    def recipients(self, source: Address) -> list[Address]:
        """Children, recent children, and neighbours that have no route to the source."""
        node, recent = self._node, self.trees[source].children
        recent.update(dict.fromkeys(self.children(source), node.clock.now))
        return [
            neighbour
            for neighbour, link in node.links.items()
            if neighbour != source
            and (
                node.since(recent.get(neighbour, NEVER)) <= node.parameters.transient_send
                or next_hop(link.table, source) is None
            )
        ]

    def send(self, payload: bytes) -> None:
        source = self._node.address
        self.trees.setdefault(source, Tree())
        self._position += 1
        data = Data(source, self._position >> 32 & 0xFFFF, self._position & MAX_SEQUENCE, payload)
        self._forward(source, messages.encode_data(data), source)

    def on_data(self, peer: Address, body: bytes) -> None:
        node, data = self._node, messages.decode_data(body)
        if peer not in node.links or not node.learn(data.source):
            return
        tree = self.trees.setdefault(data.source, Tree())
        if peer == data.source or self._routing.next_hop(data.source) in (peer, None):
            tree.parents[peer] = node.clock.now
        elif node.since(tree.parents.get(peer, NEVER)) > node.parameters.transient_receive:
            return
        if tree.is_new(data):
            self._forward(data.source, body, peer)
            if not node.leaving:
                self._deliver(data.source, data.payload)

    def _forward(self, source: Address, body: bytes, came_from: Address) -> None:
        for neighbour in self.recipients(source):
            if neighbour != came_from:
                self._node.send(neighbour, Kind.DATA, body)

    def _follow_routes(self) -> None:
        """Keeps the lists current while a source pauses, and forgets what has expired."""
        node, now = self._node, self._node.clock.now
        for source, tree in list(self.trees.items()):
            if source != node.address and source not in node.members and source not in node.zombies:
                del self.trees[source]
                continue
            tree.parents = self._unexpired(tree.parents, node.parameters.transient_receive)
            tree.children = self._unexpired(tree.children, node.parameters.transient_send)
            tree.children.update(dict.fromkeys(self.children(source), now))
            if parent := self._routing.next_hop(source):
                tree.parents[parent] = now

    def _unexpired(self, times: dict[Address, float], lifespan: float) -> dict[Address, float]:
        node = self._node
        return {n: t for n, t in times.items() if n in node.links and node.since(t) <= lifespan}
