"""Types of command-line flags that several commands share."""

import argparse
import contextlib
from collections.abc import Callable
from typing import TypeVar

from meadcast.errors import MeadcastError

SHORTEST_WAIT, LONGEST_WAIT = 0.01, 86_400

_T = TypeVar("_T")
_Number = TypeVar("_Number", int, float)


def flag_type(parse: Callable[[str], _T]) -> Callable[[str], _T]:
    """Lets argparse report a parser's own message, with the flag's name."""

    def checked(text: str) -> _T:
        try:
            return parse(text)
        except MeadcastError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def positive(kind: Callable[[str], _Number], most: int = 1_000_000_000) -> Callable[[str], _Number]:
    what = "a whole number from 1" if kind is int else "a number above 0, up"

    def number(text: str) -> _Number:
        with contextlib.suppress(ValueError):
            if 0 < (value := kind(text)) <= most:
                return value
        raise argparse.ArgumentTypeError(f"expected {what} to {most:,}, found {text[:60]!r}")

    return number


def parse_seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if SHORTEST_WAIT <= float(text) <= LONGEST_WAIT:
            return float(text)
    raise MeadcastError(f"expected {SHORTEST_WAIT} to {LONGEST_WAIT:,} seconds, found {text!r}")
