"""Waits for what can only be polled."""

import time
from collections.abc import Callable

from meadcast.errors import MeadcastError

_POLL_SECONDS = 0.05


def wait_until(condition: Callable[[], object], what: str, seconds: float = 90) -> None:
    """`what` completes the error "waited 90 s for ..."."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise MeadcastError(f"waited {seconds:g} s for {what}")
        time.sleep(_POLL_SECONDS)
