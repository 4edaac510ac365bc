"""Congestion control: how many packets may be on their way to one receiver. No I/O.

The window grows and shrinks as CUBIC's does (RFC 9438). Two rules are added.

- A path with no queue and few losses is not full. Its losses are noise, and growth is faster.
- It keeps no more in a queue than all other flows do together, or than it needs to keep the link
  busy. So alone it leaves the queue short, and it does not crowd out a flow that does the same, as
  BBR does. The spacing at which a burst arrives gives the link's rate, and so the queue's length.
"""

import math
from collections import deque

LEAST_BURST = 2

_FIRST, _LEAST = 10, 2 * LEAST_BURST
_DECREASE, _CUBIC = 0.7, 0.4
_INCREASE = 3 * (1 - _DECREASE) / (1 + _DECREASE)
_IDLE_GROWTH = 1 / 16  # of the window, in a round trip
_QUEUE_SIGN = 0.001  # seconds
_NOISE, _LOSS_MEMORY = 0.03, 512  # the share of packets, and of how many
_OWN_QUEUE_PACKETS, _OWN_QUEUE_SECONDS = 8, 0.004


class Window:
    def __init__(self, sent: int) -> None:
        self.size: float = _FIRST
        self.seen = sent
        self.round_trip = 0.0  # smoothed, and without the time that a report was held
        self._got = 0
        self._base = math.inf
        self._plateau: tuple[float, float] | None = (
            None  # when it regains the size of its last loss
        )
        self._recovery = sent
        self._queue = self._loss = self._others = 0.0
        self._history = deque([(sent, sent)])  # what had been sent and seen at each report

    def forget_base(self) -> None:
        """For when nothing is on its way, as the route may have become longer."""
        self._base = math.inf

    def update(
        self,
        now: float,
        sent: int,
        seen: int,
        got: int,
        round_trip: float,
        spacing: float,
        room: int,
    ) -> None:
        """`now` and `sent` are the sender's. The rest comes from a report."""
        self._base = min(self._base, round_trip)
        self.round_trip += (round_trip - self.round_trip) / (8 if self.round_trip else 1)
        if (passed := seen - self.seen) <= 0:
            return
        came = min(passed, max(0, got - self._got))
        self.seen, self._got = seen, got
        while len(self._history) > 1 and self._history[1][0] < seen:
            self._history.popleft()
        flight = seen - self._history[0][1]  # when the packet that it saw last was sent
        self._history.append((sent, seen))

        weight = min(1, passed / self.size)
        self._queue += (round_trip - self._base - self._queue) * weight
        self._loss += (1 - came / passed - self._loss) * min(1, passed / _LOSS_MEMORY)
        if came < passed and (self._queue > _QUEUE_SIGN or self._loss > _NOISE):
            if seen > self._recovery:
                self._plateau = now + math.cbrt(self.size * (1 - _DECREASE) / _CUBIC), self.size
                self.size *= _DECREASE
                self._recovery = sent + 1
        elif 2 * flight >= self.size:
            self.size += came * self._growth(now)
        if spacing:
            self._others += (round_trip / spacing - flight - self._others) * weight
            if self._queue > _OWN_QUEUE_SECONDS / 2:
                needed = max(_OWN_QUEUE_PACKETS, _OWN_QUEUE_SECONDS / spacing)
                self.size = min(self.size, max(self._base / spacing + needed, self._others))
        self.size = max(_LEAST, min(self.size, room))

    def _growth(self, now: float) -> float:
        """For each packet that has come."""
        if not self._plateau:
            return 1
        when, size = self._plateau
        cubic = size + _CUBIC * (now + self.round_trip - when) ** 3
        idle = self._queue < _QUEUE_SIGN and self._loss < _NOISE / 2
        return max(min(0.5, cubic / self.size - 1), _INCREASE / self.size, _IDLE_GROWTH * idle)
