"""YAML or JSON as a tree whose every value knows its place, for errors that point at it.

Scalars stay text until their reader asks for a type, so YAML never guesses that `off` is a
boolean or that a MAC address is a number in base 60.
"""

import json
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from enum import StrEnum
from ipaddress import IPv6Address, IPv6Interface, IPv6Network
from typing import Any, NoReturn, TypeVar

import yaml

from meadcast.errors import MeadcastError

_Choice = TypeVar("_Choice", bound=StrEnum)

_MAX_DEPTH = 16
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_STARTS_AS_JSON = re.compile(r"\s*(\{|/[*/])")
_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
# YAML takes a colon at either end of an address for a key's, and `[::1]:9559` for a list.
_BARE_IPV6 = re.compile(
    r"""(?<![^\s\[{,]) (?:
        "(?:[^"\\\n]|\\.)*+"? | '[^'\n]*+'? | \#.*  # these stay as they are
        | ( \[[\da-f:.]++\]:\w++ | ::[\da-f:./]*+ | [\da-f:]++(?<=::) ) (?=[ \t]*+(?:[\]},\#]|$))
    )""",
    re.VERBOSE | re.IGNORECASE | re.MULTILINE,
)
# JSON writes a character past U+FFFF as two escapes, which YAML refuses.
_ESCAPE = re.compile(r"\\(?:(u[dD][89abAB][\da-fA-F]{2}\\u[dD][c-fC-F][\da-fA-F]{2})|.)", re.ASCII)
_ODD_SPACES = str.maketrans("\u00a0\u2007\u202f", "   ", "\u200b\ufeff")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True, slots=True)
class Node:
    """Text, a list of nodes, or a mapping as a tuple of (key, value) pairs."""

    value: "str | list[Node] | tuple[tuple[Node, Node], ...]"
    file: str
    line: int = 0

    def fail(self, message: str) -> NoReturn:
        place = f"{self.file}:{self.line}" if self.line else self.file
        raise MeadcastError(f"{place}: {message}")

    def expected(self, what: str) -> NoReturn:
        if isinstance(self.value, str):
            found = repr(self.value[:60]) if self.value else "nothing"
        else:
            found = "a list" if isinstance(self.value, list) else "a mapping"
        self.fail(f"expected {what}, found {found}")

    @property
    def is_empty(self) -> bool:
        return isinstance(self.value, str) and self.value.lower() in ("", "~", "null", "none")

    def items(self) -> "list[Node]":
        if self.is_empty:
            return []
        return self.value if isinstance(self.value, list) else self.expected("a list")

    def pair(self, what: str) -> "tuple[Node, Node]":
        if not isinstance(self.value, list) or len(self.value) != 2:
            self.fail(f"expected a list of two: {what}")
        return self.value[0], self.value[1]

    def entries(self) -> "tuple[tuple[Node, Node], ...]":
        if self.is_empty:
            return ()
        return self.value if isinstance(self.value, tuple) else self.expected("`key: value` pairs")

    def fields(self, known: Collection[str], required: Collection[str] = ()) -> "dict[str, Node]":
        found: dict[str, Node] = {}
        for key, value in self.entries():
            name = key.text("a key")
            if name not in known:
                key.fail(f"unknown key {name[:60]!r}; {suggest(name, known)}")
            if name in found:
                key.fail(f"the key {name!r} is repeated")
            found[name] = value
        for name in required:
            if name not in found:
                self.fail(f"the key {name!r} is missing")
        return found

    def text(self, what: str) -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            self.expected(what)
        return self.value.strip()

    def matching(self, pattern: str, what: str) -> str:
        text = self.text(what)
        return text if re.fullmatch(pattern, text, re.ASCII) else self.expected(what)

    def integer(self, low: int, high: int) -> int:
        what = f"a whole number from {low} to {high}"
        number = int(self.matching(r"\+?\d[\d_]{0,24}(\.0)?", what).split(".")[0].replace("_", ""))
        return number if low <= number <= high else self.expected(what)

    def boolean(self) -> bool:
        answer = _BOOLEANS.get(self.text("true or false").lower())
        return self.expected("true or false") if answer is None else answer

    def choice(self, options: type[_Choice]) -> _Choice:
        what = "one of " + ", ".join(options)
        try:
            return options(self.text(what).lower())
        except ValueError:
            self.expected(what)

    def address(self) -> IPv6Address:
        try:
            return IPv6Address(self.matching(r"[^%]+", "an IPv6 address"))
        except ValueError:
            self.expected("an IPv6 address")

    def prefix(self) -> IPv6Network:
        what = "an IPv6 prefix such as fd00:1::/64"
        try:
            written = IPv6Interface(self.matching(r"[^%]+", what))
        except ValueError:
            self.expected(what)
        if written.ip != written.network.network_address:
            self.fail(f"{written} has bits set past its length; did you mean {written.network}?")
        return written.network


def suggest(word: str, known: Collection[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or the first few."""
    if close := get_close_matches(word[:60].lower(), known, n=1):
        return f"did you mean {close[0]!r}?"
    names = list(known)
    return "expected one of " + ", ".join(names[:16]) + (", ..." if len(names) > 16 else "")


def parse(text: str, file: str, skip_aliases: bool = False) -> Node:
    text = text.translate(_ODD_SPACES)
    if _STARTS_AS_JSON.match(text):
        # Without its comments and tabs, JSON is YAML, which allows trailing commas.
        text = _STRING_OR_COMMENT.sub(_blank_comment, text).replace("\t", " ")
        text = _ESCAPE.sub(
            lambda found: json.loads(f'"{found[0]}"') if found[1] else found[0], text
        )
    text = _BARE_IPV6.sub(lambda found: f'"{found[1]}"' if found[1] else found[0], text)
    try:
        documents = _Builder(yaml.parse(text, _LOADER), file, skip_aliases).documents()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        cure = _cure("".join(text.split("\n")[line : line + 1]))
        Node("", file, line + 1).fail(f"{error.problem} {error.context or ''}".strip() + cure)
    except yaml.YAMLError:
        Node("", file).fail("this is not a text file: it holds control characters")
    if len(documents) > 1:
        documents[1].fail("a second document starts here; a file holds one topology")
    return documents[0] if documents else Node("", file).fail("the file is empty")


def _cure(line: str) -> str:
    if line.lstrip().startswith("```"):
        return "; remove the ``` lines that came with the text"
    if "\t" in line:
        return "; indent with spaces, not tabs"
    return "; put the address in quotes" if "::" in line else ""


def _blank_comment(match: re.Match[str]) -> str:
    return match[0] if match[0].startswith('"') else " " + "\n" * match[0].count("\n")


class _Builder:
    def __init__(self, events: Iterator[Any], file: str, skip_aliases: bool) -> None:
        self._events = events
        self._skip_aliases = skip_aliases
        self._file = file

    def documents(self) -> list[Node]:
        nodes = (
            self._node(next(self._events), 0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        )
        return [node for node in nodes if not node.is_empty]

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            return Node(event.value, self._file, line)
        if isinstance(event, yaml.AliasEvent):
            nothing = Node("", self._file, line)
            if not self._skip_aliases:
                nothing.fail("aliases are not supported; use `defaults`")
            return nothing
        if depth == _MAX_DEPTH:
            Node("", self._file, line).fail(f"nested more than {_MAX_DEPTH} deep")
        children = []
        while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
            children.append(self._node(inner, depth + 1))
        if isinstance(event, yaml.SequenceStartEvent):
            return Node(children, self._file, line)
        return Node(tuple(zip(children[::2], children[1::2], strict=True)), self._file, line)
