"""Checked access to the JSON document. Every number that reaches C comes through here."""

from typing import Any

from softswitch.errors import PipelineError

Json = Any

MAX_FIELD_BITS = 16_384


def integer(value: Json, what: str, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise PipelineError(f"{what} is {value!r:.40}, but must be from {low:,} to {high:,}")
    return value


def bit_width(value: Json) -> int:
    return integer(value, "a width in bits", 0, MAX_FIELD_BITS)


def hexadecimal(text: Json) -> int:
    return int(text, 16)


def unwrap(node: Json) -> Json:
    """The node inside any number of {"type": "expression"} wrappers."""
    while node.get("type") == "expression":
        node = node["value"]
    return node
