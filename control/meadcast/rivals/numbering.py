"""Ids for a switch's multicast groups and replicas. No I/O."""

import itertools
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

_Key = TypeVar("_Key", bound=Hashable)

_NUMBERS = range(2, 1 << 15)  # 0 and 1 have fixed meanings in the programs


class Numbering(Generic[_Key]):
    """A key keeps its id while it is in use, and a freed id is the last to be given out again."""

    def __init__(self) -> None:
        self._numbers: dict[_Key, int] = {}
        self._next = itertools.cycle(_NUMBERS)

    def __call__(self, keys: Iterable[_Key]) -> dict[_Key, int]:
        taken = set(self._numbers.values())
        free = (number for number in self._next if number not in taken)
        self._numbers = {key: self._numbers.get(key) or next(free) for key in dict.fromkeys(keys)}
        return self._numbers
