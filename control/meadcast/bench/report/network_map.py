"""A map of the network with each link's load, for one scheme at a time."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from meadcast.bench.report import layout
from meadcast.bench.report.markup import drawing, tag

Edge = tuple[str, str]

_WIDTH, _MARGIN = 1100, 34
_LAN_LENGTH = 0.8  # of a link between routers
_WIDEST = 20
_LEAST_LOAD = 0.5  # below this, a link carried only control traffic
_LONGEST_NAME = 14


def network_map(
    network: Mapping[str, Any], group: Mapping[str, Any], schemes: Mapping[str, Any]
) -> Element:
    """`group` marks senders, receivers and capable routers. `schemes` are by their titles."""
    lans = network["lans"]
    nodes = [*network["routers"], *lans]
    edges: dict[Edge, float] = {(link[0], link[1]): 1 for link in network["links"]}
    edges |= {(router, lan): _LAN_LENGTH for lan, router in lans.items()}
    height = min(820, 90 * math.sqrt(len(nodes)) + 60)
    placed = layout.place(nodes, edges, _WIDTH - 2 * _MARGIN, height - 2 * _MARGIN)
    at = {node: z + complex(_MARGIN, _MARGIN) for node, z in placed.items()}
    loads = {title: _loads(each, edges, group["sender_lans"]) for title, each in schemes.items()}
    most = max(max(each.values(), default=1) for each in loads.values())
    tabs = []
    for index, (title, load) in enumerate(loads.items()):
        wires = [_wire(edge, at, load[edge], most) for edge in sorted(edges, key=load.__getitem__)]
        marks = [_mark(at[a], at[b], load[a, b]) for a, b in edges if load[a, b] >= _LEAST_LOAD]
        places = [_node(node, at[node], node in lans, group) for node in nodes]
        chosen = {"checked": ""} if title == "MEADcast" else {}
        tabs += [
            tag("input", type="radio", name="map", id=f"map-{index}", **chosen),
            tag(
                "label",
                title,
                tag("b", f"{schemes[title]['network_cost']:,.0f}"),
                for_=f"map-{index}",
            ),
            drawing(f"{title}: load on each link", _WIDTH, height, *wires, *marks, *places),
        ]
    keys = {"sender": "sender's LAN", "receiver": "LAN with receivers", "capable": "P4 router"}
    keys |= {"plain": "plain router"} if len(group["capable"]) < len(network["routers"]) else {}
    legend = tag(
        "ul", *(tag("li", text, class_=key) for key, text in keys.items()), class_="legend"
    )
    return tag("figure", *tabs, legend, class_="map")


def _loads(
    scheme: Mapping[str, Any], edges: layout.Edges, homes: Mapping[str, str]
) -> dict[Edge, float]:
    """Both directions together. What a sender sends is on its LAN's link."""
    loads: dict[Edge, float] = defaultdict(float)
    for link in scheme["links"]:
        ends = homes.get(link["from"], link["from"]), link["to"]
        loads[ends if ends in edges else ends[::-1]] += link["load"]
    return loads


def _wire(edge: Edge, at: Mapping[str, complex], load: float, most: float) -> Element:
    a, b = at[edge[0]], at[edge[1]]
    ends = {"x1": a.real, "y1": a.imag, "x2": b.real, "y2": b.imag}
    hint = tag("title", f"{edge[0]} to {edge[1]}: {load:,.2f} bytes for each byte of the stream")
    if load < _LEAST_LOAD:
        return tag("line", hint, class_="idle", **ends)
    heat = math.log(max(1, load)) / math.log(max(2, most))
    colour = f"color-mix(in oklch, var(--hot) {100 * heat:.0f}%, var(--cool))"
    width = max(2, _WIDEST * math.sqrt(load / most))
    return tag("line", hint, class_="busy", style=f"stroke: {colour}", stroke_width=width, **ends)


def _mark(a: complex, b: complex, load: float) -> Element:
    middle = (a + b) / 2
    text = f"{load:.1f}" if load < 9.95 else f"{load:,.0f}"
    return tag("g", *_boxed(text, middle, padding=2, height=12, rounding=3), class_="load")


def _node(name: str, at: complex, lan: bool, group: Mapping[str, Any]) -> Element:
    if not lan:
        style = "capable" if name in group["capable"] else "plain"
    elif name in group["sender_lans"].values():
        style = "sender"
    else:
        style = "receiver" if name in group["receiver_lans"] else "quiet"
    label = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    shapes = _boxed(label, at, padding=10, height=17, rounding=2 if lan else 8.5)
    return tag("g", tag("title", name), *shapes, class_=f"node {style}")


def _boxed(text: str, at: complex, padding: float, height: float, rounding: float) -> list[Element]:
    width = padding + 6.2 * len(text)
    box = {"x": at.real - width / 2, "y": at.imag - height / 2, "width": width, "height": height}
    return [tag("rect", rx=rounding, **box), tag("text", text, x=at.real, y=at.imag)]
