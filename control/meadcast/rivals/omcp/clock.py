"""Timers on a clock that moves only when it is told to."""

import heapq
import itertools
import math
from collections.abc import Callable


class Clock:
    def __init__(self, now: float = 0.0) -> None:
        self.now = now
        self._timers: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    @property
    def next_due(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def after(self, delay: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._timers, (self.now + delay, next(self._order), action))

    def run_until(self, time: float) -> None:
        """Lets time pass, and fires each timer at its exact moment."""
        while self._timers and self._timers[0][0] <= time:
            due, _, action = heapq.heappop(self._timers)
            self.now = max(self.now, due)
            action()
        self.now = time
