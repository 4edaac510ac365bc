"""Shows on standard error how far a transfer is."""

import shutil
import sys
import time
from collections import deque
from typing import Self

_REDRAW_GAP = 0.2
_SAMPLES = 25  # the rate is that of the last five seconds
_BAR = 24


class Progress:
    """A terminal gets a bar, and a log gets a line for each tenth. `size` is in bytes."""

    def __init__(self, label: str, size: int = 0) -> None:
        self._label = "".join(each if each.isprintable() else "?" for each in label)
        self._size, self._terminal = size, sys.stderr.isatty()
        self._shown, self._drawn = 0, False
        self._samples: deque[tuple[float, float]] = deque(maxlen=_SAMPLES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __call__(self, fraction: float) -> None:
        now, percent = time.monotonic(), int(100 * fraction)
        due = not self._samples or now > self._samples[-1][0] + _REDRAW_GAP
        if due and fraction:
            self._samples.append((now, fraction))
        if self._terminal and fraction and (due or percent == 100 > self._shown):
            self._shown, self._drawn = percent, True
            bar = ("#" * int(_BAR * fraction)).ljust(_BAR, "-")
            tail = f" [{bar}] {percent:3}%{self._pace(now, fraction)}"
            width = shutil.get_terminal_size().columns - 1
            line = (self._label[: max(8, width - len(tail))] + tail)[:width]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
        elif not self._terminal and percent // 10 * 10 > self._shown:
            self._shown = percent // 10 * 10
            line = f"{self._label}: {self._shown}%{self._pace(now, fraction)}"
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._drawn:
            print(file=sys.stderr)

    def _pace(self, now: float, fraction: float) -> str:
        then, before = self._samples[0]
        if not self._size or fraction <= before or now <= then:
            return ""
        speed = (fraction - before) / (now - then)
        minutes, seconds = divmod(round((1 - fraction) / speed), 60)
        return f", {format_rate(8 * self._size * speed)}, {minutes}:{seconds:02} left"


def format_rate(bits: float) -> str:
    return f"{bits / 1e6:,.1f} Mbit/s" if bits >= 1e6 else f"{bits / 1e3:.0f} kbit/s"
