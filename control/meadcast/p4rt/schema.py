"""A P4Info's tables, actions and their fields, by name and by id."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from meadcast.errors import MeadcastError


class _Named(Protocol):
    @property
    def id(self) -> int: ...
    @property
    def name(self) -> str: ...


_Item = TypeVar("_Item", bound=_Named)


class Index(dict[str, _Item], Generic[_Item]):
    """Items by name. Asking for one that is not there says what is."""

    def __init__(self, what: str, items: Iterable[_Item]) -> None:
        super().__init__((item.name, item) for item in items)
        self.by_id = {item.id: item for item in self.values()}
        self._what = what

    def __missing__(self, name: str) -> _Item:
        raise MeadcastError(f"no {self._what} is called {name!r} (there are: {', '.join(self)})")


@dataclass(frozen=True)
class Field:
    """A match field, an action's parameter, or a packet's metadata."""

    id: int
    name: str
    bits: int
    match_kind: str = ""

    def encode(self, value: int) -> bytes:
        """P4Runtime's canonical byte string: the shortest, but never empty."""
        if value >> self.bits:
            raise MeadcastError(f"{value} does not fit the {self.bits} bits of {self.name}")
        return value.to_bytes((value.bit_length() + 7) // 8 or 1)


@dataclass(frozen=True)
class Element:
    """A table, an action, a meter or counter array, or a controller header."""

    id: int
    name: str
    fields: Index[Field]
    size: int = 0
    constant: bool = False


class Schema:
    """Names are the P4Info's aliases, or the full names of what has none."""

    def __init__(self, p4info: Any) -> None:
        self.tables = Index("table", map(_table, p4info.tables))
        self.actions = Index("action", (_element(a, a.params) for a in p4info.actions))
        self.meters = Index("meter", (_element(m, (), m.size) for m in p4info.meters))
        self.counters = Index("counter", (_element(c, (), c.size) for c in p4info.counters))
        self.headers = Index(
            "controller header",
            (_element(header, header.metadata) for header in p4info.controller_packet_metadata),
        )


def _name(message: Any) -> str:
    return str(message.preamble.alias or message.preamble.name)


def _table(table: Any) -> Element:
    fields = [
        Field(key.id, key.name, key.bitwidth, key.MatchType.Name(key.match_type).lower())
        for key in table.match_fields
    ]
    name = _name(table)
    index = Index(f"match field of {name}", fields)
    return Element(table.preamble.id, name, index, table.size, table.is_const_table)


def _element(message: Any, fields: Iterable[Any], size: int = 0) -> Element:
    name = _name(message)
    index = Index(f"field of {name}", (Field(f.id, f.name, f.bitwidth) for f in fields))
    return Element(message.preamble.id, name, index, size)
