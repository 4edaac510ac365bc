"""The messages between a sender and the receivers that join it. No I/O."""

import hmac
import struct
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

JOIN_PORT = 6323
SAMPLE_PORT = 6329  # of the samples that go to a group
LEASE_SECONDS = 25
SESSION_SIZE = NONCE_SIZE = 8
NO_COOKIE, NO_NONCE, NO_KEY = bytes(16), bytes(NONCE_SIZE), bytes(16)
MOST_GROUPS = 3

_MAGIC = b"MCJ1"
_REPORT = struct.Struct("!4sBBH8sI16sI8s")
_ANSWER = struct.Struct("!4sBBH8sI16s")
_ORDERS = struct.Struct(f"!I{MOST_GROUPS}I")
_SEAL_SIZE = 16
_DECLINES, _WANTS_ANSWER = 1, 2
_SERVED, _SHARED, _KEEPS_PORTS = 1, 2, 4


class Kind(IntEnum):
    HOLD = 1  # these two come from a receiver
    LEAVE = 2
    SAMPLE = 16
    COOKIE = 32
    ORDERS = 33
    LEFT = 34
    CLOSING = 35
    NOT_ACCEPTED = 48
    WRONG_KEY = 49
    FULL = 50
    REMOVED = 51
    REPLACED = 52


_REPORTS = frozenset({Kind.HOLD, Kind.LEAVE})
_ANSWERS = frozenset(kind for kind in Kind if kind >= Kind.COOKIE)
_SAMPLE_START = _MAGIC + bytes([Kind.SAMPLE])
SAMPLE_HEAD = len(_SAMPLE_START) + NONCE_SIZE


class Report(NamedTuple):
    """All that a receiver ever says: it asks, renews, obeys and confirms with this."""

    kind: Kind
    port: int
    session: bytes
    sequence: int
    cookie: bytes = NO_COOKIE
    obeyed: int = 0  # the version of the orders that it follows
    heard: bytes = NO_NONCE  # that of a sample
    declines: bool = False  # a shared copy
    wants_answer: bool = True


class Orders(NamedTuple):
    version: int = 0
    groups: tuple[int, ...] = ()  # to be a member of
    interval: float = 2  # between renewals
    served: bool = False
    shared: bool = False
    keeps_ports: bool = False


class Answer(NamedTuple):
    kind: Kind
    session: bytes
    sequence: int  # of the receiver's latest report
    cookie: bytes = NO_COOKIE
    orders: Orders = Orders()


def encode_report(report: Report, key: bytes) -> bytes:
    kind, port, session, sequence, cookie, obeyed, heard, declines, wants_answer = report
    flags = _DECLINES * declines | _WANTS_ANSWER * wants_answer
    fields = kind, flags, port, session, sequence, cookie, obeyed, heard
    return _sealed(_REPORT.pack(_MAGIC, *fields), key)


def decode_report(message: bytes) -> Report | None:
    """Leaves the seal to `sealing_key`."""
    if len(message) != _REPORT.size + _SEAL_SIZE:
        return None
    magic, kind, flags, port, *rest = _REPORT.unpack_from(message)
    if magic != _MAGIC or kind not in _REPORTS or not port:
        return None
    return Report._make(
        (Kind(kind), port, *rest, bool(flags & _DECLINES), bool(flags & _WANTS_ANSWER))
    )


def encode_answer(answer: Answer, key: bytes) -> bytes:
    kind, session, sequence, body, orders = answer
    if kind is Kind.ORDERS:
        body = _ORDERS.pack(orders.version, *(*orders.groups, *[0] * MOST_GROUPS)[:MOST_GROUPS])
    flags = _SERVED * orders.served | _SHARED * orders.shared | _KEEPS_PORTS * orders.keeps_ports
    tenths = round(10 * orders.interval)
    return _sealed(_ANSWER.pack(_MAGIC, kind, flags, tenths, session, sequence, body), key)


def decode_answer(message: bytes) -> Answer | None:
    if len(message) != _ANSWER.size + _SEAL_SIZE:
        return None
    magic, kind, flags, tenths, session, sequence, body = _ANSWER.unpack_from(message)
    if magic != _MAGIC or kind not in _ANSWERS:
        return None
    if kind != Kind.ORDERS:
        return Answer(Kind(kind), session, sequence, body)
    version, *groups = _ORDERS.unpack(body)
    marks = (bool(flags & flag) for flag in (_SERVED, _SHARED, _KEEPS_PORTS))
    interval = min(max(tenths / 10, 0.1), LEASE_SECONDS / 3)
    orders = Orders(version, tuple(filter(None, groups)), interval, *marks)
    return Answer(Kind.ORDERS, session, sequence, orders=orders)


def encode_sample(nonce: bytes, size: int) -> bytes:
    return (_SAMPLE_START + nonce).ljust(size, b"\0")


def sample_nonce(message: bytes) -> bytes | None:
    is_sample = message.startswith(_SAMPLE_START) and len(message) >= SAMPLE_HEAD
    return message[len(_SAMPLE_START) : SAMPLE_HEAD] if is_sample else None


def sealing_key(message: bytes, keys: Iterable[bytes]) -> bytes | None:
    """The one of these keys that sealed a report or an answer."""
    body = message[:-_SEAL_SIZE]
    return next((key for key in keys if hmac.compare_digest(_sealed(body, key), message)), None)


def _sealed(body: bytes, key: bytes) -> bytes:
    return body + hmac.digest(key, body, "sha256")[:_SEAL_SIZE]
