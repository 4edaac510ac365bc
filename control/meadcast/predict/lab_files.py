"""Reads the shape of a network from the files of other labs: containerlab and the P4 tutorials."""

import re
from pathlib import Path

from meadcast.predict.graph import Graph, Sketch
from meadcast.topology import document
from meadcast.topology.document import Node

# What containerlab takes for the end of a link that leads out of the lab.
_OUTSIDE = ("host", "mgmt-net", "macvlan")


def parse_containerlab(text: str, path: Path) -> Graph:
    """Every node is a router, because a `linux` one may be either that or a host."""
    sketch = Sketch(path)
    if template := re.search(r"^ *\{\{", text, re.MULTILINE):
        line = text.count("\n", 0, template.end()) + 1
        sketch.fail("this containerlab file is a template; give the file that it expands to", line)
    topology = _child(document.parse(text, str(path), skip_aliases=True), "topology")
    nodes = _add_nodes(sketch, _child(topology, "nodes"))
    for link in _child(topology, "links").items():
        ends = [_endpoint(end) for end in _child(link, "endpoints").items()]
        if len(ends) == 2 and all(end in nodes or end not in _OUTSIDE for end in ends):
            sketch.add_edge(ends[0], ends[1], link.line)
    return sketch.graph()


def _endpoint(end: Node) -> str:
    if isinstance(end.value, str):
        return end.text("NODE:INTERFACE").partition(":")[0]
    return _child(end, "node").text("a node's name")


def parse_p4_tutorial(text: str, path: Path) -> Graph:
    """Switches are routers, and each host is on a LAN of its own."""
    sketch, root = Sketch(path), document.parse(text, str(path))
    switches = _add_nodes(sketch, _child(root, "switches"))
    hosts = {name.text("a name") for name in _names(_child(root, "hosts"))}
    for link in _child(root, "links").items():
        if len(link.items()) < 2:
            link.expected('a link such as ["h1", "s1-p1"]')
        names = (end.text("a host or a switch's port") for end in link.items()[:2])
        ends = (name if name in switches else re.sub(r"-p\d+$", "", name) for name in names)
        one, other = sorted(ends, key=lambda end: end not in hosts)
        (sketch.add_host if one in hosts else sketch.add_edge)(one, other, link.line)
    return sketch.graph()


def _add_nodes(sketch: Sketch, nodes: Node) -> set[str]:
    names = [name for name in _names(nodes) if name.value != "<<"]  # YAML's merge key
    for name in names:
        sketch.add_node(name.text("a name"), name.line)
    return {name.text("a name") for name in names}


def _names(node: Node) -> list[Node]:
    return node.value if isinstance(node.value, list) else [key for key, _ in node.entries()]


def _child(node: Node, name: str) -> Node:
    found = (value for key, value in node.entries() if key.value == name)
    return next(found, Node("", node.file, node.line))
