"""How fast a transfer goes: by the windows of its slowest receivers, between a floor and a ceiling.

As in pgmcc, the receivers that limit the rate report at once, and the others now and then. No I/O.
"""

import heapq
import math
from bisect import bisect_left
from collections.abc import Sequence

from meadcast.transfer.peer import Peer
from meadcast.transfer.window import LEAST_BURST

FLOOR_SECONDS = 5

_PACERS, _PACERS_WHEN_SLOW, _SLOW = 12, 4, 500  # packets a second
_LEAST_REPORT_GAP, _LONGEST_REPORT_GAP, _REPORTS_A_SECOND = 0.1, 5, 1000
_CEILING_BURST = 0.004  # seconds
_DRAIN_GAP = 30  # seconds, and as many round trips
_LOG_LENGTH = 1 << 14


class Flow:
    """Rates are in packets a second."""

    def __init__(self, ceiling: float, floor: float, longest_burst: int, now: float) -> None:
        self._ceiling, self._floor = ceiling, floor
        self._longest = int(max(1, min(longest_burst, ceiling * _CEILING_BURST)))
        self.sent = 0
        self.pacers: list[Peer] = []
        self.report_gap = _LEAST_REPORT_GAP
        self.due = self._drained = now
        self._ends: list[int] = []  # of each burst, and when it left
        self._times: list[float] = []
        self._period = now, 0
        self._rate = 0.0

    @property
    def response(self) -> float:
        return max((peer.response for peer in self.pacers), default=0)

    def allowance(self, now: float) -> tuple[int, Sequence[Peer]]:
        """How many packets may go now, and whose windows are full."""
        if not self.pacers:
            return 0, ()
        if now > self._drained + _DRAIN_GAP * max(1, self.response):
            if waiting := [peer for peer in self.pacers if peer.window.seen < self.sent]:
                return 0, waiting
            self._drained = now
            for peer in self.pacers:
                peer.window.forget_base()
        smallest = min(peer.window.size for peer in self.pacers)
        burst = min(self._longest, max(LEAST_BURST, int(smallest / 6)))
        full = [p for p in self.pacers if self.sent + burst > p.window.seen + round(p.window.size)]
        return 0 if full or now < self.due else burst, full

    def note_sent(self, count: int, now: float) -> None:
        self.sent += count
        # A window is spread over half a round trip, as a full queue drops a long burst whole.
        spread = max((p.window.round_trip / p.window.size / 2 for p in self.pacers), default=0)
        self.due = max(self.due, now - _CEILING_BURST) + count * max(spread, 1 / self._ceiling)
        self._ends.append(self.sent)
        self._times.append(now)
        if len(self._ends) > 2 * _LOG_LENGTH:
            del self._ends[:_LOG_LENGTH], self._times[:_LOG_LENGTH]

    def sent_at(self, seen: int) -> float | None:
        return self._times[bisect_left(self._ends, seen)] if 0 < seen <= self.sent else None

    def choose_pacers(self, lively: Sequence[Peer]) -> bool:
        """True if there is a new one."""
        reports = min(_REPORTS_A_SECOND, max(10, self._rate / 2))
        self.report_gap = min(_LONGEST_REPORT_GAP, max(_LEAST_REPORT_GAP, len(lively) / reports))
        before = set(self.pacers)

        def speed(peer: Peer) -> float:
            # A pacer keeps its place unless another is clearly slower.
            keeps = 0.7 if peer in before else 1
            return keeps * peer.window.size / max(peer.response, 1e-3)

        count = _PACERS_WHEN_SLOW if 0 < self._rate < _SLOW else _PACERS
        self.pacers = heapq.nsmallest(count, lively, key=speed)
        return not before.issuperset(self.pacers)

    def too_slow(self, peers: Sequence[Peer], now: float) -> list[Peer]:
        """Those who have held the transfer below the floor for most of a period that ends now."""
        start, sent = self._period
        if now > start + 0.2:
            self._rate = (self.sent - sent) / (now - start)
        if now < start + FLOOR_SECONDS:
            return []
        limit = (now - start) / 2 if self._rate < self._floor else math.inf
        slow = [peer for peer in peers if peer.held_up > limit]
        self._period = now, self.sent
        for peer in peers:
            peer.held_up = 0
        return slow
