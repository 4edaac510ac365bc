"""The controller's status as text. No I/O."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from meadcast.columns import align
from meadcast.errors import MeadcastError

_HEADING = ("switch", "state", "mode", "learned hosts", "forwarded", "dropped")


def narrow(report: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    """The part of a report that is about these switches. All of it, if none is named."""
    for name in names:
        if name not in report["switches"]:
            known = ", ".join(report["switches"])
            raise MeadcastError(f"no switch is called {name[:60]!r}; there are: {known}")
    if not names:
        return report
    links = {name: x for name, x in report["links"].items() if set(x["ends"]) & set(names)}
    return report | {"switches": {n: report["switches"][n] for n in names}, "links": links}


def render(report: dict[str, Any], before: dict[str, Any] | None = None, seconds: float = 1) -> str:
    """With a report from `seconds` earlier, it shows rates beside the totals."""
    switches = report["switches"]
    problems = [switch["problem"] for switch in switches.values() if switch["problem"]]
    if report["topology_problem"]:
        problems.insert(0, f"the topology file was refused: {report['topology_problem']}")
    sections = [
        align([_HEADING, *(_switch_row(name, switch) for name, switch in switches.items())], 3),
        list(_links(report["links"])),
        _counters("packets", "packets by kind", report, before, seconds),
        _counters("drops", "drops by reason", report, before, seconds),
        [*problems, *_hints(report)],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _hints(report: dict[str, Any]) -> Iterator[str]:
    """Read in the other byte order, a discovery request looks like data without a datagram."""
    names = [n for n, switch in report["switches"].items() if switch["drops"].get("not_udp")]
    if names:
        cure = {
            "thesis": "The thesis's programs need `wire: linux` on routers and senders",
            "linux": "These routers have `wire: linux`, so `meadcast send` needs `--wire linux`",
        }.get(report.get("wire", ""), "Routers and senders need the same `wire`")
        yield f"{', '.join(names)}: not_udp most likely means a sender with the other byte order."
        yield f"{cure}."


def _switch_row(name: str, switch: dict[str, Any]) -> Sequence[str]:
    figures = ["-", "-"]
    if packets := switch["packets"]:
        figures = [f"{packets.get('forwarded', 0):,}", f"{sum(switch['drops'].values()):,}"]
    return name, switch["state"], switch["mode"], f"{len(switch['learned_hosts']):,}", *figures


def _links(links: dict[str, Any]) -> Iterator[str]:
    states = Counter(link["state"] for link in links.values())
    yield f"links: {states['up']} of {len(links)} up"
    for state in ("down", "unknown"):
        if names := [name for name, link in links.items() if link["state"] == state]:
            yield f"  {state}: {', '.join(names)}"


def _counters(
    key: str, title: str, report: dict[str, Any], before: dict[str, Any] | None, seconds: float
) -> list[str]:
    totals: Counter[str] = Counter()
    recent: Counter[str] = Counter()
    for name, switch in report["switches"].items():
        totals.update(switch[key])
        if before and (earlier := before["switches"].get(name, {}).get(key)):
            recent += Counter(switch[key]) - Counter(earlier)  # A restart counts from zero.
    rows = [
        (f"  {cell}", f"{total:,}", f"{recent[cell] / seconds:,.0f}/s" if before else "")
        for cell, total in totals.items()
        if total
    ]
    return [f"{title}:", *align(rows)] if rows else [f"{title}: none"]
