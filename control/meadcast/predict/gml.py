"""Reads the routers and links of a GML file, as the Topology Zoo, NetworkX and yEd write it."""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from meadcast.predict.graph import LONGEST_LABEL, Graph, Sketch

_TOKEN = re.compile(r'"[^"]*+"?|[\[\]]|#.*|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


class _Block(NamedTuple):
    """A key whose value is a list in brackets."""

    key: str
    line: int
    values: dict[str, str]


def parse(text: str, path: Path) -> Graph:
    if "\ufffd" in text and path.is_file():
        text = path.read_text("latin-1")  # the format's own encoding
    sketch = Sketch(path)
    for block in _nodes_and_edges(text, sketch):
        needed = ("id",) if block.key == "node" else ("source", "target")
        for key in needed:
            if key not in block.values:
                sketch.fail(f"this {block.key} has no {key}", block.line)
        if block.key == "edge":
            sketch.add_edge(block.values["source"], block.values["target"], block.line)
            continue
        node = block.values["id"]
        sketch.add_node(node, block.line)
        for key in ("label", "name"):
            sketch.label(
                node, _ENTITY.sub(lambda e: html.unescape(e[0]), block.values.get(key, ""))
            )
        if block.values.get("isgroup") == "1":
            sketch.mark_as_box(node)
    return sketch.graph()


def _nodes_and_edges(text: str, sketch: Sketch) -> Iterator[_Block]:
    unclosed = [_Block("", 1, {})]
    tokens = _tokens(text, sketch)
    for line, token in tokens:
        if token == "]" and len(unclosed) > 1:
            block = unclosed.pop()
            if block.key in ("node", "edge") and len(unclosed) == 2:
                yield block
            continue
        if not _KEY.fullmatch(token):
            sketch.fail(f"{token[:LONGEST_LABEL]!r} is no GML key; put text in quotes", line)
        _, value = next(tokens, (line, "]"))
        if value == "]":
            sketch.fail(f"{token[:LONGEST_LABEL]!r} has no value; put text in quotes", line)
        if value == "[":
            unclosed.append(_Block(token.lower(), line, {}))
        else:
            unclosed[-1].values.setdefault(token.lower(), value.strip('"'))
    if len(unclosed) > 1:
        sketch.fail("the [ on this line is never closed; is the file cut short?", unclosed[-1].line)


def _tokens(text: str, sketch: Sketch) -> Iterator[tuple[int, str]]:
    line, counted = 1, 0
    for found in _TOKEN.finditer(text):
        line += text.count("\n", counted, found.start())
        token, counted = found[0], found.start()
        if token.count('"') == 1 and token.startswith('"'):
            sketch.fail("a quote is never closed, here or above", line)
        if not token.startswith("#"):
            yield line, token
