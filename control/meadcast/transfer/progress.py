"""A line on standard error that shows how far a transfer is."""

import sys


class Progress:
    """A terminal gets one line that changes, and a log gets a line for each tenth."""

    def __init__(self, label: str) -> None:
        self._label, self._terminal = label, sys.stderr.isatty()
        self._shown = 0

    def __call__(self, fraction: float) -> None:
        step = 1 if self._terminal else 10
        if (percent := int(100 * fraction) // step * step) > self._shown:
            self._shown = percent
            end = "\r" if self._terminal else "\n"
            print(f"{self._label}: {percent}%", end=end, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._terminal and self._shown:
            print(file=sys.stderr)
