"""Variations on a topology. No I/O."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from fnmatch import fnmatchcase
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.topology.document import suggest
from meadcast.topology.model import Kind, Mode, Router, Topology


def select(topology: Topology, patterns: str | Iterable[str]) -> list[str]:
    """The routers that match names, patterns such as `r??`, `all` or `none`, in the file's order.

    A string is split at its commas.
    """
    words = patterns.split(",") if isinstance(patterns, str) else patterns
    chosen: set[str] = set()
    for word in filter(None, map(str.strip, words)):
        if word in topology.routers:
            chosen.add(word)
        elif word != "none":
            matches = [
                name for name in topology.routers if word == "all" or fnmatchcase(name, word)
            ]
            if not matches:
                raise MeadcastError(
                    f"no router matches {word[:60]!r}; {suggest(word, topology.routers)}"
                )
            chosen.update(matches)
    return [name for name in topology.routers if name in chosen]


def deploy(
    topology: Topology,
    capable: str | Iterable[str] | None = None,
    base: str | Iterable[str] = (),
    plain: str | Iterable[str] = (),
    linux: str | Iterable[str] = (),
) -> Topology:
    """A partial deployment. Each argument is as for `select`.

    Given `capable`, only those routers are P4 switches. `linux` are Linux routers with
    `meadcast router`, and `plain` without it; each of the three wins over the one before.
    `base` have no extensions.
    """
    routers = dict(topology.routers)

    def make(names: str | Iterable[str], kind: Kind, meadcast: bool = False) -> None:
        for name in select(topology, names):
            profile = Router.profile if meadcast else routers[name].profile
            routers[name] = replace(routers[name], kind=kind, meadcast=meadcast, profile=profile)

    if capable is not None:
        make("all", Kind.LINUX)
        make(capable, Kind.P4)
    make(linux, Kind.LINUX, meadcast=True)
    make(plain, Kind.LINUX)
    return configure(replace(topology, routers=routers), base, mode=Mode.BASE)


def configure(topology: Topology, routers: str | Iterable[str], **settings: Any) -> Topology:
    """The topology with these fields of `Settings` changed on the selected routers."""
    changed = dict(topology.routers)
    for name in select(topology, routers):
        changed[name] = replace(changed[name], settings=replace(changed[name].settings, **settings))
    return replace(topology, routers=changed)


def carry_over(before: Topology, after: Topology, onto: Topology) -> Topology:
    """`onto`, with those settings and costs that were changed between `before` and `after`."""
    for name in before.routers.keys() & after.routers.keys() & onto.routers.keys():
        old, new = (asdict(version.routers[name].settings) for version in (before, after))
        if changes := {key: value for key, value in new.items() if value != old[key]}:
            onto = configure(onto, [name], **changes)
    present = _costs(onto)
    for (source, to), cost in _costs(after).items() - _costs(before).items():
        if (source, to) in present:
            onto = set_cost(onto, source, to, cost)
    return onto


def _costs(topology: Topology) -> dict[tuple[str, str], int]:
    there = {(link.a.router, link.b.router): link.cost_ab for link in topology.links}
    return there | {(link.b.router, link.a.router): link.cost_ba for link in topology.links}


def set_cost(topology: Topology, source: str, to: str, cost: int) -> Topology:
    """The topology with another cost for one direction of a link."""
    old = topology.link(source, to)
    new = replace(old, cost_ab=cost) if old.a.router == source else replace(old, cost_ba=cost)
    return replace(topology, links=tuple(new if link is old else link for link in topology.links))
