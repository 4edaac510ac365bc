"""What all entities share: byte strings, and the binding of P4Info to the compiled program."""

from collections.abc import Mapping
from typing import Any, TypeVar

from softswitch.errors import Code, PipelineError, SoftswitchError

Message = Any  # a protobuf message; the p4runtime package has no type information

INSERT, MODIFY, DELETE = 1, 2, 3

_Found = TypeVar("_Found")


def decode(data: bytes, width: int, name: str) -> int:
    """Any number of leading zeros is allowed."""
    number = int.from_bytes(data)
    if not data:
        raise SoftswitchError(f"{name} is an empty byte string", Code.OUT_OF_RANGE)
    if number >> width:
        raise SoftswitchError(f"{name} does not fit in {width} bits", Code.OUT_OF_RANGE)
    return number


def encode(number: int) -> bytes:
    """The canonical form, which is the shortest."""
    return number.to_bytes(max(1, (number.bit_length() + 7) // 8))


def by_id(objects: Mapping[int, _Found], number: int, kind: str) -> _Found:
    if number not in objects:
        code = Code.NOT_FOUND if number else Code.INVALID_ARGUMENT
        raise SoftswitchError(f"the P4Info has no {kind} with id {number}", code)
    return objects[number]


def selected(objects: Mapping[int, _Found], number: int, kind: str) -> list[_Found]:
    """In a read, id 0 means all."""
    return [by_id(objects, number, kind)] if number else list(objects.values())


def compiled(objects: Mapping[str, _Found], info: Message, kind: str) -> _Found:
    """What the program has under the name of a P4Info object."""
    if info.preamble.name not in objects:
        raise mismatch(kind, info)
    return objects[info.preamble.name]


def mismatch(kind: str, info: Message) -> PipelineError:
    return PipelineError(
        f"the P4Info and the bmv2 JSON disagree about {kind} {info.preamble.name!r:.80}; "
        "use the two files of one compilation"
    )


def require_modify(operation: int, what: str) -> None:
    if operation != MODIFY:
        raise SoftswitchError(f"{what} cannot be inserted or deleted, only modified")
