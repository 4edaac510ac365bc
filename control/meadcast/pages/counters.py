"""Counters as a page shows them: totals, and how fast they grow."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar
from xml.etree.ElementTree import Element

from meadcast.pages.document import section
from meadcast.pages.markup import tag
from meadcast.pages.table import Table

_Key = TypeVar("_Key", bound=Hashable)

_SHORTEST_SPAN, _LONGEST_SPAN = 0.9, 60.0  # seconds between the two readings of a rate
_NAMED = 3  # switches, for each reason to drop


class Reading(NamedTuple, Generic[_Key]):
    totals: Mapping[_Key, int]
    rates: Mapping[_Key, float]  # a second; empty until there are two readings


class Gauge(Generic[_Key]):
    """Follows some counters. One that has fallen was started afresh, and has no rate yet."""

    def __init__(self) -> None:
        self._before: Reading[_Key] = Reading({}, {})
        self._time = -_LONGEST_SPAN

    def read(self, totals: Mapping[_Key, int], now: float) -> Reading[_Key]:
        before, span = self._before.totals, now - self._time
        if span < _SHORTEST_SPAN:
            return Reading(totals, self._before.rates)
        rates = {
            key: (total - before[key]) / span
            for key, total in totals.items()
            if span < _LONGEST_SPAN and total >= before.get(key, total + 1)
        }
        self._before, self._time = Reading(totals, rates), now
        return self._before


def rate(per_second: float | None) -> str:
    return "" if per_second is None else f"{per_second:,.{int(0 < per_second < 10)}f}"


def drops_tile(drops: Mapping[str, Reading[str]]) -> tuple[str, str, str]:
    rates = [value for reading in drops.values() for value in reading.rates.values()]
    return rate(sum(rates)) if rates else "…", "drops a second", "bad" * any(rates)


def counter_section(title: str, heading: str, readings: Mapping[str, Reading[str]]) -> Element:
    """One row for each counter that is above 0, summed over the switches in `readings`."""
    where: dict[str, Counter[str]] = {}
    rates: dict[str, float] = {}
    for switch, reading in readings.items():
        for name, total in reading.totals.items():
            if total:
                where.setdefault(name, Counter())[switch] = total
            if name in reading.rates:
                rates[name] = rates.get(name, 0) + reading.rates[name]
    if not where:
        read = any(reading.totals for reading in readings.values())
        return section(title, tag("p", "None." if read else "No counters have been read."))
    several = len(readings) > 1
    rows = [
        (name, *[_most(counts)] * several, f"{counts.total():,}", rate(rates.get(name)))
        for name, counts in where.items()
    ]
    headings = (heading, *["Most at"] * several, "Total", "A second")
    return section(title, Table(headings, rows, left=1 + several).html())


def _most(counts: Counter[str]) -> str:
    names = ", ".join(name for name, _ in counts.most_common(_NAMED))
    return f"{names} and {len(counts) - _NAMED} more" if len(counts) > _NAMED else names
