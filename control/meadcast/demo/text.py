"""A comparison as the demo prints it."""

import re
from collections.abc import Mapping, Sequence

from meadcast.columns import align
from meadcast.demo.measure import Comparison
from meadcast.lab.layout import Direction
from meadcast.topology.model import Topology
from meadcast.topology.routing import Routing

_SECTION_LINES = 20
_BAR = 20


def describe(topology: Topology, comparison: Comparison, everything: bool = False) -> str:
    stream, status = comparison.stream, comparison.sender_status
    names = {str(router.address): name for name, router in topology.routers.items()}
    names |= {str(host.address): name for name, host in topology.hosts.items()}
    tree = [f"{stream.sender} (sender)", *_named(status["tree_text"], names)[1:]]
    *rows, total = _links(topology, comparison)
    sections = [
        ("Discovered tree", tree, []),
        ("Plan", _named(status["plan_text"], names), []),
        (f"Receivers, of {stream.count:,} datagrams", _receivers(comparison), []),
        ("Bytes measured on each link", rows, [total]),
    ]
    lines = []
    for title, body, ending in sections:
        if len(body) > _SECTION_LINES + 1 and not everything:
            body = [*body[:_SECTION_LINES], f"... and {len(body) - _SECTION_LINES} more (--all)"]
        lines += [title, *(f"  {line}".rstrip() for line in (*body, *ending)), ""]
    return "\n".join([*lines, _verdict(comparison)])


def _named(text: str, names: Mapping[str, str]) -> list[str]:
    return re.sub(r"[0-9a-f]*:[0-9a-f:]+", lambda m: names.get(m[0], m[0]), text).splitlines()


def _receivers(comparison: Comparison) -> list[str]:
    rows = [["", "received", "lost", "doubled", "damaged", "latency"]]
    for name, r in sorted(comparison.meadcast.reports.items(), key=lambda item: item[1].perfect):
        counts = (f"{n:,}" for n in (r.received, r.lost, r.doubled, r.damaged))
        rows.append([name, *counts, f"{1e3 * r.latency:.2f} ms"])
    return align(rows)


def _links(topology: Topology, comparison: Comparison) -> list[str]:
    """A line for each link that carried the stream, and then one for the sum of all links.

    A LAN counts once, at its router's port. Both directions count, with discovery and probes.
    """
    stream, sent = comparison.stream, comparison.unicast.link_bytes
    links = [(link.a.router, link.b.router) for link in topology.links]
    links += [(lan.port.router, lan.name) for lan in topology.lans]
    links = [max((a, b), (b, a), key=sent.__getitem__) for a, b in links]
    used = [link for link in links if sent[link] >= stream.count * stream.size]
    first = topology.lan_of[stream.sender].port.router
    order = {name: place for place, name in enumerate([first, *Routing(topology).tree(first)])}
    used.sort(key=lambda link: (order.get(link[1], order.get(link[0], 0)), link[1] not in order))

    def total(chosen: Sequence[Direction]) -> list[int]:
        ways = (comparison.unicast.link_bytes, comparison.meadcast.link_bytes)
        return [sum(way[a, b] + way[b, a] for a, b in chosen) for way in ways]

    figures = {f"{a} → {b}": total([(a, b)]) for a, b in used}
    scale = _BAR / max(map(max, figures.values()), default=1)
    bars = [
        ("█" * max(1, round(m * scale))).ljust(round(u * scale), "░") for u, m in figures.values()
    ]
    rows = [["", "░ unicast", "█ MEADcast", "saved"]]
    for label, (unicast, meadcast) in (figures | {"all links": total(links)}).items():
        saved = round(100 * (1 - meadcast / unicast)) if unicast else 0
        rows.append([label, f"{unicast:,}", f"{meadcast:,}", f"{saved}%"])
    return [f"{line}  {bar}" for line, bar in zip(align(rows), ["", *bars, ""], strict=True)]


def _verdict(comparison: Comparison) -> str:
    if comparison.perfect:
        return "Every receiver got every datagram once and intact, as plain UDP."
    faults = []
    for way, outcome in (("MEADcast", comparison.meadcast), ("unicast", comparison.unicast)):
        counts = [(r.lost, r.doubled, r.damaged) for r in outcome.reports.values()]
        lost, doubled, damaged = map(sum, zip(*counts, strict=True))
        faults.append(f"{way}: {lost:,} lost, {doubled:,} doubled, {damaged:,} damaged")
    return f"FAILED. {'; '.join(faults)}."
