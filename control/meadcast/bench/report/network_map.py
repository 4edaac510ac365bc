"""A map of the network with each link's measured load, for one scheme at a time."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from meadcast.pages import layout
from meadcast.pages.layout import Edge
from meadcast.pages.markup import tag
from meadcast.pages.network_map import Place, Wire, copies, draw, figure

_LEAST_LOAD = 0.5  # below this, a link carried only control traffic


def network_map(
    network: Mapping[str, Any], group: Mapping[str, Any], schemes: Mapping[str, Any]
) -> Element:
    """`group` marks senders, receivers and capable routers. `schemes` are by their titles."""
    lans = network["lans"]
    nodes = [*network["routers"], *lans]
    if len(nodes) > layout.MAX_NODES:
        return tag("p", f"A map holds up to {layout.MAX_NODES:,} routers and LANs.")
    edges = [(a, b) for a, b in network["links"]] + [(router, lan) for lan, router in lans.items()]
    placed = layout.arrange(nodes, edges)
    places = [Place(node, _style(node, node in lans, group), node in lans) for node in nodes]
    homes = group["sender_lans"]
    loads = {title: _loads(each, set(edges), homes) for title, each in schemes.items()}
    most = max(max(each.values(), default=1) for each in loads.values())
    first = "MEADcast" if "MEADcast" in schemes else next(iter(schemes))
    tabs = []
    for index, (title, load) in enumerate(loads.items()):
        wires = [_wire(edge, load[edge]) for edge in sorted(edges, key=load.__getitem__)]
        chosen = {"checked": ""} if title == first else {}
        total = tag("b", f"{schemes[title]['network_cost']:,.0f}")
        tabs += [
            tag("input", type="radio", name="map", id=f"map-{index}", **chosen),
            tag("label", title, total, for_=f"map-{index}"),
            draw(f"{title}: load on each link", placed, places, wires, most),
        ]
    keys = {"sender": "sender's LAN", "receiver": "LAN with receivers", "capable": "P4 router"}
    keys |= {"plain": "plain router"} if len(group["capable"]) < len(network["routers"]) else {}
    return figure(placed, keys, *tabs)


def _loads(
    scheme: Mapping[str, Any], edges: Collection[Edge], homes: Mapping[str, str]
) -> dict[Edge, float]:
    """Both directions together. What a sender sends is on its LAN's link."""
    loads: dict[Edge, float] = defaultdict(float)
    for link in scheme["links"]:
        ends = homes.get(link["from"], link["from"]), link["to"]
        loads[ends if ends in edges else ends[::-1]] += link["load"]
    return loads


def _wire(edge: Edge, load: float) -> Wire:
    hint = f"{edge[0]} to {edge[1]}: {load:,.2f} bytes for each byte of the stream"
    return Wire(*edge, hint, load, copies(load)) if load >= _LEAST_LOAD else Wire(*edge, hint)


def _style(name: str, lan: bool, group: Mapping[str, Any]) -> str:
    if not lan:
        return "capable" if name in group["capable"] else "plain"
    if name in group["sender_lans"].values():
        return "sender"
    return "receiver" if name in group["receiver_lans"] else "quiet"
