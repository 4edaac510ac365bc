"""The page of `meadcast send`, made from its status. No I/O."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from meadcast.pages import layout
from meadcast.pages.counters import Gauge, counter_section
from meadcast.pages.document import document, section, tiles
from meadcast.pages.markup import tag
from meadcast.pages.network_map import Place, Wire, draw, figure
from meadcast.pages.table import Table

_Json = Mapping[str, Any]

_REFRESH_SECONDS = 1.0
_RECEIVERS_A_SECOND = 2000  # a larger group is refreshed less often, to leave the sender its time
_DRAWN_SINGLY = 30  # in a larger group, a box stands for a router's receivers of one kind
_LISTED = 50  # for each reason
_ROW, _GAP = 24, 34
_KINDS = {"receiver": "by MEADcast", "direct": "by unicast", "down": "in trouble"}


class SenderPage:
    def __init__(self) -> None:
        self._counters = Gauge[str]()

    def render(self, status: _Json, now: float) -> str:
        states, saving = status["states"], status["saving"]
        kinds = [_kind(state) for state in states.values()]
        troubled, shared = kinds.count("down"), sum(state["shared"] for state in states.values())
        figures = tiles(
            ("idle" if saving is None else f"{saving:z.0%}", "of upstream bytes saved now", ""),
            (f"{kinds.count('receiver'):,} of {len(kinds):,}", "receivers by MEADcast", ""),
            (f"{kinds.count('direct'):,}", "by unicast", ""),
            *[(f"{shared:,}", "share a copy with their LAN", "")] * bool(shared),
            (f"{troubled:,}", "in trouble", "bad" * bool(troubled)),
        )
        reading = self._counters.read(status["counters"], now)
        below = _exceptions(states), counter_section("Counters", "Counter", {"": reading})
        title = f"MEADcast sender: {status['source']}"
        return document(
            title,
            tag("header", tag("h1", title), figures),
            _tree(status["tree"], states),
            tag("div", *below, class_="columns"),
            refresh=max(_REFRESH_SECONDS, len(states) / _RECEIVERS_A_SECOND),
            wide=True,
        )


def _kind(state: _Json) -> str:
    return "down" if state["trouble"] else "direct" if _way(state) == "unicast" else "receiver"


def _way(state: _Json) -> str:
    """On the sender's own LAN, a shared copy passes no router."""
    return "its LAN's copy" if state["shared"] else "MEADcast" if state["via"] else "unicast"


def _story(state: _Json) -> str:
    way = _way(state) + f" from {state['via']}" * bool(state["via"])
    return "; ".join(
        filter(None, (state["trouble"], "joined" * state["joined"], way, state["why"]))
    )


def _exceptions(states: Mapping[str, _Json]) -> Element:
    """The receivers about which there is something to say, those in trouble first."""
    by_story = defaultdict(list)
    for receiver, state in sorted(states.items(), key=lambda item: not item[1]["trouble"]):
        if state["why"] or _kind(state) != "receiver":
            why = "; ".join(filter(None, (state["trouble"], state["why"])))
            by_story[_way(state), why].append(receiver)
    rows = []
    for story, receivers in itertools.islice(by_story.items(), _LISTED):
        rows += [(receiver, *story) for receiver in receivers[:_LISTED]]
        if len(receivers) > _LISTED:
            rows.append((f"and {len(receivers) - _LISTED:,} more", *story))
    table = Table(("Receiver", "Gets", "Why"), rows, left=3).html()
    return section("Unicast and trouble", table if rows else tag("p", "No receiver has either."))


def _tree(root: _Json, states: Mapping[str, _Json]) -> Element:
    """From left to right, with a row for each leaf. A router can be in it twice, on two paths."""
    places: list[Place] = []
    wires: list[Wire] = []
    cells: dict[str, tuple[int, float]] = {}  # each place's column and row
    rows = itertools.count()

    def add(place: Place, column: int, below: Sequence[str] = ()) -> str:
        name = str(len(places))
        places.append(place._replace(name=name))
        wires.extend(Wire(name, child, "", style="up") for child in below)
        cells[name] = (
            column,
            (cells[below[0]][1] + cells[below[-1]][1]) / 2 if below else next(rows),
        )
        return name

    def visit(node: _Json, column: int) -> str:
        below = [add(box, column + 1) for box in _receivers(node["receivers"], states)]
        below += [visit(child, column + 1) for child in node["routers"]]
        return add(
            _router(node) if column else Place("", "sender", True, "", "sender"), column, below
        )

    visit(root, 0)
    if len(places) > 2 * layout.MAX_NODES:
        return tag("p", "The tree is too large to draw. `meadcast group status --json` has it.")
    widths = {place.name: layout.node_width(place.label) for place in places}
    widest: dict[int, float] = defaultdict(float)
    for name, (column, _) in cells.items():
        widest[column] = max(widest[column], widths[name])
    lefts = [0, *itertools.accumulate(widest[column] + _GAP for column in range(len(widest)))]
    at = {n: complex(lefts[col] + widths[n] / 2, _ROW * row) for n, (col, row) in cells.items()}
    placed = layout.framed(at, widths)
    picture = draw("The tree that discovery found", placed, places, wires, 1, sideways=True)
    keys = {"capable": "MEADcast router", "plain": "silent router", **_KINDS}
    return tag("div", figure(placed, keys, picture), class_="tree")


def _router(node: _Json) -> Place:
    if not node["router"]:
        return Place("", "plain", hint=f"Hop {node['hop']} does not answer", label="?")
    return Place("", "capable", hint=f"{node['router']}, hop {node['hop']}", label=node["router"])


def _receivers(receivers: Sequence[str], states: Mapping[str, _Json]) -> Iterator[Place]:
    known = [receiver for receiver in receivers if receiver in states]
    if len(states) <= _DRAWN_SINGLY:
        yield from (Place("", _kind(states[r]), True, _story(states[r]), r) for r in known)
        return
    for kind, text in _KINDS.items():
        if alike := [receiver for receiver in known if _kind(states[receiver]) == kind]:
            hint = "\n".join(alike[:10] + ["…"] * (len(alike) > 10))
            yield Place("", kind, True, hint, f"{len(alike):,} {text}")
