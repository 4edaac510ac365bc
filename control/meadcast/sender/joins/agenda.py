"""What is to be done later: after some time, or once a change is in the plans that data follows."""

import heapq
import math
import time
from collections.abc import Callable
from itertools import count

_POLL = 0.005
_SHORTEST_REST, _LONGEST_REST = 0.01, 0.1

Action = Callable[[], None]


class Agenda:
    """Changes that come while one is being planned go into the next plan together."""

    def __init__(self, publish: Callable[[], int], in_force: Callable[[int], bool]) -> None:
        self._publish, self._in_force = publish, in_force
        self._timers: list[tuple[float, int, Action]] = []
        self._numbers = count()
        self._unpublished: list[tuple[float, Action]] = []
        self._published: list[tuple[float, Action]] = []
        self._ticket = 0
        self._published_at = self._rested_at = 0.0

    @property
    def in_force(self) -> bool:
        return not self._unpublished and not self._published

    def after(self, delay: float, action: Action) -> None:
        heapq.heappush(self._timers, (time.monotonic() + delay, next(self._numbers), action))

    def after_next_plan(self, delay: float, action: Action) -> None:
        self._unpublished.append((delay, action))

    def next_step(self) -> float:
        timer = self._timers[0][0] if self._timers else math.inf
        return timer if self.in_force else min(timer, time.monotonic() + _POLL)

    def step(self, now: float) -> None:
        if self._published and self._in_force(self._ticket):
            # A large group must leave the interpreter to data for at least half of the time.
            self._rested_at = now + min(
                max(_SHORTEST_REST, now - self._published_at), _LONGEST_REST
            )
            for delay, action in self._published:
                self.after(delay, action)
            self._published = []
        while self._timers and self._timers[0][0] <= time.monotonic():
            heapq.heappop(self._timers)[2]()
        if self._unpublished and not self._published and now >= self._rested_at:
            self._published, self._unpublished, self._published_at = self._unpublished, [], now
            self._ticket = self._publish()
