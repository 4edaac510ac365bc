"""Finds the routers on the path to one receiver, and asks again while answers are missing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from ipaddress import IPv6Address

from meadcast.planning import Hop
from meadcast.wire import MAX_HOPS

Path = tuple[Hop, ...]  # by hop number

# With 2% loss on each of seven links, one exchange in four fails, and eight in a row one time in
# 75,000. Eight are also quick enough to give a router up within a second.
_TRIES_FOR_KNOWN = 8
_TRIES_FOR_UNKNOWN = 3
_RETRY_GAP = 0.03
_LEAST_PATIENCE = 0.04


@dataclass(eq=False, slots=True)
class Request:
    nonce: bytes
    sent: float
    answers: dict[int, Hop] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Survey:
    """With `probe`, the first request asks only that router, and its answer ends the survey."""

    receiver: IPv6Address
    started: float
    probe: Hop | None = None
    requests: list[Request] = field(default_factory=list)
    due: float = 0  # when to look at the answers
    direct: bool = False  # it asks `probe` at the router's own address, and learns of no path

    @property
    def target(self) -> IPv6Address:
        return self.probe.router if self.probe and self.direct else self.receiver

    def next_probe(self) -> int | None:
        """The hop number for the next request, if that is a probe."""
        if self.direct:
            return MAX_HOPS  # so that the routers on the way stay silent
        return self.probe.number if self.probe and not self.requests else None

    def found(self) -> Path:
        """The answers to all its requests, except to those that went another way than the last."""
        hops: dict[int, Hop] = {}
        for request in reversed(self.requests):
            merged = request.answers | hops
            agrees = all(merged[n].router == hop.router for n, hop in request.answers.items())
            if not hops or (agrees and len({hop.router for hop in merged.values()}) == len(merged)):
                hops = merged
        return tuple(hops[number] for number in sorted(hops))

    def missing(self, known: Path | None) -> list[IPv6Address]:
        """The routers that should have answered, and in whose place none has."""
        if self.direct:
            return [self.target]
        answered = _numbers(self.found())
        return [hop.router for hop in known or () if hop.number not in answered]

    def tries_left(self, known: Path | None) -> int:
        """How many more requests are worth sending. `known` is None for a new receiver."""
        found = self.found()
        if self.probe and len(self.requests) == 1:
            return _TRIES_FOR_KNOWN - 1
        if not _numbers(found) >= _numbers(known or ()):
            return _TRIES_FOR_KNOWN - len(self.requests)
        has_gap = bool(found) and found[-1].number > len(found)
        if (has_gap and found != known) or (known is None and not found):
            return _TRIES_FOR_UNKNOWN - len(self.requests)
        return 0

    def direct_tries_left(self, reached: int | None) -> int:
        """`reached` is None for a new router, and 0 for one that did not answer last time."""
        tries = _TRIES_FOR_UNKNOWN if reached is None else _TRIES_FOR_KNOWN if reached else 1
        return tries - len(self.requests)

    def wait(self, known: Path | None, round_trip: float) -> float:
        """How long to wait after the request just sent."""
        if known is None:  # nothing says yet how far away it is
            return patience(round_trip) * 2.0 ** (len(self.requests) - 1)
        return _RETRY_GAP if 1 < len(self.requests) < _TRIES_FOR_KNOWN else patience(round_trip)


def patience(round_trip: float) -> float:
    return max(_LEAST_PATIENCE, 2 * round_trip)


def _numbers(path: Sequence[Hop]) -> set[int]:
    return {hop.number for hop in path}
