"""The datagrams of the first protocol, which carries one file to or from the first release. No I/O.

The sender repeats a `Poll`, which also describes the file, and sends each `Chunk` that a `Status`
lists as missing. A `Bye` lets a receiver go.
"""

import contextlib
import struct
from enum import IntEnum
from typing import NamedTuple

MAX_CHUNKS = 1 << 26
MIN_CHUNK = 256

_MAGIC = b"MF1"
_HEADER = struct.Struct("!3scQ")  # magic, kind, the transfer's random number
_CHUNK = struct.Struct("!I")
_POLL = struct.Struct("!IQH32sB")
_STATUS = struct.Struct("!IBI")
_GAP = struct.Struct("!IH")

CHUNK_OVERHEAD = _HEADER.size + _CHUNK.size
LONGEST_GAP = 0xFFFF
SPEAKS_SECOND = b"\0MF2"  # ends a poll that today's receivers ignore, as an offer is coming


class State(IntEnum):
    RECEIVING = 0
    VERIFYING = 1
    DONE = 2
    FAILED = 3


class Offer(NamedTuple):
    name: bytes
    size: int
    chunk_size: int
    sha256: bytes

    @property
    def chunks(self) -> int:
        return -(-self.size // self.chunk_size)


class Chunk(NamedTuple):
    number: int
    data: bytes


class Poll(NamedTuple):
    """`length` pads it. A status is no longer than its poll, so it cannot amplify a forged one."""

    serial: int
    offer: Offer
    length: int = 0

    @property
    def room(self) -> int:
        """The bytes that the status may spend on gaps, or on a reason."""
        return self.length - _HEADER.size - _STATUS.size

    @property
    def most_gaps(self) -> int:
        return self.room // _GAP.size


class Status(NamedTuple):
    serial: int  # of the poll that it answers
    state: State
    received: int  # chunks
    gaps: tuple[range, ...] = ()
    reason: bytes = b""


class Bye(NamedTuple):
    pass


Message = Chunk | Poll | Status | Bye


def encode(transfer: int, message: Message) -> bytes:
    match message:
        case Chunk(number, data):
            return _HEADER.pack(_MAGIC, b"C", transfer) + _CHUNK.pack(number) + data
        case Poll(serial, Offer(name, size, chunk_size, sha256), length):
            body = _POLL.pack(serial, size, chunk_size, sha256, len(name)) + name
            return (_HEADER.pack(_MAGIC, b"P", transfer) + body).ljust(length, b"\0")
        case Status(serial, state, received, gaps, reason):
            rest = reason + b"".join(_GAP.pack(gap.start, len(gap)) for gap in gaps)
            return (
                _HEADER.pack(_MAGIC, b"S", transfer) + _STATUS.pack(serial, state, received) + rest
            )
        case _:
            return _HEADER.pack(_MAGIC, b"B", transfer)


def decode(datagram: bytes) -> tuple[int, Message | None]:
    """The transfer's number and the message, which is None for anything malformed."""
    with contextlib.suppress(struct.error, ValueError):
        magic, kind, transfer = _HEADER.unpack_from(datagram)
        if magic == _MAGIC:
            return transfer, _body(kind, datagram[_HEADER.size :])
    return 0, None


def _body(kind: bytes, body: bytes) -> Message | None:
    if kind == b"C":
        return Chunk(_CHUNK.unpack_from(body)[0], body[_CHUNK.size :])
    if kind == b"P":
        serial, size, chunk_size, sha256, name_length = _POLL.unpack_from(body)
        (name,) = struct.unpack_from(f"{name_length}s", body, _POLL.size)
        offer = Offer(name, size, chunk_size, sha256)
        return Poll(serial, offer, _HEADER.size + len(body)) if chunk_size >= MIN_CHUNK else None
    if kind == b"S":
        serial, state, received = _STATUS.unpack_from(body)
        rest = body[_STATUS.size :]
        if state == State.FAILED:
            return Status(serial, State.FAILED, received, reason=rest)
        gaps = tuple(range(start, start + count) for start, count in _GAP.iter_unpack(rest))
        return Status(serial, State(state), received, gaps)
    return Bye() if kind == b"B" else None
