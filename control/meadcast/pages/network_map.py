"""A map of a network, with each link as wide as its load. Colours are classes in style.css."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from meadcast.pages.layout import LETTER, NODE_HEIGHT, Layout, node_width, shortened
from meadcast.pages.markup import drawing, tag

_WIDEST = 18
_BOLD = 1.15  # times as wide
_FITS = 900  # a wider map is shown reduced, until the reader asks for its full size


class Place(NamedTuple):
    name: str  # as in the layout
    style: str
    lan: bool = False
    hint: str = ""
    label: str = ""  # in place of the name
    badge: str = ""
    anchor: str = ""  # an id for links to lead to


class Wire(NamedTuple):
    a: str
    b: str
    hint: str
    load: float = 0  # 0 is idle
    text: str = ""
    style: str = ""
    anchor: str = ""


def draw(
    title: str,
    layout: Layout,
    places: Sequence[Place],
    wires: Sequence[Wire],
    most: float,
    sideways: bool = False,
) -> Element:
    """`most` is the load of the widest line, so that several maps can share a scale.

    With `sideways`, a line runs from the right of one place to the left of the next, as in a tree.
    """
    at = layout.at
    half = {place.name: sideways * node_width(place.label) / 2 for place in places}
    lines = [_line(w, at[w.a] + half[w.a], at[w.b] - half[w.b], most) for w in wires]
    marks = [_mark(wire, (at[wire.a] + at[wire.b]) / 2) for wire in wires]
    nodes = [_node(place, at[place.name]) for place in places]
    picture = drawing(title, layout.width, layout.height, *lines, *marks, *nodes)
    picture.set("style", f"--full: {layout.width}px")
    return tag("div", picture, class_="view")


def figure(layout: Layout, keys: Mapping[str, str], *parts: Element) -> Element:
    """Maps with their legend, whose `keys` are the meanings of styles."""
    legend = tag(
        "ul", *(tag("li", text, class_=key) for key, text in keys.items()), class_="legend"
    )
    zoom = tag("label", tag("input", type="checkbox"), "Full size", class_="zoom")
    large = layout.width > _FITS
    return tag("figure", *parts, legend, zoom, class_="map large" if large else "map")


def copies(load: float) -> str:
    return f"{load:.1f}" if load < 9.95 else f"{load:,.0f}"


def _line(wire: Wire, a: complex, b: complex, most: float) -> Element:
    line = tag("line", tag("title", wire.hint), x1=a.real, y1=a.imag, x2=b.real, y2=b.imag)
    line.set("class", f"{'busy' if wire.load else 'idle'} {wire.style}".strip())
    if wire.load:
        size = math.sqrt(min(1, wire.load / most))
        line.set("style", f"--heat: {100 * size:.0f}%; --width: {max(2, _WIDEST * size):.1f}px")
    return line


def _mark(wire: Wire, at: complex) -> Element:
    """An empty one is kept, so that a live page need not move its other elements."""
    shapes = _boxed(wire.text, at, _BOLD * LETTER * len(wire.text) + 3, 12, 3) if wire.text else []
    return tag("g", *shapes, class_=f"load {wire.style}".strip(), **_id(wire.anchor))


def _node(place: Place, at: complex) -> Element:
    label = place.label or shortened(place.name)
    width = node_width(label)
    shapes = _boxed(label, at, width, NODE_HEIGHT, 2 if place.lan else NODE_HEIGHT / 2)
    if place.badge:
        badge = _boxed(
            place.badge, at + complex(width / 2, -11), 9 + LETTER * len(place.badge), 15, 8
        )
        shapes.append(tag("g", *badge, class_="badge"))
    hint = tag("title", place.hint or place.name)
    return tag("g", hint, *shapes, class_=f"node {place.style}", **_id(place.anchor))


def _boxed(text: str, at: complex, width: float, height: float, rounding: float) -> list[Element]:
    box = {"x": at.real - width / 2, "y": at.imag - height / 2, "width": width, "height": height}
    return [tag("rect", rx=rounding, **box), tag("text", text, x=at.real, y=at.imag)]


def _id(anchor: str) -> dict[str, str]:
    return {"id": anchor} if anchor else {}
