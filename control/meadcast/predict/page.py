"""A prediction as a page: unicast's map beside MEADcast's, and the routers to upgrade first."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from meadcast.pages import layout
from meadcast.pages.document import document, notes, section, tiles
from meadcast.pages.layout import Edge
from meadcast.pages.markup import tag
from meadcast.pages.network_map import Place, Wire, copies, draw, figure
from meadcast.pages.table import Table
from meadcast.predict.group import Group, mode_of
from meadcast.predict.report import percent, summary
from meadcast.predict.savings import Prediction, Traffic
from meadcast.predict.upgrades import Step
from meadcast.topology.model import Mode, Topology

_BUSIEST = 15
_KEYS = {
    "sender": "sender",
    "receiver": "LAN with receivers",
    "capable": "MEADcast router",
    "plain": "plain router",
    "next": "upgrade first",
}

_Loads = Mapping[Edge, float]


class Advice(NamedTuple):
    steps: Sequence[Step]
    applied: bool  # the prediction has these upgrades in it
    afresh: bool = False  # the steps start from a network with no capable router


def render(
    title: str,
    topology: Topology,
    groups: Sequence[Group],
    prediction: Prediction,
    advice: Advice,
    remarks: Sequence[str],
) -> str:
    unicast, meadcast = (_loads(topology, t) for t in (prediction.unicast, prediction.meadcast))
    figures = tiles(
        (percent(prediction.network_saving), "saved on all links", ""),
        (percent(prediction.upstream_saving), "saved on the sender's link", ""),
        (percent(prediction.saving(prediction.multicast)), "IP multicast would save", ""),
    )
    header = tag("header", tag("h1", title), tag("p", f"{summary(prediction)}."), figures)
    busiest = sorted(unicast, key=lambda edge: -unicast[edge])[:_BUSIEST]
    rows = [
        (*e, f"{unicast[e]:,.2f}", f"{meadcast[e]:,.2f}", percent(1 - meadcast[e] / unicast[e]))
        for e in busiest
        if unicast[e]
    ]
    links = Table(("Between", "And", "Unicast", "MEADcast", "Saved"), rows, left=2).html()
    below = tag("div", _upgrades(advice), section("The busiest links", links), class_="columns")
    maps = _maps(topology, groups, advice, {"Unicast": unicast, "MEADcast": meadcast})
    return document(title, header, notes(remarks), *maps, below, wide=True)


def _loads(topology: Topology, traffic: Traffic) -> _Loads:
    """Both directions together, by the link's ends in order. A sender stands for its LAN."""
    loads: dict[Edge, float] = defaultdict(float)
    for (source, to), load in traffic.items():
        start = topology.lan_of[source].name if source in topology.hosts else source
        loads[_edge(start, to)] += load
    return loads


def _edge(one: str, other: str) -> Edge:
    return (one, other) if one < other else (other, one)


def _maps(
    topology: Topology, groups: Sequence[Group], advice: Advice, schemes: Mapping[str, _Loads]
) -> list[Element]:
    unicast = schemes["Unicast"]
    edges = [_edge(link.a.router, link.b.router) for link in topology.links]
    lans = [lan for lan in topology.lans if _edge(lan.name, lan.port.router) in unicast]
    text = "A link's number is the bytes that it carries for each byte of data: about its copies."
    if sum(lan.name.endswith("/hosts") for lan in lans) == len(topology.routers) > 1:
        lans = [lan for lan in lans if not lan.name.endswith("/hosts")]
        text += " Every router also has a LAN of receivers, which is counted but not drawn."
    edges += [_edge(lan.name, lan.port.router) for lan in lans]
    if len({end for edge in edges for end in edge}) > layout.MAX_NODES:
        used = {edge: unicast[edge] for edge in edges if edge in unicast}
        total, edges = len(edges), _busiest_part(topology, groups[0], used)
        text += f" Only the {len(edges):,} busiest of {total:,} links are drawn."
    nodes = list(dict.fromkeys(end for edge in edges for end in edge))
    places = _places(topology, groups, advice, nodes)
    placed = layout.arrange(nodes, edges, {place.name: place.label for place in places})
    most = max(load for loads in schemes.values() for load in loads.values())
    views = []
    for name, loads in schemes.items():
        wires = [_wire(edge, loads.get(edge, 0)) for edge in edges]
        shown = places if name == "MEADcast" else [_without_meadcast(place) for place in places]
        total_load = tag("span", f" · {sum(loads.values()):,.0f} on all links")
        view = draw(f"{name}: load on each link", placed, shown, wires, most)
        views.append(tag("div", tag("h3", name, total_load), view))
    styles = {place.style for place in places} | {"plain", *["next"] * bool(advice.steps)}
    keys = {style: meaning for style, meaning in _KEYS.items() if style in styles}
    return [figure(placed, keys, tag("div", *views, class_="columns")), tag("p", text)]


def _busiest_part(topology: Topology, group: Group, loads: _Loads) -> list[Edge]:
    """Grows from the sender along the busiest links, so that what is drawn hangs together."""
    touching = defaultdict(list)
    for edge, load in loads.items():
        for end, other in (edge, edge[::-1]):
            touching[end].append((-load, other, edge))
    start = topology.lan_of[group.sender].name
    reached, waiting, edges = {start}, sorted(touching[start]), []
    while waiting and len(reached) < layout.MAX_NODES // 2:
        _, node, edge = heapq.heappop(waiting)
        if node not in reached:
            reached.add(node)
            edges.append(edge)
            for entry in touching[node]:
                heapq.heappush(waiting, entry)
    return edges


def _places(
    topology: Topology, groups: Sequence[Group], advice: Advice, nodes: Sequence[str]
) -> list[Place]:
    ranks = {step.router: str(rank) for rank, step in enumerate(advice.steps, 1)}
    senders = {topology.lan_of[group.sender].name for group in groups}
    members: defaultdict[str, set[str]] = defaultdict(set)
    for host in {host for group in groups for host in group.receivers}:
        members[topology.lan_of[host].name].add(host)

    def place(name: str) -> Place:
        if router := topology.routers.get(name):
            capable = mode_of(router) is not Mode.OFF or (advice.applied and name in ranks)
            return Place(name, "capable" if capable else "plain", badge=ranks.get(name, ""))
        hint = f"{name}: {len(members[name]):,} receiver(s)"
        # The LANs that a graph was given are named after a router or host, and say no more.
        owner, _, role = name.rpartition("/")
        label = {"sender": "sender", "hosts": f"{len(members[name]):,}", "link": owner}.get(role)
        style = "sender" if name in senders else "receiver"
        return Place(name, style, True, hint, layout.shortened(label) if owner and label else "")

    return [place(name) for name in nodes]


def _without_meadcast(place: Place) -> Place:
    return place if place.lan else place._replace(style="plain", badge="")


def _wire(edge: Edge, load: float) -> Wire:
    hint = f"{edge[0]} to {edge[1]}: {load:,.2f} bytes for each byte of data"
    return Wire(*edge, hint, load, copies(load) if load else "")


def _upgrades(advice: Advice) -> Element:
    title = "Routers to upgrade first"
    if not advice.steps:
        return section(title, tag("p", "No upgrade would save anything."))
    text = "The savings once a router and those above it are upgraded. "
    if advice.applied:
        text += "The map has them all upgraded."
    elif advice.afresh:
        text += "They start from plain routers only, whereas the map has MEADcast on every router."
    else:
        text += "The map has the network as it is, before them."
    rows = [
        (f"{rank}. {step.router}", percent(step.network_saving), percent(step.upstream_saving))
        for rank, step in enumerate(advice.steps, 1)
    ]
    table = Table(("Router", "Saved on all links", "On the sender's link"), rows)
    return section(title, tag("p", text), table.html())
