"""Checks that data reaches each joined receiver, and finds a way that does. No I/O, no clock.

A receiver that confirms no sample is asked a small question. If it answers that, the sample was
lost. Enough such losses in a row move it down: from the shared copy to its own, from a list to
unicast, and from there to the least MTU of IPv6. A sample by the failed way lifts that again.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from meadcast.joining.messages import LEASE_SECONDS
from meadcast.sender.joins.leases import Lease
from meadcast.sender.joins.samples import Way
from meadcast.wire import IPV6_UDP_SIZE, MIN_MTU

_PATIENCE, _RETRY_GAP, _SILENCE = 0.2, 0.08, 1
_MISSES = 8  # as many as discovery allows, for the same random loss
_FIRST_TRIAL, _LONGEST_TRIAL_GAP, _PAUSE = 3, 60, 60
_TICK = 0.05
_GONE = 5  # seconds with no report: longer than a full queue on a slow link delays one


class Post(Protocol):
    def ways(self) -> Iterable[tuple[Way, list[Lease]]]: ...
    def sample(self, way: Way, heard: Callable[[Lease], None]) -> None: ...
    def order(self, lease: Lease) -> None: ...
    def unshare(self, lease: Lease) -> None: ...
    def is_listed(self, lease: Lease) -> bool: ...
    def after_next_plan(self, delay: float, action: Callable[[], None]) -> None: ...


@dataclass(eq=False)
class Remedy:
    """The receiver gets unicast, and with `narrow` in packets that every link must take."""

    failed: Way
    narrow: bool
    trial_at: float
    gap: float = _FIRST_TRIAL

    def reason(self, lease: Lease) -> str:
        what = "datagrams of {:,} bytes" + " with a list" * bool(self.failed.packet)
        return f"{what.format(self.failed.size)} do not reach {lease.receiver.address}"


@dataclass(eq=False)
class _Doubt:
    way: Way
    due: float
    asked: float | None = None
    misses: int = 0


class Confirmations:
    def __init__(self, post: Post) -> None:
        self._post = post
        self.remedies: dict[Lease, Remedy] = {}
        self.unreached: dict[Lease, float] = {}  # no way works; until when it is left alone
        self._doubts: dict[Lease, _Doubt] = {}
        self._round: deque[tuple[Way, list[Lease]]] = deque()
        self._round_at, self._pace, self._step_at = 0.0, 1, 0.0
        self._ways: dict[Lease, Way] = {}  # worked out at most once in a step
        self.failures = 0

    def next_step(self) -> float:
        return self._step_at if self._round or self._doubts else max(self._step_at, self._round_at)

    def forget(self, lease: Lease) -> None:
        for known in (self.remedies, self.unreached, self._doubts):
            known.pop(lease, None)

    def step(self, flowing: Callable[[], bool], interval: float, now: float) -> None:
        """`flowing` says whether data has been sent since it was last asked."""
        if now < self._step_at:
            return
        self._step_at, self._ways = now + _TICK, {}
        if now >= self._round_at and not self._round:
            self._round_at = now + interval / 4
            if flowing():
                self._round_at = now + interval
                self._round.extend(self._post.ways())
                self._pace = math.ceil(len(self._round) * 2 * _TICK / interval)
                self._try_failed_ways(now)
        for _ in range(min(self._pace, len(self._round))):
            self._check(*self._round.popleft(), now)
        for lease, doubt in [each for each in self._doubts.items() if now >= each[1].due]:
            if self._doubts.get(lease) is doubt:
                self._pursue(lease, doubt, now)

    def _check(self, way: Way, leases: list[Lease], now: float) -> None:
        for lease in leases:
            if lease.served and now >= self.unreached.get(lease, now):
                self._doubts.setdefault(lease, _Doubt(way, now + _PATIENCE))
        self._post.sample(way, self._confirmed)

    def _confirmed(self, lease: Lease) -> None:
        self._doubts.pop(lease, None)
        self.unreached.pop(lease, None)

    def _pursue(self, lease: Lease, doubt: _Doubt, now: float) -> None:
        if doubt.asked is None:
            doubt.asked = now
            self._post.order(lease)
        elif lease.has_obeyed:
            self._ways = self._ways or {m: way for way, leases in self._post.ways() for m in leases}
            way = self._ways.get(lease, doubt.way)
            # Misses say nothing of another way, which a new plan may have brought.
            doubt.misses = doubt.misses + 1 if way.kind == doubt.way.kind else 0
            doubt.way, doubt.asked, doubt.due = way, None, now + _RETRY_GAP
            if doubt.misses < _MISSES:
                self._post.sample(way, self._confirmed)
            else:
                self._step_down(lease, way, now)
        elif now > doubt.asked + _SILENCE:  # its lease will run out, unless it is only slow
            del self._doubts[lease]
            gone = now > lease.expires - LEASE_SECONDS + _GONE
            if gone and doubt.way.shared and self._post.is_listed(lease):  # and still owed data
                self._post.unshare(lease)

    def _step_down(self, lease: Lease, way: Way, now: float) -> None:
        self.failures += 1
        del self._doubts[lease]
        if way.shared:
            self._post.unshare(lease)
        elif way.packet or IPV6_UDP_SIZE + min(way.size, way.room) > MIN_MTU:
            self.remedies[lease] = Remedy(way, not way.packet, now + _FIRST_TRIAL)
        else:
            self.remedies.pop(lease, None)
            self.unreached[lease] = now + _PAUSE
        self._post.after_next_plan(0, self._check_again)

    def _check_again(self) -> None:
        self._round.clear()
        self._round_at = 0

    def _try_failed_ways(self, now: float) -> None:
        for remedy in self.remedies.values():
            if now >= remedy.trial_at:
                remedy.gap = min(1.5 * remedy.gap, _LONGEST_TRIAL_GAP)
                remedy.trial_at = now + remedy.gap
                self._post.sample(remedy.failed, partial(self._lift, remedy))

    def _lift(self, remedy: Remedy, lease: Lease) -> None:
        if self.remedies.get(lease) is remedy:
            del self.remedies[lease]
            self._post.after_next_plan(0, self._check_again)
