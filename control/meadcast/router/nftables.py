"""The few nftables expressions and messages that the diversion is made of. No I/O.

The numbers are those of linux/netfilter/nf_tables.h. One register serves every expression.
"""

import os
import struct
from collections.abc import Iterable, Mapping

from meadcast.router.netlink import (
    ACK,
    APPEND,
    CREATE,
    EXCLUSIVE,
    Message,
    attribute,
    attributes,
    nested,
)

TABLE = "meadcast"

PROTOCOL, MARK, INTERFACE = 1, 3, 6  # keys of `meta`
LINK_HEADER, IPV6_HEADER = 0, 1
EQUAL, UNEQUAL, AT_MOST, AT_LEAST = 0, 1, 3, 5
PROTOCOL_TYPE, MARK_TYPE, INTERFACE_TYPE = 10, 19, 41  # nft's own, by which it lists a set

_SUBSYSTEM, _IPV6, _BEGIN, _END = 10, 10, 16, 17
_NEW_TABLE, _NEW_CHAIN, _NEW_RULE, _DELETE_RULES = 0, 3, 6, 8
_NEW_SET, _NEW_ELEMENTS, _GET_ELEMENTS, _DELETE_ELEMENTS = 9, 12, 13, 14
_OWNED, _MAP, _TIMEOUT, _DYNAMIC, _UPDATE = 0x2, 0x8, 0x10, 0x20, 1
_PREROUTING, _VERDICTS, _REGISTER = 0, 0, 1
_DROP, _ACCEPT, _GOTO = 0, 1, -4
_NAME_BYTES = 16


def _number(kind: int, value: int) -> bytes:
    return attribute(kind, value.to_bytes(4, signed=value < 0))


def _data(kind: int, value: bytes) -> bytes:
    return nested(kind, attribute(1, value))


def _expression(name: str, *members: bytes) -> bytes:
    return nested(1, attribute(1, name), nested(2, *members))


def meta(key: int) -> bytes:
    return _expression("meta", _number(1, _REGISTER), _number(2, key))


def set_meta(key: int) -> bytes:
    return _expression("meta", _number(2, key), _number(3, _REGISTER))


def load(header: int, offset: int, size: int) -> bytes:
    place = _number(2, header), _number(3, offset), _number(4, size)
    return _expression("payload", _number(1, _REGISTER), *place)


def compare(relation: int, value: bytes) -> bytes:
    return _expression("cmp", _number(1, _REGISTER), _number(2, relation), _data(3, value))


def holds(header: int, offset: int, value: bytes, relation: int = EQUAL) -> bytes:
    return load(header, offset, len(value)) + compare(relation, value)


def look_up(name: str, mapped: bool = False) -> bytes:
    result = _number(3, _REGISTER) * mapped
    return _expression("lookup", attribute(1, name), _number(2, _REGISTER), result)


def refresh(name: str) -> bytes:
    return _expression("dynset", attribute(1, name), _number(3, _UPDATE), _number(4, _REGISTER))


def log(group: int) -> bytes:
    return _expression("log", attribute(1, group.to_bytes(2)))


def _verdict(code: int, *chain: bytes) -> bytes:
    verdict = nested(2, nested(2, _number(1, code), *chain))
    return _expression("immediate", _number(1, _VERDICTS), verdict)


ACCEPT, DROP = _verdict(_ACCEPT), _verdict(_DROP)


def go_to(chain: str) -> bytes:
    return _verdict(_GOTO, attribute(2, chain))


def _message(kind: int, flags: int, *members: bytes) -> Message:
    body = struct.pack("B3x", _IPV6) + attribute(1, TABLE) + b"".join(members)
    return Message(_SUBSYSTEM << 8 | kind, body, flags)


def transaction(*messages: Message) -> list[Message]:
    """The kernel applies all of them or none, and answers the last."""
    subject = struct.pack("!2xH", _SUBSYSTEM)
    *others, last = messages
    acknowledged = last._replace(flags=last.flags | ACK)
    return [Message(_BEGIN, subject, 0), *others, acknowledged, Message(_END, subject, 0)]


def owned_table() -> Message:
    """Only its socket can change such a table, and the kernel removes it when that closes."""
    return _message(_NEW_TABLE, CREATE | EXCLUSIVE, _number(2, _OWNED))


def chain(name: str, prerouting_priority: int | None = None) -> Message:
    members = [attribute(3, name)]
    if prerouting_priority is not None:
        hook = nested(4, _number(1, _PREROUTING), _number(2, prerouting_priority))
        members += [hook, attribute(7, "filter")]
    return _message(_NEW_CHAIN, CREATE, *members)


def rules(chain: str, each: Iterable[bytes]) -> list[Message]:
    """These in place of all that the chain has."""
    name = attribute(2, chain)
    added = (_message(_NEW_RULE, CREATE | APPEND, name, nested(4, rule)) for rule in each)
    return [_message(_DELETE_RULES, 0, name), *added]


def _set(name: str, flags: int, key_type: int, key_size: int, *members: bytes) -> Message:
    key = _number(4, key_type), _number(5, key_size)
    identity = _number(10, key_type)  # required, and never referred to
    return _message(
        _NEW_SET, CREATE, attribute(2, name), _number(3, flags), *key, identity, *members
    )


def expiring_set(name: str, key_type: int, key_size: int, seconds: float) -> Message:
    timeout = attribute(11, round(1000 * seconds).to_bytes(8))
    return _set(name, _TIMEOUT | _DYNAMIC, key_type, key_size, timeout)


def mark_map(name: str) -> Message:
    """From interfaces to marks."""
    # A note for nft: keys (0) and values (1) are in the host's byte order (1).
    byte_orders = attribute(13, struct.pack("=BBIBBI", 0, 4, 1, 1, 4, 1))
    values = _number(6, MARK_TYPE), _number(7, 4)
    return _set(name, _MAP, INTERFACE_TYPE, _NAME_BYTES, *values, byte_orders)


def interface(name: str) -> bytes:
    """By name, so that a saved listing of the ruleset loads even where the interface is absent."""
    return os.fsencode(name).ljust(_NAME_BYTES, b"\0")


def elements(name: str, marks: Mapping[str, int]) -> list[Message]:
    """These in place of all that a `mark_map` has."""
    pairs = [
        nested(1, _data(1, interface(key)), _data(2, struct.pack("I", mark)))
        for key, mark in marks.items()
    ]
    most = 1024  # an attribute holds 64 KiB
    added = (
        _message(_NEW_ELEMENTS, CREATE, attribute(2, name), nested(3, *pairs[at : at + most]))
        for at in range(0, len(pairs), most)
    )
    return [_message(_DELETE_ELEMENTS, 0, attribute(2, name)), *added]


def list_elements(name: str) -> Message:
    return _message(_GET_ELEMENTS, 0, attribute(2, name))


def has_elements(answer: bytes) -> bool:
    return bool(attributes(answer[4:]).get(3))
