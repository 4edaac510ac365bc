"""Keeps a receiver in a sender's group while it waits for a transfer."""

import sys
import time
from collections.abc import Callable

from meadcast.joining import Membership
from meadcast.joining.state import ENDED

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 8


class Lobby:
    """A sender removes those who have finished, so this joins again, ever less often."""

    def __init__(self, join: Callable[[], Membership]) -> None:
        self._join, self._membership = join, join()
        self._pause, self._rejoin_at, self._told = _FIRST_PAUSE, 0.0, ""

    def close(self) -> None:
        self._membership.close()

    def attend(self) -> None:
        state, now = self._membership.state, time.monotonic()
        if state in ENDED and now >= self._rejoin_at:
            self._membership.close()
            self._membership = self._join()
            self._rejoin_at, self._pause = now + self._pause, min(2 * self._pause, _LONGEST_PAUSE)
        elif state not in ENDED:
            if now > self._rejoin_at + _LONGEST_PAUSE:
                self._pause = _FIRST_PAUSE
            if state != self._told:
                self._told = state
                print(state, file=sys.stderr, flush=True)
