"""Opens the group of a transfer, and waits for those who join it."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.sender import Options, Receiver, Sender
from meadcast.sender.receivers import parse_receiver

_LOOK_GAP = 0.05


def open_group(receivers: Sequence[Receiver], options: Options) -> Sender:
    """Listed receivers may join too, as only those who have joined can share a copy."""
    if options.share and len(receivers) > 1:
        accept = [*options.accept, *(f"{receiver.address}/128" for receiver in receivers)]
        options = replace(
            options, accept=accept, join_port=options.join_port * bool(options.accept)
        )
    return Sender(receivers, options=options)


def gather(sender: Sender, count: int | None, seconds: float | None) -> None:
    """Waits for so many receivers or so long, whichever comes first. With neither, for one."""
    wanted = count or (math.inf if seconds else 1)
    end = time.monotonic() + (seconds or math.inf)
    while len(sender.receivers) < wanted and time.monotonic() < end:
        time.sleep(_LOOK_GAP)
    if not sender.receivers:
        raise MeadcastError(f"nobody joined in {seconds:g} s: does receive-file --join run?")


def possible_sharers(sender: Sender) -> frozenset[Receiver]:
    """Those with others behind their last router. For the rest, joining would only cost bytes."""
    if not sender.join_port:
        return frozenset()
    status = sender.status()
    if not status["settled"]:
        return frozenset(sender.receivers)
    return frozenset(parse_receiver(name, None) for name in _crowded(status["tree"]))


def _crowded(node: dict[str, Any]) -> Iterator[str]:
    for router in node["routers"]:
        yield from router["receivers"] if len(router["receivers"]) > 1 else ()
        yield from _crowded(router)
