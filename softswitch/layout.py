"""Where a translated program keeps its tables and arrays: all that the control plane must know."""

from dataclasses import dataclass, field
from typing import NamedTuple

# One field of a key: the bounds of a range, or else a value and its mask.
FieldMatch = tuple[int, int]


def ones(width: int) -> int:
    return (1 << width) - 1


def word_count(width: int) -> int:
    """How many 64-bit words hold a value of this many bits."""
    return max(1, (width + 63) // 64)


def prefix_mask(width: int, length: int) -> int:
    return ones(length) << (width - length)


class KeyField(NamedTuple):
    kind: str  # exact, lpm, ternary or range
    width: int
    mask: int  # the bits that the program lets count


class Action(NamedTuple):
    name: str
    widths: tuple[int, ...]


class Call(NamedTuple):
    """An action, by its position in its table's list, and its arguments."""

    action: int
    arguments: tuple[int, ...]


class Match(NamedTuple):
    """What identifies an entry. The higher priority wins; it is 0 where a table has none."""

    fields: tuple[FieldMatch, ...]
    priority: int


@dataclass
class Table:
    index: int
    size: int
    key: list[KeyField]
    actions: list[Action]
    default: Call
    const_entries: dict[Match, Call]

    @property
    def has_priorities(self) -> bool:
        return any(part.kind in ("ternary", "range") for part in self.key)

    @property
    def key_words(self) -> int:
        return sum(word_count(part.width) for part in self.key)

    @property
    def data_words(self) -> int:
        return max(sum(map(word_count, action.widths)) for action in self.actions)


class Array(NamedTuple):
    """Counters, meters or registers. `start` counts cells, or for registers words."""

    start: int
    size: int
    width: int = 0


@dataclass
class Layout:
    tables: dict[str, Table] = field(default_factory=dict)
    counters: dict[str, Array] = field(default_factory=dict)
    meters: dict[str, Array] = field(default_factory=dict)
    registers: dict[str, Array] = field(default_factory=dict)
    errors: dict[str, int] = field(default_factory=dict)  # the values of the type `error`
