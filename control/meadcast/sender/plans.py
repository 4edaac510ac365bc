"""Keeps a plan ready for each datagram size, and replaces them together as the tree changes."""

import contextlib
import logging
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.planning import Hop, Mtu, Plan, Planner, Tree, build_tree
from meadcast.sender.batch import Batch, Outlet
from meadcast.wire import Receiver

# Until data flows, plan for seven MPEG-TS packets: that also delivers most other datagrams.
_EXPECTED_SIZE = 1316
# A group this small is planned in milliseconds, so a datagram of a new size can wait for its plan.
_SMALL_GROUP = 100
_PLANNING_SWITCH_INTERVAL = 0.0001

_log = logging.getLogger(__name__)
_planning = threading.Lock()


class Knowledge(NamedTuple):
    """All that plans are made from."""

    source: IPv6Address
    receivers: Sequence[Receiver]
    paths: Mapping[IPv6Address, Sequence[Hop]]
    mtu: Mtu
    settled: bool  # discovery has had its answers for every receiver


@dataclass(eq=False)
class Edition:
    """The plans for one tree, by class of sizes. A datagram is sent from one edition only."""

    knowledge: Knowledge
    tree: Tree
    unicast: Batch
    batches: dict[range, Batch] = field(default_factory=dict)
    used: set[range] = field(default_factory=set)

    def plans(self) -> list[tuple[range, Plan]]:
        """Those that data has used, or before that the one in waiting."""
        batches = self.batches.copy()
        classes = self.used.intersection(batches) or batches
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
        self._thread.join()

    def update(self, knowledge: Knowledge) -> int:
        """Asks for a new edition. Returns a ticket for `wait`."""
        with self.changed:
            self._next = knowledge
            self._asked += 1
            self.changed.notify_all()
            return self._asked

    def wait(self, ticket: int) -> None:
        with self.changed:
            self.changed.wait_for(lambda: self._done >= ticket or self.closed)

    def batch(self, edition: Edition, size: int) -> Batch:
        """The batch for a size, or one that delivers it too while that is being planned."""
        sizes = edition.knowledge.mtu.size_class(size)
        if sizes not in edition.batches and len(edition.knowledge.receivers) <= _SMALL_GROUP:
            self._add(edition, sizes)
        if sizes not in edition.used:
            with self.changed:
                edition.used.add(sizes)
                if sizes not in edition.batches:
                    self._wanted[sizes] = None
                self._announce()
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
        tree = build_tree(knowledge.receivers, knowledge.paths)
        unicast = Plan(unicast=tuple(knowledge.receivers))
        edition = Edition(knowledge, tree, self._compile(unicast, knowledge))
        if self._asked:
            # The largest size that went as MEADcast, if any did: its plan serves all for a start.
            used = [(bool(plan.packets), sizes[-1]) for sizes, plan in self.current.plans()]
            fitting = [entry for entry in used if knowledge.mtu.room(entry[1]) > 0]
            self._expected_size = max(fitting, default=(False, self._expected_size))[1]
        self._add(edition, knowledge.mtu.size_class(self._expected_size))
        return edition

    def _add(self, edition: Edition, sizes: range) -> None:
        batch = edition.unicast
        try:
            plan = self._planner.plan(edition.tree, sizes[-1], edition.knowledge.mtu)
            if plan.packets:
                batch = self._compile(plan, edition.knowledge)
        except Exception as error:  # the planner may be the user's own, and data must go on
            _log.error("planning failed (%r): sending unicast", error)
        edition.batches[sizes] = batch

    def _compile(self, plan: Plan, knowledge: Knowledge) -> Batch:
        return Batch(plan, knowledge.mtu, knowledge.source, self._outlet)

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
