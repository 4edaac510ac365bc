"""Reads the routers and links of a GraphML file, such as a drawing from yEd."""

import re
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from meadcast.errors import MeadcastError
from meadcast.predict.graph import LONGEST_LABEL, Graph, Sketch
from meadcast.topology.foreign import Format, format_of

__all__ = ["Graph", "parse", "recognises"]

_DECLARED_ENCODING = re.compile(r"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_OWNERS = ("graph", "node", "edge", "port")  # the elements that a label can belong to


def recognises(text: str) -> bool:
    return format_of(text) is Format.GRAPHML


def parse(text: str, path: Path) -> Graph:
    sketch = Sketch(path)
    _Document(sketch).read(_as_declared(text, path))
    return sketch.graph()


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


class _Document:
    """Fills a sketch from XML. Entities are never expanded, and nothing is fetched."""

    def __init__(self, sketch: Sketch) -> None:
        self._sketch, self._skipped_lines = sketch, 0
        self._label_keys: set[str] = set()
        self._is_graphml = False
        self._owners: list[str | None] = [None]  # the open ones: a node's id, or None for others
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
            problem = f"not well-formed XML ({expat.ErrorString(error.code)})"
            self._sketch.fail(problem, error.lineno + self._skipped_lines)

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _fail(self, problem: str) -> NoReturn:
        self._sketch.fail(problem, self._line)

    def _doctype(self, _name: str, _system: str | None, _public: str | None, subset: int) -> None:
        if subset:
            self._fail("declarations such as entities are not read; remove the DOCTYPE")

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag, node = qualified.rpartition(":")[2], None
        if not self._is_graphml and tag != "graphml":
            self._fail(f"expected GraphML, not <{tag[:LONGEST_LABEL]}>")
        self._is_graphml = True
        if tag == "key" and attributes.get("for", "all") in ("node", "all"):
            if attributes.get("attr.name", "").lower() in ("label", "name"):
                self._label_keys.add(attributes.get("id", ""))
        elif tag == "node":
            node = self._required(tag, attributes, "id")
            self._sketch.add_node(node, self._line)
            if "yfiles.foldertype" in attributes:
                self._sketch.mark_as_box(node)
        elif tag == "graph" and self._owners[-1]:
            self._sketch.mark_as_box(self._owners[-1])
        elif tag == "edge":
            source, target = (self._required(tag, attributes, end) for end in ("source", "target"))
            self._sketch.add_edge(source, target, self._line)
        elif tag == "hyperedge":
            self._fail("a hyperedge is no link; replace it with a node and edges")
        elif tag == "NodeLabel" or (tag == "data" and attributes.get("key") in self._label_keys):
            self._text = []
        if tag in _OWNERS:
            self._owners.append(node)

    def _required(self, tag: str, attributes: dict[str, str], name: str) -> str:
        return attributes.get(name, "").strip() or self._fail(f"this {tag} has no {name}")

    def _characters(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)

    def _end(self, qualified: str) -> None:
        if self._text and (node := self._owners[-1]):
            self._sketch.label(node, "".join(self._text))
        self._text = None
        if qualified.rpartition(":")[2] in _OWNERS:
            self._owners.pop()
