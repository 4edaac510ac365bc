"""Reads the routers and links of a GraphML file, and attaches hosts to them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from meadcast.errors import MeadcastError
from meadcast.predict.group import Group, resolve
from meadcast.topology import numbering
from meadcast.topology.model import Host, Lan, Link, Port, Router, Topology
from meadcast.topology.reader import MAX_HOSTS, MAX_ROUTERS
from meadcast.topology.routing import Routing

_ROUTERS, _LANS = IPv6Address("fd14::"), IPv6Address("fd14:1::")
_LONGEST_LABEL = 64
_DECLARED_ENCODING = re.compile(r"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


@dataclass(frozen=True)
class Graph:
    """Routers and links, with no hosts yet."""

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
        lans = [_lan(0, first, f"{first}/sender", 1)]
        lans += [_lan(n, name, f"{name}/hosts", per_stub) for n, name in enumerate(homes, 1)]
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


def _lan(number: int, router: str, name: str, count: int) -> Lan:
    base = _LANS + (number << 64)
    hosts = tuple(
        Host(f"{name}.{host}", base + host + 1, numbering.mac(name, str(host)))
        for host in range(1, count + 1)
    )
    return Lan(name, _port(router, name), IPv6Network((int(base), 64)), base + 1, hosts)


def _port(router: str, towards: str) -> Port:
    """A prediction uses no port numbers, so all are 1."""
    return Port(router, 1, numbering.mac(router, towards))


def recognises(text: str) -> bool:
    return text.lstrip().startswith("<")


def parse(text: str, path: Path) -> Graph:
    """Every link works both ways at cost 1. Parallel edges count once, and loops not at all."""
    document = _Document(path)
    document.read(_as_declared(text, path))
    repeats = Counter(label.casefold() for label in document.labels.values())
    names: dict[str, str] = {}
    taken: set[str] = set()
    for node, label in document.labels.items():
        name = label if repeats[label.casefold()] == 1 else f"{label}#{_printable(node)}"
        while name in taken:
            name += "'"
        names[node] = name
        taken.add(name)
    routers = {
        name: Router(name, _ROUTERS + number, numbering.link_local(name))
        for number, name in enumerate(names.values(), 1)
    }
    links = {}
    for line, ends in document.edges:
        if unknown := [end for end in ends if end not in names]:
            document.fail(
                f"an edge ends at {unknown[0][:_LONGEST_LABEL]!r}, which is no node", line
            )
        a, b = sorted(names[end] for end in ends)
        if a != b and (a, b) not in links:
            links[a, b] = Link(_port(a, b), _port(b, a))
    topology = Topology(routers, tuple(links.values()), ())
    return Graph(topology, {**names, **{name: name for name in routers}})


def _as_declared(text: str, path: Path) -> str:
    """Labels are not ASCII, so a file in a legacy code page is read again as what it declares."""
    declared = _DECLARED_ENCODING.match(text.lstrip())
    if "\ufffd" not in text or not declared or not path.is_file():
        return text
    try:
        return path.read_text(declared[1]).removeprefix("\ufeff")
    except (LookupError, UnicodeError):
        raise MeadcastError(
            f"{path} is not in {declared[1]}, as it says; save it as UTF-8"
        ) from None


def _printable(text: str) -> str:
    composed = unicodedata.normalize("NFC", text[:256])  # as keyboards type it
    words = "".join(c if c.isprintable() else " " for c in composed).split()
    return " ".join(words)[:_LONGEST_LABEL]


class _Document:
    """The nodes and edges of a file. Entities are never expanded, and nothing is fetched."""

    def __init__(self, path: Path) -> None:
        self.labels: dict[str, str] = {}
        self.edges: list[tuple[int, tuple[str, str]]] = []
        self._path, self._skipped_lines = path, 0
        self._label_keys: set[str] = set()
        self._is_graphml = False
        self._nodes: list[str] = []  # open ones: graphs can be nested
        self._text: list[str] | None = None
        self._parser = parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters

    def read(self, text: str) -> None:
        self._skipped_lines = text[: text.index("<")].count("\n")
        try:
            self._parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            self.fail(f"not well-formed XML ({expat.ErrorString(error.code)})", error.lineno)
        if not self.labels:
            self.fail("the graph has no nodes")

    def fail(self, problem: str, line: int | None = None) -> NoReturn:
        line = (line or self._parser.CurrentLineNumber) + self._skipped_lines
        raise MeadcastError(f"{self._path}:{line}: {problem}") from None

    def _doctype(self, _name: str, _system: str | None, _public: str | None, subset: int) -> None:
        if subset:
            self.fail("declarations such as entities are not read; remove the DOCTYPE")

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag = qualified.rpartition(":")[2]
        if not self._is_graphml and tag != "graphml":
            self.fail(f"expected GraphML, not <{tag[:_LONGEST_LABEL]}>")
        self._is_graphml = True
        if tag == "key" and attributes.get("for", "all") in ("node", "all"):
            if attributes.get("attr.name", "").lower() in ("label", "name"):
                self._label_keys.add(attributes.get("id", ""))
        elif tag == "node":
            self._node(self._required(tag, attributes, "id"))
        elif tag == "edge":
            source, target = (self._required(tag, attributes, end) for end in ("source", "target"))
            self.edges.append((self._parser.CurrentLineNumber, (source, target)))
        elif tag == "hyperedge":
            self.fail("a hyperedge is no link; replace it with a node and edges")
        elif tag == "NodeLabel" or (tag == "data" and attributes.get("key") in self._label_keys):
            self._text = [] if self._nodes else None

    def _required(self, tag: str, attributes: dict[str, str], name: str) -> str:
        return attributes.get(name, "").strip() or self.fail(f"this {tag} has no {name}")

    def _node(self, node: str) -> None:
        if node in self.labels:
            self.fail(f"there is already a node with the id {node[:_LONGEST_LABEL]!r}")
        if len(self.labels) == MAX_ROUTERS:
            self.fail(f"more than the limit of {MAX_ROUTERS:,} nodes")
        self.labels[node] = _printable(node)
        self._nodes.append(node)

    def _characters(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)

    def _end(self, qualified: str) -> None:
        if self._text is not None and (label := _printable("".join(self._text))):
            self.labels[self._nodes[-1]] = label
        self._text = None
        if qualified.rpartition(":")[2] == "node":
            self._nodes.pop()
