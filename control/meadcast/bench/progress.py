"""Says on standard error what a long run is doing."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

_Step = TypeVar("_Step")


class Progress:
    def __init__(self) -> None:
        self._started = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def say(self, text: str) -> None:
        minutes, seconds = divmod(int(self.seconds), 60)
        print(f"{minutes:2}:{seconds:02}  {text}", file=sys.stderr, flush=True)

    def track(self, steps: Sequence[_Step], describe: Callable[[_Step], str]) -> Iterator[_Step]:
        for number, step in enumerate(steps, 1):
            self.say(f"{number}/{len(steps)}  {describe(step)}")
            yield step
