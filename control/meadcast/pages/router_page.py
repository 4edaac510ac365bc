"""The page of `meadcast router`, made from its status. No I/O."""

from collections.abc import Mapping
from typing import Any

from meadcast.pages.counters import Gauge, counter_section, drops_tile, rate
from meadcast.pages.document import document, notes, section, tiles
from meadcast.pages.markup import tag
from meadcast.pages.table import Table

_REFRESH_SECONDS = 1.0
_LISTED = 40
_FACTS = {
    "address": "Answers from",
    "mode": "Mode",
    "interfaces": "Interfaces",
    "lans": "LANs",
    "allowed_senders": "Allowed senders",
}


class RouterPage:
    def __init__(self) -> None:
        self._packets, self._drops = Gauge[str](), Gauge[str]()

    def render(self, status: Mapping[str, Any], now: float) -> str:
        ((name, switch),) = status["switches"].items()
        packets = self._packets.read(switch["packets"], now)
        drops = {name: self._drops.read(switch["drops"], now)}
        figures = tiles(
            ("serving", "MEADcast", "") if status["ready"] else ("not serving", "MEADcast", "bad"),
            (rate(packets.rates.get("data")) or "…", "data packets in, a second", ""),
            (rate(packets.rates.get("forwarded")) or "…", "packets out, a second", ""),
            drops_tile(drops),
        )
        counters = (
            counter_section("Packets by kind", "Kind", {name: packets}),
            counter_section("Drops by reason", "Reason", drops),
        )
        facts = [(text, _listing(switch[key])) for key, text in _FACTS.items()]
        title = f"MEADcast router: {name}"
        return document(
            title,
            tag("header", tag("h1", title), figures),
            notes((switch["problem"] or "").splitlines(), "bad"),
            tag("div", *counters, class_="columns"),
            section("Settings", Table(("Setting", "Value"), facts, left=2).html()),
            refresh=_REFRESH_SECONDS,
        )


def _listing(value: Any) -> str:
    items = [value] if isinstance(value, str) else list(value or ())
    more = f" and {len(items) - _LISTED:,} more" * (len(items) > _LISTED)
    return ", ".join(items[:_LISTED]) + more or "none"
