"""The controller's page: its network now. No I/O."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from meadcast.pages.counters import Reading, counter_section, drops_tile, rate
from meadcast.pages.document import document, notes, section, tiles
from meadcast.pages.layout import Layout
from meadcast.pages.markup import tag
from meadcast.pages.network_map import Place, Wire, draw, figure
from meadcast.pages.table import Table

_REFRESH_SECONDS = 0.3
_IDLE, _FULL = 10e3, 2e6  # bit/s: probes stay below the one, and a line is widest from the other
_LISTED = 12
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
_STYLES = {"programmed": "capable", "unreachable": "down", "incompatible": "down"}
_KEYS = {
    "capable": "programmed",
    "waiting": "loading or standby",
    "down": "unreachable or incompatible",
    "plain": "Linux router",
    "up": "link up",
    "unknown": "not probed",
    "broken": "link down",
}


class SwitchView(NamedTuple):
    state: str
    mode: str
    problem: str | None
    packets: Reading[str]
    drops: Reading[str]


class LinkView(NamedTuple):
    a: str
    b: str  # a router or a LAN
    state: str  # up, down or unknown
    there: float | None  # bit/s from a to b, if a switch counts them
    back: float | None

    @property
    def load(self) -> float:
        return max(self.there or 0, self.back or 0)


class NetworkView(NamedTuple):
    name: str
    switches: Mapping[str, SwitchView]
    routers: Sequence[str]  # the plain ones too
    links: Sequence[LinkView]  # between routers
    lans: Sequence[LinkView]
    problem: str | None
    layout: Layout | str  # or why there is none


def render(view: NetworkView) -> str:
    title, switches = f"MEADcast network: {view.name}", view.switches
    packets = {name: switch.packets for name, switch in switches.items()}
    drops = {name: switch.drops for name, switch in switches.items()}
    programmed = sum(switch.state == "programmed" for switch in switches.values())
    states = [link.state for link in view.links]
    figures = tiles(
        (
            f"{programmed} of {len(switches)}",
            "switches programmed",
            "bad" * (programmed < len(switches)),
        ),
        (f"{states.count('up')} of {len(states)}", "links up", "bad" * ("down" in states)),
        drops_tile(drops),
    )
    counters = tag(
        "div",
        counter_section("Drops by reason", "Reason", drops),
        counter_section("Packets by kind", "Kind", packets),
    )
    return document(
        title,
        tag("header", tag("h1", title), figures),
        _trouble(view),
        _map(view),
        tag("div", counters, tag("div", _busiest(view), _switches(view)), class_="columns"),
        refresh=_REFRESH_SECONDS,
        wide=True,
    )


def _trouble(view: NetworkView) -> Element:
    """Each line leads to its place on the map."""
    lines = [tag("span", f"The topology file was refused: {view.problem}")] * bool(view.problem)
    for number, name in enumerate(view.routers):
        if (switch := view.switches.get(name)) and (
            switch.problem or switch.state == "unreachable"
        ):
            text = (switch.problem or switch.state).removeprefix(f"{name}: ")
            lines.append(tag("span", tag("a", name, href=f"#router-{number}"), f": {text}"))
    for number, link in enumerate(view.links):
        if link.state == "down":
            place = tag("a", f"{link.a} to {link.b}", href=f"#link-{number}")
            lines.append(tag("span", "The link from ", place, " is down."))
    if len(lines) > _LISTED:
        lines[_LISTED - 1 :] = [tag("span", f"And {len(lines) - _LISTED + 1:,} more.")]
    return notes(lines, "bad")


def _map(view: NetworkView) -> Element:
    if isinstance(view.layout, str):
        return tag("p", view.layout)
    lans = [lan for lan in view.lans if lan.b in view.layout.at]
    wires = [_wire(link, f"link-{number}") for number, link in enumerate(view.links)]
    wires += [_wire(lan) for lan in lans]
    places = [*_routers(view), *(Place(lan.b, "quiet", lan=True) for lan in lans)]
    most = max([_FULL, *(wire.load for wire in wires)])
    picture = draw("Each link's load and state", view.layout, places, wires, most)
    hint = "A link's number is bits a second, in its busier direction. Point at it for both."
    if any(link.there is None for link in (*view.links, *lans)):
        hint += " Some links have no number because no switch counts their bytes now."
    return tag("div", figure(view.layout, _KEYS, picture), tag("p", hint))


def _routers(view: NetworkView) -> Iterator[Place]:
    for number, name in enumerate(view.routers):
        style, hint = "plain", f"{name}: a router that this controller does not program"
        if switch := view.switches.get(name):
            style = _STYLES.get(switch.state, "waiting")
            hint = f"{name}: {switch.state}, mode {switch.mode}"
        yield Place(name, style, hint=hint, anchor=f"router-{number}")


def _wire(link: LinkView, anchor: str = "") -> Wire:
    hint = f"{link.a} to {link.b}: {_bits(link.there)}, back: {_bits(link.back)}"
    if link.state == "down":
        return Wire(link.a, link.b, f"{link.a} to {link.b}: down", 0, "down", "down", anchor)
    load = link.load if link.load >= _IDLE else 0
    return Wire(link.a, link.b, hint, load, _short(load) if load else "", link.state, anchor)


def _busiest(view: NetworkView) -> Element:
    busy = [link for link in (*view.links, *view.lans) if link.load >= _IDLE]
    busy.sort(key=lambda link: -float(f"{link.load:.2g}"))  # so that equals keep their rows
    rows = [(link.a, link.b, _bits(link.there), _bits(link.back)) for link in busy[:_LISTED]]
    table = Table(("From", "To", "There", "Back"), rows, left=2).html()
    return section("The busiest links", table if rows else tag("p", "None is busy."))


def _switches(view: NetworkView) -> Element:
    rows = [
        (
            name,
            switch.state,
            switch.mode,
            rate(switch.packets.rates.get("forwarded")),
            f"{sum(switch.drops.totals.values()):,}" if switch.drops.totals else "",
        )
        for name, switch in view.switches.items()
    ]
    heading = ("Switch", "State", "Mode", "Forwarded a second", "Dropped")
    return section("Switches", Table(heading, rows, left=3).html())


def _short(bits: float, unit: str = "") -> str:
    size, prefix = next((each for each in _PREFIXES if bits >= 0.9995 * each[0]), (1, ""))
    return f"{bits / size:.{int(size > 1 and bits / size < 9.95)}f}{' ' * bool(unit)}{prefix}{unit}"


def _bits(bits: float | None) -> str:
    return "not counted" if bits is None else _short(bits, "bit/s")
