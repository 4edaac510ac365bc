"""Streams through a lab while something goes wrong, and accounts for every datagram."""

import contextlib
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.lab import Lab
from meadcast.lab.capture import Capture
from meadcast.lab.sending import RunningSender, has_tun, running_sender
from meadcast.lab.stream import Report, Source
from meadcast.waiting import wait_until

TOPOLOGY = "diamond"
SENDER = "c1001"
RECEIVERS = ("c5001", "c5002", "c6001", "c6002")
RATE = 200  # datagrams a second, so outages are measured to 5 ms
_PORT, SIZE = 5001, 1000
_WINDOW = 40  # datagrams
_PATIENCE_SECONDS = 60

Fault = Callable[[Lab, RunningSender], AbstractContextManager[object]]
Settled = Callable[[list[str], dict[str, int]], bool]  # given an outcome's routers and copies


@dataclass(frozen=True)
class Outcome:
    """Losses are summed over the receivers. The last three describe the time of the fault."""

    outage_seconds: float  # the longest at any receiver
    return_seconds: float  # from the end of the fault to the usual plan
    lost: int
    doubled: int
    damaged: int
    leaked: int  # frames that showed a receiver another's address
    rejected_responses: int
    recovered: bool  # a whole window of datagrams reached everyone while the fault lasted
    routers: list[str]  # those that the sender's plan named
    copies: dict[str, int]  # of each datagram, on each link that carried the stream


def anything(_routers: list[str], _copies: dict[str, int]) -> bool:
    return True


def disturb(
    lab: Lab,
    fault: Fault,
    sender_options: Sequence[str] = (),
    size: int = SIZE,
    until: Settled = anything,
) -> Outcome:
    """Applies a fault to a running stream, and lifts it once the stream has recovered.

    A stall of the machine can make the sender fall back for a while. So a caller that expects
    certain routers and copies gives `until`, and the stream is watched until they are so.
    """
    with contextlib.ExitStack() as stack:
        enter = stack.enter_context
        sink = enter(lab.sink(RECEIVERS, _PORT))
        captures = {h: enter(lab.capture(h, lab.topology.lan_of[h].name)) for h in RECEIVERS}
        sender = enter(running_sender(lab, SENDER, RECEIVERS, _PORT, sender_options, has_tun()))
        sender.wait()
        with Source(sender.send, RATE, size) as source:
            sink.wait_for(source)
            wait_until(lambda: _is_usual(lab, sender.status()), "the usual plan")
            _window(source)
            with fault(lab, sender):
                sink.wait_for(source, timeout=_PATIENCE_SECONDS)
                _window(source)  # Plans and routes may still be improving.
                deadline = time.monotonic() + _PATIENCE_SECONDS
                while True:
                    window, copies = _watch(lab, source, size)
                    routers = _routers(lab, status := sender.status())
                    if until(routers, copies) or time.monotonic() > deadline:
                        break
                sink.wait_for(source)
            lifted = time.monotonic()
            wait_until(lambda: _is_usual(lab, sender.status()), "the usual plan")
            returned = time.monotonic() - lifted
            sink.wait_for(source)
        # The last datagram may be late, and is not lost for that.
        sink.wait_for(source, since=source.sent - 1)
        reports = sink.reports(source, quiet=0.3).values()
    return Outcome(
        outage_seconds=max(report.outage for report in reports),
        return_seconds=returned,
        lost=sum(report.lost for report in reports),
        doubled=sum(report.doubled for report in reports),
        damaged=sum(report.damaged for report in reports),
        leaked=sum(_leaks(lab, host, capture) for host, capture in captures.items()),
        rejected_responses=status["counters"]["rejected_responses"],
        recovered=all(_complete(report, window) for report in reports),
        routers=routers,
        copies=copies,
    )


def _window(source: Source) -> None:
    end = source.sent + _WINDOW
    wait_until(lambda: source.sent >= end, "the stream")


def _watch(lab: Lab, source: Source, size: int) -> tuple[range, dict[str, int]]:
    """A window of datagrams, and the copies of each on the links that carried them."""
    before, first = lab.counters(), source.sent
    _window(source)
    traffic, window = lab.counters(since=before), range(first, source.sent)
    # Probes and discovery are too small to round up to a copy, even beside a list's header.
    copies = {
        f"{a}>{b}": round(t.bytes / len(window) / (1.1 * size)) for (a, b), t in traffic.items()
    }
    return window, {link: count for link, count in copies.items() if count}


def _is_usual(lab: Lab, status: dict[str, Any]) -> bool:
    limited = status["path_mtus"] or any(state["why"] for state in status["states"].values())
    return _routers(lab, status) == ["r5", "r6"] and not limited


def _routers(lab: Lab, status: dict[str, Any]) -> list[str]:
    packets = [packet for plan in status["plans"] for packet in plan["packets"]]
    named = {branch["router"] for packet in packets for branch in packet["branches"]}
    return [name for name, router in lab.topology.routers.items() if str(router.address) in named]


def _complete(report: Report, window: range) -> bool:
    return all(g.first >= window.stop or g.first + g.lost <= window.start for g in report.gaps)


def _leaks(lab: Lab, host: str, capture: Capture) -> int:
    arrivals = [frame.data for frame in capture.frames if frame.source != host]
    if capture.missed or not arrivals:
        raise MeadcastError(f"the capture at {host} is incomplete, so it could hide a leak")
    others = [lab.topology.hosts[name].address.packed for name in RECEIVERS if name != host]
    return sum(any(address in frame for address in others) for frame in arrivals)
