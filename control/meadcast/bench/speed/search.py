"""Finds the highest rate at which a switch loses next to nothing. No I/O."""

import math
from collections.abc import Callable
from typing import NamedTuple

MAX_LOSS = 0.001

_LOWEST_RATE = 500.0
_PRECISION = 1.03
_PLAUSIBLY_NOISE = 0.05  # a loss below this may be another process's doing, so it is tried again
_ATTEMPTS = 3
_SHORTFALL = 0.9  # a generator that offers less of a rate than this cannot reach it


class Trial(NamedTuple):
    """Rates are of frames that leave the switch, each second."""

    offered: float
    delivered: float  # over the time until the last frame left, so a queue earns no credit
    loss: float


class Result(NamedTuple):
    rate: float
    limited_by_generator: bool  # so the switch may be faster


def highest_rate(attempt: Callable[[float], Trial], ceiling: float) -> Result:
    low, high = _LOWEST_RATE, ceiling
    best = Result(0.0, False)
    while high > low * _PRECISION:
        rate = math.sqrt(low * high)
        for _ in range(_ATTEMPTS):
            trial = attempt(rate)
            if not MAX_LOSS <= trial.loss < _PLAUSIBLY_NOISE:
                break
        if trial.loss < MAX_LOSS:
            low, best = rate, max(best, Result(trial.delivered, trial.offered < _SHORTFALL * rate))
        else:
            high = rate
    return best
