"""What the sender believes of the path to each receiver, and the faults that it watches."""

import functools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from ipaddress import IPv6Address
from typing import TypeVar

from meadcast.planning import Hop
from meadcast.sender.survey import Path

_T = TypeVar("_T")
_Place = tuple[int, int]  # a router's address and hop number


@dataclass
class Fault:
    """A path that has become shorter. If it grows again, so may those of `others`."""

    length: int
    since: float
    checked: float
    others: set[IPv6Address]


class Paths:
    def __init__(self) -> None:
        self.known: dict[IPv6Address, Path] = {}
        self.faults: dict[IPv6Address, Fault] = {}
        # The hop number at which a router answered at its own address, or 0 if it did not.
        # A router that leaves every path is forgotten, so it is asked afresh if it returns.
        self.reached: dict[IPv6Address, int] = {}
        self._behind: defaultdict[_Place, set[IPv6Address]] = defaultdict(set)
        self._places: Counter[int] = Counter()  # how many each router has
        self._heard: dict[_Place, float] = {}

    def usable(self) -> dict[IPv6Address, Path]:
        """The paths, with no router offering to be addressed unless it answered at its address."""

        @functools.cache
        def confirmed(hop: Hop) -> Hop:
            if self.reached.get(hop.router):
                return hop
            return hop._replace(capabilities=hop.capabilities._replace(to_router=False))

        if sum(map(bool, self.reached.values())) == len(self._places):
            return self.known.copy()
        return {receiver: tuple(map(confirmed, path)) for receiver, path in self.known.items()}

    def lead_through(self, router: IPv6Address) -> bool:
        return int(router) in self._places

    def heard(self, hop: Hop, now: float) -> None:
        if (place := _place(hop)) in self._behind:
            self._heard[place] = now

    def heard_at(self, router: IPv6Address, number: int) -> float:
        return self._heard.get((int(router), number), -math.inf)

    def forget(self, receiver: IPv6Address) -> None:
        self._set(receiver, ())
        del self.known[receiver]
        self.faults.pop(receiver, None)

    def adopt(self, receiver: IPv6Address, path: Path, since: float) -> set[IPv6Address]:
        """Takes what a survey begun at `since` found. Returns who else should be surveyed."""
        old = self.known.get(receiver, ())
        self._set(receiver, path)
        others: set[IPv6Address] = set()
        kept = set(map(_place, path))
        for place in map(_place, old):
            if place in kept or self._heard.get(place, since - 1) >= since:
                continue
            # The router is gone for everyone behind it, and they need not each find that out.
            for other in list(self._behind.get(place, ())):
                self._set(other, tuple(hop for hop in self.known[other] if hop.number < place[1]))
                others.add(other)
        fault = self.faults.get(receiver)
        if len(path) < len(old):
            fault = self.faults.setdefault(receiver, Fault(len(old), since, since, set()))
            fault.others |= others
        elif fault and len(path) > len(old):
            others |= fault.others
            if len(path) >= fault.length:
                del self.faults[receiver]
        return others

    def _set(self, receiver: IPv6Address, path: Path) -> None:
        before = set(map(_place, self.known.get(receiver, ())))
        after = set(map(_place, path))
        for place in after - before:
            self._places[place[0]] += place not in self._behind
            self._behind[place].add(receiver)
        for place in before - after:
            self._behind[place].discard(receiver)
            if not self._behind[place]:
                self._vacate(place)
        self.known[receiver] = _shared(tuple(map(_shared, path)))

    def _vacate(self, place: _Place) -> None:
        del self._behind[place]
        self._heard.pop(place, None)
        self._places[router := place[0]] -= 1
        if not self._places[router]:
            del self._places[router]
            self.reached.pop(IPv6Address(router), None)


@functools.lru_cache(1 << 15)
def _shared(value: _T) -> _T:
    """One object for equal values. The garbage collector stops the data while it visits each."""
    return value


def _place(hop: Hop) -> _Place:
    return int(hop.router), hop.number
