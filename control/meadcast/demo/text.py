"""A comparison as the demo prints it."""

import re
from collections.abc import Mapping, Sequence

from meadcast.demo.measure import Comparison, Outcome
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
    rows, total = _links(topology, comparison)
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
    reports = comparison.meadcast.reports
    width = max(map(len, reports))
    lines = [f"{'':{width}}  received     lost  doubled  damaged    latency"]
    for name, r in sorted(reports.items(), key=lambda item: item[1].perfect):
        counts = "".join(f"{n:9,}" for n in (r.received, r.lost, r.doubled, r.damaged))
        lines.append(f"{name:{width}} {counts}{1e3 * r.latency:8.2f} ms")
    return lines


def _links(topology: Topology, comparison: Comparison) -> tuple[list[str], str]:
    """A row for each link that carried the stream, and one for the sum of all links.

    A LAN counts once, at its router's port. Both directions count, with discovery and probes.
    """
    links = [(link.a.router, link.b.router) for link in topology.links]
    links += [(lan.port.router, lan.name) for lan in topology.lans]
    sent = comparison.unicast.link_bytes
    links = [max((a, b), (b, a), key=sent.__getitem__) for a, b in links]

    def both_ways(outcome: Outcome, chosen: Sequence[Direction]) -> int:
        return sum(outcome.link_bytes[a, b] + outcome.link_bytes[b, a] for a, b in chosen)

    stream = comparison.stream
    used = [link for link in links if sent[link] >= stream.count * stream.size]
    first = topology.lan_of[stream.sender].port.router
    order = {name: place for place, name in enumerate([first, *Routing(topology).tree(first)])}
    used.sort(key=lambda link: (order.get(link[1], order.get(link[0], 0)), link[1] not in order))
    busiest = max((both_ways(comparison.unicast, [link]) for link in used), default=1)
    width = max((len(f"{a} → {b}") for a, b in used), default=9)

    def row(label: str, chosen: Sequence[Direction], drawn: bool) -> str:
        unicast, meadcast = (
            both_ways(o, chosen) for o in (comparison.unicast, comparison.meadcast)
        )
        saved = round(100 * (1 - meadcast / unicast)) if unicast else 0
        bar = ("█" * round(_BAR * meadcast / busiest)).ljust(round(_BAR * unicast / busiest), "░")
        return f"{label:{width}} {unicast:12,} {meadcast:12,} {saved:5}%  {bar * drawn}"

    header = f"{'':{width}} {'░ unicast':>12} {'█ MEADcast':>12}  saved"
    rows = [row(f"{a} → {b}", [(a, b)], drawn=True) for a, b in used]
    return [header, *rows], row("all links", links, drawn=False)


def _verdict(comparison: Comparison) -> str:
    if comparison.perfect:
        return "Every receiver got every datagram once and intact, as plain UDP."
    faults = []
    for way, outcome in (("MEADcast", comparison.meadcast), ("unicast", comparison.unicast)):
        counts = [(r.lost, r.doubled, r.damaged) for r in outcome.reports.values()]
        lost, doubled, damaged = map(sum, zip(*counts, strict=True))
        faults.append(f"{way}: {lost:,} lost, {doubled:,} doubled, {damaged:,} damaged")
    return f"FAILED. {'; '.join(faults)}."
