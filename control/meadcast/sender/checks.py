"""Checks that data itself gets through, by the receipts for marked packets. No I/O, no clock.

A path can pass discovery and drop data: for its size, or because it is in fragments. That is the
verdict once a router has missed several marked packets in a row, while it answered discovery.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from ipaddress import IPv6Address
from typing import NamedTuple, Protocol

from meadcast.planning import Node
from meadcast.planning.cost import follow, stops_of
from meadcast.sender.batch import Shape
from meadcast.sender.datagram import Flow
from meadcast.sender.marking import PACKETS_AT_ONCE, Ask, Mark
from meadcast.wire import Receipt, Receiver

# With the tries below, a fault is cured within 2 s. A receipt is 86 bytes on Ethernet.
INTERVAL = 1.2
_MISSES, _MISSES_WHILE_HEARD = 8, 4  # as many as discovery allows, for the same random loss
_RETRY_GAP, _RETRY_FOR, _MEMORY = 0.03, 1, 10
_WAIT_FOR_LONGEST, _NEARLY_AS_LONG = 0.3, 64
_MINORITY_TURN = 3  # the kind of packet that carries fewer bytes is checked this much less often


class Witness(Protocol):
    """What discovery knows."""

    def patience(self, receiver: IPv6Address) -> float: ...
    def heard_at(self, router: IPv6Address, hop: int) -> float: ...
    def grace(self, router: IPv6Address, now: float) -> float: ...
    def survey_soon(self, receivers: Iterable[IPv6Address]) -> None: ...


class Failure(NamedTuple):
    """Packets like this one do not reach a router."""

    router: IPv6Address
    hop: int
    gate: int  # the hop number of the first router on its path that they are not known to reach
    cut: bool
    length: int
    entries: int
    receiver: Receiver  # one behind it
    to_router: bool
    flow: Flow


@dataclass(eq=False)
class _Check:
    mark: Mark
    due: float
    answered: set[IPv6Address] = field(default_factory=set)


@dataclass
class _Suspicion:
    failure: Failure
    retry: Ask
    since: float
    latest: float
    misses: int = 0
    misses_while_heard: int = 0


class Checks:
    def __init__(self, witness: Witness, timeout: float) -> None:
        self._witness, self._timeout = witness, timeout
        self._by_serial: dict[int, _Check] = {}
        self._open: list[_Check] = []
        self._suspicions: dict[tuple[IPv6Address, bool], _Suspicion] = {}
        self._min_dsts: dict[IPv6Address, int] = {}
        self._sent: dict[Shape, int] = {}
        self._routine: list[Ask] = []
        self._routine_at, self._retry_at, self._widen_at = -math.inf, -math.inf, math.inf
        self._turn = 0
        self.marked = self.receipts = 0

    def hurry(self) -> None:
        self._routine_at = -math.inf
        self._turn = 0

    def next_step(self, now: float) -> float:
        retrying = any(now < each.latest + _RETRY_FOR for each in self._suspicions.values())
        soon = [self._routine_at, self._widen_at, self._retry_at if retrying else math.inf]
        soon = [at for at in soon if at > now]
        return min([*(check.due for check in self._open), *soon, math.inf])

    def routine_due(self, now: float) -> bool:
        return now >= self._routine_at

    def routine(self, shapes: Iterable[Shape], now: float) -> list[Ask]:
        """Asks for the longest packets, whole and cut, that have been sent since the last time."""
        before, self._sent = self._sent, {shape: shape.sent for shape in shapes}
        longest, volume, packets = [0, 0], [0, 0], 0
        for shape, sent in self._sent.items():
            for each in shape.listed if sent > before.get(shape, 0) else ():
                longest[each.cut] = max(longest[each.cut], each.length)
                volume[each.cut] += each.length * each.train.pieces * (sent - before.get(shape, 0))
                packets = max(packets, len(shape.listed))
        self._routine = [
            Ask(cut, longest[cut] - _NEARLY_AS_LONG)
            for cut in (False, True)
            if volume[cut] and (volume[cut] == max(volume) or self._turn % _MINORITY_TURN == 0)
        ]
        if self._routine:
            self._turn += 1
            self._routine_at = now + INTERVAL / -(-packets // PACKETS_AT_ONCE)
            self._widen_at = now + _WAIT_FOR_LONGEST
        return self._routine

    def further_asks(self, waiting: Iterable[Ask], now: float) -> Iterator[Ask]:
        """Retries, and any packet in place of a long one that has not come."""
        if now >= self._widen_at:
            self._widen_at = math.inf
            yield from (Ask(ask.cut, 0) for ask in waiting if ask in self._routine)
        if now >= self._retry_at:
            self._retry_at = now + _RETRY_GAP
            yield from (s.retry for s in self._suspicions.values() if now < s.latest + _RETRY_FOR)

    def open(self, mark: Mark) -> None:
        wait = max(self._witness.patience(b.receivers[0].address) for b in mark.packet.branches)
        self._by_serial[mark.serial] = check = _Check(mark, mark.sent + min(wait, self._timeout))
        self._open.append(check)
        self.marked += 1

    def receive(self, receipt: Receipt, now: float) -> None:
        check = self._by_serial.get(receipt.serial)
        if check and now < check.mark.sent + self._timeout:
            self._min_dsts.pop(receipt.router, None)
            routers = (node.address for node in check.mark.tree.root.walk())
            if receipt.min_dsts > 1 and receipt.router in routers:  # lists may end there
                self._min_dsts[receipt.router] = receipt.min_dsts
            check.answered.add(receipt.router)
            self.receipts += 1
            if check not in self._open:
                self._weigh(check)  # late, but it still clears

    def judge(self, now: float) -> Iterator[Failure]:
        due = [check for check in self._open if check.due <= now]
        self._open = [check for check in self._open if check.due > now]
        for check in due:
            for failure in self._weigh(check):
                if self._miss(failure, check.mark, now):
                    yield self._suspicions.pop((failure.router, failure.cut)).failure
        self._suspicions = {k: s for k, s in self._suspicions.items() if now < s.latest + _MEMORY}

    def _weigh(self, check: _Check) -> list[Failure]:
        """Clears the routers that it reached. Returns the first on each path that it did not."""
        mark, packet = check.mark, check.mark.packet
        stops = stops_of(mark.tree, packet)
        legs, _ = follow(stops, packet.split_map, self._min_dsts, packet.marked)
        passed = {n for node, _ in legs if node.address in check.answered for n in node.path()}
        bare = mark.length - packet.header_size()
        failures: dict[Node, Failure] = {}
        for node, entries in legs:  # each comes after the one before it on its path
            length = bare + packet.header_size(entries)
            if not node.address or not node.capabilities.receipts:
                continue
            if node in passed:
                suspicion = self._suspicions.get((node.address, mark.cut))
                if suspicion and length >= suspicion.failure.length:
                    del self._suspicions[node.address, mark.cut]
            elif node.distance <= mark.flow.hop_limit and failures.keys().isdisjoint(node.path()):
                gate = next(each.hop for each in node.path() if each not in passed)
                receiver = next(s.receivers[0] for s in stops if node in s.node.path())
                failures[node] = Failure(
                    node.address, node.hop, gate, mark.cut, length, entries, receiver,
                    packet.to_router and node.capabilities.to_router, mark.flow,
                )  # fmt: skip
        return [*failures.values()]

    def _miss(self, failure: Failure, mark: Mark, now: float) -> bool:
        """True if that settles it."""
        retry = Ask(mark.cut, mark.length, failure.receiver.address)
        new = _Suspicion(failure, retry, now, now)
        suspicion = self._suspicions.setdefault((failure.router, failure.cut), new)
        suspicion.misses += 1
        suspicion.latest = now
        heard = self._witness.heard_at(failure.router, failure.hop)
        # Only an answer that came in the midst of the misses shows that small packets differ.
        if max(suspicion.since, mark.sent - _RETRY_FOR) < heard:
            suspicion.misses_while_heard += heard <= mark.sent
        elif suspicion.misses > 1:
            self._witness.survey_soon([failure.receiver.address])
        return (
            suspicion.misses >= _MISSES
            and suspicion.misses_while_heard >= _MISSES_WHILE_HEARD
            and now
            >= suspicion.since + min(self._timeout, self._witness.grace(failure.router, now))
        )
