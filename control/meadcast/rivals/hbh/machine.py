"""One node's rules for one channel: the paper's Appendix and Figure 10. No I/O.

Times are counted in periods. The numbers in comments are those of the paper's rules.
"""

import math
from dataclasses import dataclass
from ipaddress import IPv6Address

from meadcast.rivals.hbh.messages import MAX_LISTED, ROUNDS, Channel, Kind, Message

T1 = 2.5  # after its last join, an entry is stale
T2 = 5.0  # after its last refresh of any kind, it is destroyed
LATE = 1.5  # what should come in every period has not
_PATIENCE = 2  # tree messages for a marked entry that may go without a fusion


@dataclass
class Entry:
    """Of an MFT. Data goes to it unless it is marked, and tree messages unless it is stale."""

    refreshed: float
    joined: float = -math.inf
    marked: bool = False
    unanswered: int = 0
    round: int | None = None  # of the last tree message sent to it

    def is_fresh(self, now: float) -> bool:
        return now - self.joined < T1


class Machine:
    """The root is the sender's router, or the sender itself if that router has no HBH."""

    def __init__(self, address: IPv6Address, channel: Channel, is_root: bool) -> None:
        self.address, self.channel, self.is_root = address, channel, is_root
        self.mft: dict[IPv6Address, Entry] = {}
        self.mct: tuple[IPv6Address, float] | None = None  # its one entry, and the last refresh
        self.has_listeners = False
        self.last_tree = -math.inf  # when one was last addressed to this node
        self._intercepted = -math.inf
        self._round = 0

    @property
    def next_nodes(self) -> frozenset[IPv6Address]:
        """Where data goes."""
        return frozenset(address for address, entry in self.mft.items() if not entry.marked)

    @property
    def is_idle(self) -> bool:
        return not (self.mft or self.mct or self.has_listeners)

    def listen(self, wanted: bool) -> list[Message]:
        is_new = wanted and not self.has_listeners
        self.has_listeners = wanted
        if not is_new or self.is_root:
            return []
        self.mct = None  # Its listeners count as an entry, so any other makes it branch.
        return [self._join(first=not self.mft)]

    def tick(self, now: float) -> list[Message]:
        self.mft = {node: entry for node, entry in self.mft.items() if now - entry.refreshed < T2}
        if self.mct and now - self.mct[1] >= T2:
            self.mct = None
        if self.is_root:
            self._round = (self._round + 1) % ROUNDS
            return self._trees(self._own_tree(), now)
        return [self._join()] if self.has_listeners or now - self._intercepted < LATE else []

    def receive(self, message: Message, now: float) -> list[Message]:
        """What to send in its place. That is the message itself if it is only passing."""
        if message.origin == self.address:  # Routes are changing, and it has come back.
            return [] if message.destination == self.address else [message]
        if message.kind is Kind.JOIN:
            return self._on_join(message, now)
        if message.kind is Kind.TREE:
            return self._on_tree(message, now)
        return self._on_fusion(message, now)

    def _on_join(self, join: Message, now: float) -> list[Message]:
        if not self.is_root and (join.first or join.origin not in self.mft):
            return [join]  # (1), (2)
        entry = self._refresh(join.origin, now)  # (3)
        entry.joined = self._intercepted = now
        return self._tree_to(join.origin, self._own_tree()) if self.is_root else []

    def _on_tree(self, tree: Message, now: float) -> list[Message]:
        # A failure can turn a branch round. Data would loop if a node then served one above it.
        node, above = tree.destination, (*tree.listed, tree.origin)
        if self.is_root or self.address in above:
            return [] if node == self.address else [tree]
        for ancestor in above:
            self.mft.pop(ancestor, None)
        tree_from_here = tree._replace(listed=above)

        if node == self.address:  # (1)
            self.last_tree = now
            return self._trees(tree_from_here, now)
        if not (self.mft or self.has_listeners):
            if not self.mct or self.mct[0] == node or now - self.mct[1] >= T1:  # (4) to (7)
                self.mct = node, now
                return [tree]
            self._refresh(*self.mct)  # (8)
            self.mct = None
        self._refresh(node, now)  # (2), (3)
        return self._fusions(tree.origin, now) + self._tree_to(node, tree_from_here)

    def _on_fusion(self, fusion: Message, now: float) -> list[Message]:
        if fusion.destination != self.address:
            return [fusion]  # (1)
        if served := [self.mft[node] for node in fusion.listed if node in self.mft]:
            for entry in served:  # (2)
                entry.marked, entry.unanswered = True, 0
            # (3), (4). No branching router lies between, or the fusion would have gone to it.
            self._refresh(fusion.origin, now).marked = False
        return []

    def _refresh(self, node: IPv6Address, now: float) -> Entry:
        entry = self.mft.setdefault(node, Entry(now))
        entry.refreshed = now
        return entry

    def _join(self, first: bool = False) -> Message:
        return Message(Kind.JOIN, self.channel, self.address, self.channel.source, first=first)

    def _own_tree(self) -> Message:
        return Message(Kind.TREE, self.channel, self.address, self.address, round=self._round)

    def _trees(self, cause: Message, now: float) -> list[Message]:
        fresh = [node for node, entry in self.mft.items() if entry.is_fresh(now)]
        return [tree for node in fresh for tree in self._tree_to(node, cause)]

    def _tree_to(self, node: IPv6Address, cause: Message) -> list[Message]:
        """At most one in a round. It inherits the round and the hop limit of its cause."""
        entry = self.mft[node]
        if entry.round == cause.round:
            return []
        # Whoever serves a marked entry answers each of these. If none does, it has gone.
        if entry.unanswered >= _PATIENCE:
            entry.marked = False
        entry.round, entry.unanswered = cause.round, entry.unanswered + 1
        return [cause._replace(origin=self.address, destination=node)]

    def _fusions(self, upstream: IPv6Address, now: float) -> list[Message]:
        """An entry that is running out is not listed, so its mark upstream ends before it does."""
        nodes = tuple(node for node, entry in self.mft.items() if now - entry.refreshed < LATE)
        fusion = Message(Kind.FUSION, self.channel, self.address, upstream)
        starts = range(0, len(nodes), MAX_LISTED)
        return [fusion._replace(listed=nodes[at : at + MAX_LISTED]) for at in starts]
