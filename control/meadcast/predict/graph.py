"""A network of which only the shape is known, and the hosts that a prediction gives it."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path
from typing import NoReturn

from meadcast.errors import MeadcastError
from meadcast.predict.group import Group, resolve
from meadcast.topology import numbering
from meadcast.topology.model import Host, Lan, Link, Port, Router, Topology
from meadcast.topology.reader import MAX_HOSTS, MAX_ROUTERS
from meadcast.topology.routing import Routing

_ROUTERS, _LANS = IPv6Address("fd14::"), IPv6Address("fd14:1::")
LONGEST_LABEL = 64


@dataclass(frozen=True)
class Graph:
    """Routers and links. There are LANs only if the file names hosts."""

    topology: Topology
    names: Mapping[str, str]  # each router's name, by its name and by its id in the file

    def with_hosts(
        self, sender: str | None, receivers: Sequence[str], per_stub: int
    ) -> tuple[Topology, Group]:
        """The part that the sender can reach, with a LAN of receivers on the named routers, or all.

        The sender gets a LAN of its own, by default on the first router of the largest part.
        """
        routing = Routing(self.topology)
        first = self._named([sender], lists=False)[0] if sender else self._largest_part(routing)
        reached = {first, *routing.tree(first)}
        routers = {name: r for name, r in self.topology.routers.items() if name in reached}
        homes = dict.fromkeys(self._named(receivers) or routers)
        if apart := [name for name in homes if name not in reached]:
            raise MeadcastError(f"no links lead from {first} to {apart[0]}")
        if len(homes) * per_stub > MAX_HOSTS:
            raise MeadcastError(f"{len(homes) * per_stub:,} hosts pass the limit of {MAX_HOSTS:,}")
        lans = [_numbered_lan(0, first, f"{first}/sender", 1)]
        lans += [
            _numbered_lan(n, name, f"{name}/hosts", per_stub) for n, name in enumerate(homes, 1)
        ]
        links = tuple(link for link in self.topology.links if link.a.router in reached)
        hosts = [host.name for lan in lans for host in lan.hosts]
        topology = replace(self.topology, routers=routers, links=links, lans=tuple(lans))
        return topology, Group(hosts[0], tuple(hosts[1:]))

    def _named(self, words: Sequence[str], lists: bool = True) -> list[str]:
        return [self.names[name] for name in resolve(words, self.names, "node", lists)]

    def _largest_part(self, routing: Routing) -> str:
        sizes: dict[str, int] = {}
        seen: set[str] = set()
        for name in self.topology.routers:
            if name not in seen:
                seen.update(part := routing.tree(name))
                sizes[name] = len(part)
        return max(sizes, key=sizes.__getitem__)


def _numbered_lan(number: int, router: str, name: str, count: int) -> Lan:
    return _lan(number, router, name, [f"{name}.{host}" for host in range(1, count + 1)])


def _lan(number: int, router: str, name: str, members: Sequence[str]) -> Lan:
    base = _LANS + (number << 64)
    hosts = tuple(Host(host, base + n, numbering.mac(host)) for n, host in enumerate(members, 2))
    return Lan(name, _port(router, name), IPv6Network((int(base), 64)), base + 1, hosts)


def _port(router: str, towards: str) -> Port:
    """A prediction uses no port numbers, so all are 1."""
    return Port(router, 1, numbering.mac(router, towards))


def printable(text: str) -> str:
    composed = unicodedata.normalize("NFC", text[:256])  # as keyboards type it
    words = "".join(c if c.isprintable() else " " for c in composed).split()
    return " ".join(words)[:LONGEST_LABEL]


class Sketch:
    """Collects a file's nodes and edges, by their ids, and turns them into a graph."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._labels: dict[str, str] = {}
        self._boxes: set[str] = set()
        self._edges: list[tuple[int, str, str]] = []
        self._hosts: dict[str, tuple[int, str]] = {}

    def fail(self, problem: str, line: int) -> NoReturn:
        raise MeadcastError(f"{self._path}:{line}: {problem}") from None

    def add_node(self, node: str, line: int) -> None:
        if node in self._labels:
            self.fail(f"there is already a node with the id {node[:LONGEST_LABEL]!r}", line)
        if len(self._labels) == MAX_ROUTERS:
            self.fail(f"more than the limit of {MAX_ROUTERS:,} nodes", line)
        self._labels[node] = ""

    def label(self, node: str, text: str) -> None:
        """The first label that says something is the node's name."""
        self._labels[node] = self._labels[node] or printable(text)

    def mark_as_box(self, node: str) -> None:
        """A box that groups other nodes is no router, unless an edge ends at it."""
        self._boxes.add(node)

    def add_edge(self, source: str, target: str, line: int) -> None:
        self._edges.append((line, source, target))

    def add_host(self, host: str, node: str, line: int) -> None:
        """Of a host's links, the first counts."""
        if len(self._hosts) == MAX_HOSTS:
            self.fail(f"more than the limit of {MAX_HOSTS:,} hosts", line)
        self._hosts.setdefault(printable(host), (line, node))

    def graph(self) -> Graph:
        """Every link works both ways at cost 1. Parallel edges count once, and loops not at all."""
        names = self._names()
        if not names:
            self.fail("the graph has no nodes", 1)

        def named(node: str, line: int) -> str:
            if node not in names:
                self.fail(f"an edge ends at {node[:LONGEST_LABEL]!r}, which is no node", line)
            return names[node]

        routers = {
            name: Router(name, _ROUTERS + number, numbering.link_local(name))
            for number, name in enumerate(names.values(), 1)
        }
        links = {}
        for line, *ends in self._edges:
            a, b = sorted(named(end, line) for end in ends)
            if a != b and (a, b) not in links:
                links[a, b] = Link(_port(a, b), _port(b, a))
        lans = tuple(
            _lan(number, named(node, line), f"{host}/link", [host])
            for number, (host, (line, node)) in enumerate(self._hosts.items())
        )
        topology = Topology(routers, tuple(links.values()), lans)
        return Graph(topology, {**names, **{name: name for name in routers}})

    def _names(self) -> dict[str, str]:
        unused = self._boxes - {end for _, *ends in self._edges for end in ends}
        labels = {n: text or printable(n) for n, text in self._labels.items() if n not in unused}
        repeats = Counter(label.casefold() for label in labels.values())
        names: dict[str, str] = {}
        taken: set[str] = set()
        for node, label in labels.items():
            name = label if repeats[label.casefold()] == 1 else f"{label}#{printable(node)}"
            while name in taken:
                name += "'"
            names[node] = name
            taken.add(name)
        return names
