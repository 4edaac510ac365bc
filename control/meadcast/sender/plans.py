"""Keeps a plan ready for each datagram size, and replaces them together as the tree changes."""

import contextlib
import logging
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.planning import Hop, Mtu, Plan, Planner, Tree, build_tree
from meadcast.planning.model import Share
from meadcast.planning.sharing import Sharer
from meadcast.sender.batch import Batch, Outlet, Ways
from meadcast.wire import Receiver

# Until data flows, plan for seven MPEG-TS packets: that also delivers most other datagrams.
_EXPECTED_SIZE = 1316
# A group this small is planned in milliseconds, so a datagram of a new size can wait for its plan.
_SMALL_GROUP = 100
_PLANNING_SWITCH_INTERVAL = 0.0001
_CLOSING_SECONDS = 0.2  # a plan that is still being made is of no use

_log = logging.getLogger(__name__)
_planning = threading.Lock()


class Knowledge(NamedTuple):
    """All that plans are made from."""

    source: IPv6Address
    receivers: Sequence[Receiver]
    paths: Mapping[IPv6Address, Sequence[Hop]]
    mtu: Mtu
    settled: bool  # discovery has had its answers for every receiver
    interfaces: Mapping[IPv6Address, int]
    absent: Set[IPv6Address]  # receivers who are sent nothing, as their next hop does not answer
    reasons: Mapping[IPv6Address, str]  # for those whose paths or MTUs failed checks have limited
    shares: Sequence[Share] = ()
    number: int = 0  # from which the shares' groups follow


@dataclass(eq=False)
class Edition:
    """The plans for one tree, by class of sizes. A datagram is sent from one edition only."""

    knowledge: Knowledge
    planner: Planner
    tree: Tree
    ways: Ways
    unicast: Batch
    expected_size: int
    batches: dict[range, Batch] = field(default_factory=dict)
    used: dict[range, range] = field(default_factory=dict)  # with the sizes that were seen

    @cached_property
    def offers_receipts(self) -> bool:
        return any(node.capabilities.receipts for node in self.tree.root.walk())

    def seen(self, sizes: range) -> range:
        return self.used.get(sizes) or range(self.expected_size, self.expected_size + 1)

    def main_plan(self) -> tuple[int, Plan]:
        """The largest size in use, and its plan."""
        sizes, plan = self.plans()[-1]
        return self.seen(sizes)[-1], plan

    def plans(self) -> list[tuple[range, Plan]]:
        """Those that data has used, or before that the one in waiting."""
        batches = self.batches.copy()
        classes = self.used.copy().keys() & batches.keys() or batches.keys()
        return [(sizes, batches[sizes].plan) for sizes in sorted(classes, key=lambda r: r.start)]


class Plans:
    """Plans in a thread of its own, so that neither data nor discovery waits for a large group."""

    def __init__(self, planner: Planner, outlet: Outlet, knowledge: Knowledge) -> None:
        self._planner, self._outlet = planner, outlet
        self.changed = threading.Condition()
        self.version = 0  # rises with every new plan, and when the sender closes
        self._next: Knowledge | None = None
        self._wanted: dict[range, None] = {}
        self._asked = self._done = 0
        self._expected_size = _EXPECTED_SIZE
        self.closed = False
        self.current = self._edition(knowledge)
        self._thread = threading.Thread(target=self._work, name="meadcast-plans", daemon=True)
        self._thread.start()

    def close(self) -> None:
        with self.changed:
            self.closed = True
            self._announce()
        self._thread.join(_CLOSING_SECONDS)

    def update(self, knowledge: Knowledge) -> int:
        """Asks for a new edition. Returns a ticket for `wait`."""
        with self.changed:
            self._next = knowledge
            self._asked += 1
            self.changed.notify_all()
            return self._asked

    def in_force(self, ticket: int) -> bool:
        return self._done >= ticket

    def wait(self, ticket: int) -> None:
        with self.changed:
            self.changed.wait_for(lambda: self.in_force(ticket) or self.closed)

    def batch(self, edition: Edition, size: int) -> Batch:
        """The batch for a size, or one that delivers it too while that is being planned."""
        sizes = edition.knowledge.mtu.size_class(size)
        if sizes not in edition.batches and len(edition.knowledge.receivers) <= _SMALL_GROUP:
            self._add(edition, sizes)
        if seen := edition.used.get(sizes):
            edition.used[sizes] = range(min(seen.start, size), max(seen.stop, size + 1))
        else:
            with self.changed:
                edition.used[sizes] = range(size, size + 1)
                if sizes not in edition.batches:
                    self._wanted[sizes] = None
                self._announce()
        if batch := edition.batches.get(sizes):
            return batch
        batches = edition.batches.copy()
        fitting = [other for other in batches if other.stop > size]
        return batches[min(fitting, key=lambda r: r.stop)] if fitting else edition.unicast

    def _work(self) -> None:
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self._next or self._wanted or self.closed)
                if self.closed:
                    return
                knowledge, self._next, ticket = self._next, None, self._asked
                sizes = None if knowledge else self._wanted.popitem()[0]
            with _sharing_the_interpreter():
                edition = self._edition(knowledge) if knowledge else self.current
                if sizes and sizes not in edition.batches:
                    self._add(edition, sizes)
            with self.changed:
                if knowledge:
                    self._wanted.clear()
                self.current, self._done = edition, ticket
                self._announce()

    def _edition(self, knowledge: Knowledge) -> Edition:
        present = tuple(r for r in knowledge.receivers if r.address not in knowledge.absent)
        withheld = len(knowledge.receivers) - len(present)
        ways = Ways(
            knowledge.source, knowledge.mtu, knowledge.interfaces, withheld, knowledge.number
        )
        if self._asked:
            # The largest size that went as MEADcast, if any did: its plan serves all for a start.
            last = self.current
            used = [
                (bool(plan.packets or plan.shares), last.seen(sizes)[-1])
                for sizes, plan in last.plans()
            ]
            self._expected_size = max(used)[1]
        tree = build_tree(present, knowledge.paths)
        unicast = Batch(Plan(unicast=present), ways, self._outlet)
        planner = self._planner
        if knowledge.shares:
            planner = Sharer(planner, knowledge.shares, knowledge.number)
        edition = Edition(knowledge, planner, tree, ways, unicast, self._expected_size)
        self._add(edition, knowledge.mtu.size_class(self._expected_size))
        return edition

    def _add(self, edition: Edition, sizes: range) -> None:
        batch = edition.unicast
        try:
            plan = edition.planner.plan(edition.tree, sizes[-1], edition.knowledge.mtu)
            if plan.packets or plan.shares:
                batch = Batch(plan, edition.ways, self._outlet)
        except Exception as error:  # the planner may be the user's own, and data must go on
            _log.error("planning failed (%r): sending unicast", error)
        edition.batches[sizes] = batch

    def _announce(self) -> None:
        self.version += 1
        self.changed.notify_all()


@contextlib.contextmanager
def _sharing_the_interpreter() -> Iterator[None]:
    """Beside a computing thread, others would wait 5 ms for the GIL after every system call."""
    with _planning:
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_PLANNING_SWITCH_INTERVAL)
        try:
            yield
        finally:
            sys.setswitchinterval(usual)
