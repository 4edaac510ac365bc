"""The datagrams of a transfer, which docs/files.md specifies. No I/O."""

import contextlib
import struct
from collections.abc import Sequence
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.transfer.messages import MAX_CHUNKS, MIN_CHUNK, State
from meadcast.transfer.sealing import TAG_SIZE, Seal

BLOCK = 128  # chunks that share their parity
MOST_GAPS = 136  # keeps a sealed report within 1,280 bytes
LONGEST_TITLE = 100  # keeps a sealed offer within the shortest chunk
FIRST_QUESTION = 1  # an offer asks it, of the whole stream
NO_TOKEN = bytes(8)
CHUNK, PARITY = b"D", b"R"
DATA_HEADER = struct.Struct("!12sII")  # the start of every datagram, sequence number, number

_PLAIN, _SEALED = b"MF2", b"MFS"
_START = struct.Struct("!3scQ")
_OFFER = struct.Struct("!8sH?HQIH32s")
_POLL = struct.Struct("!QI?IIII")
_REPORT = struct.Struct("!8sIB?IIIIIIQII")
_GAP = struct.Struct("!II")


class Cargo(NamedTuple):
    """The stream that a transfer carries: the files' contents, then their listing."""

    size: int
    listing_size: int
    chunk_size: int
    sha256: bytes
    title: bytes

    @property
    def chunks(self) -> int:
        return -(-self.size // self.chunk_size)

    @property
    def listing_chunks(self) -> range:
        """From the start of a block."""
        first = (self.size - self.listing_size) // self.chunk_size
        return range(first - first % BLOCK, self.chunks)

    def block(self, index: int) -> range:
        return range(index * BLOCK, min((index + 1) * BLOCK, self.chunks))


class Offer(NamedTuple):
    token: bytes
    place: int  # the receiver's number in this transfer
    neighbour: bool  # it is on the sender's link, and may listen to the link's group
    join_port: int
    cargo: Cargo


class Hello(NamedTuple):
    token: bytes


class Poll(NamedTuple):
    stamp: int  # the sender's clock, in microseconds
    sent: int  # data packets so far
    by_link: bool = False
    report_gap: int = 0  # microseconds
    question: int = 0  # if not 0, it asks for the gaps from `start` to `end`
    start: int = 0
    end: int = 0
    pacers: Sequence[int] = ()


class Report(NamedTuple):
    token: bytes
    serial: int
    state: State
    hears_link: bool = False
    seen: int = 0  # data packets that are known to have been sent
    got: int = 0  # those that came
    have: int = 0  # chunks
    room: int = 0  # packets that its socket holds
    spacing: int = 0  # nanoseconds between packets that were sent together
    held: int = 0  # microseconds since the last packet came
    echo: int = 0  # that packet's stamp, if it was a poll
    question: int = 0
    horizon: int = 0  # the gaps are complete up to this chunk
    gaps: Sequence[range] = ()
    reason: bytes = b""


class Bye(NamedTuple):
    pass


class WrongKey(NamedTuple):
    """Answers an offer that cannot be opened. It is never sealed, so it is only a hint."""


Message = Offer | Hello | Poll | Report | Bye | WrongKey


def data_overhead(sealed: bool) -> int:
    return DATA_HEADER.size + TAG_SIZE * sealed


def offered_transfer(datagram: bytes) -> int | None:
    """The transfer's number, if this looks like an offer."""
    if len(datagram) < _START.size + _OFFER.size:
        return None
    magic, kind, number = _START.unpack_from(datagram)
    return number if magic in (_PLAIN, _SEALED) and kind == b"O" else None


class Codec:
    """Writes and reads the datagrams of one transfer, sealed if there is a key."""

    def __init__(self, transfer: int, key: bytes | None) -> None:
        self.transfer = transfer
        self.seal = Seal(key, transfer.to_bytes(8)) if key else None
        self.link_group = IPv6Address(0xFF12 << 112 | 0x4D46 << 32 | 1 << 31 | transfer >> 33)
        self._wrong_key = _START.pack(_PLAIN, b"K", transfer)

    def start(self, kind: bytes) -> bytes:
        return _START.pack(_SEALED if self.seal else _PLAIN, kind, self.transfer)

    def data(self, kind: bytes, sequence: int, pieces: Sequence[tuple[int, bytes]]) -> list[bytes]:
        start, pack = self.start(kind), DATA_HEADER.pack
        numbered = enumerate(pieces, sequence)
        if self.seal:
            return [self.seal.close_data(pack(start, at, n), data) for at, (n, data) in numbered]
        return [pack(start, at, number) + data for at, (number, data) in numbered]

    def encode(self, message: Message) -> bytes:
        if isinstance(message, WrongKey):
            return self._wrong_key
        kind, body = _encode(message)
        start = self.start(kind)
        return self.seal.close(start, body) if self.seal else start + body

    def decode(self, datagram: bytes) -> Message | None:
        """None for data, and for what is malformed, forged or of another transfer."""
        if datagram == self._wrong_key:
            return WrongKey()
        kind, start, body = datagram[3:4], datagram[: _START.size], datagram[_START.size :]
        with contextlib.suppress(struct.error, ValueError):
            if start == self.start(kind):
                return _decode(kind, self.seal.open(start, body) if self.seal else body)
        return None


def _encode(message: Message) -> tuple[bytes, bytes]:
    match message:
        case Offer(cargo=cargo):
            return b"O", _OFFER.pack(*message[:-1], *cargo[:-1]) + cargo.title
        case Hello(token):
            return b"H", token
        case Poll(pacers=pacers):
            return b"P", _POLL.pack(*message[:-1]) + struct.pack(f"!{len(pacers)}H", *pacers)
        case Report(gaps=gaps, reason=reason):
            rest = reason + b"".join(_GAP.pack(gap.start, gap.stop) for gap in gaps)
            return b"S", _REPORT.pack(*message[:-2]) + rest
        case _:
            return b"B", b""


def _decode(kind: bytes, body: bytes) -> Message | None:
    if kind == b"O":
        token, place, neighbour, port, size, listed, chunk_size, sha256 = _OFFER.unpack_from(body)
        cargo = Cargo(size, listed, chunk_size, sha256, body[_OFFER.size :][:LONGEST_TITLE])
        sound = chunk_size >= MIN_CHUNK and 0 < listed <= size and cargo.chunks <= MAX_CHUNKS
        return Offer(token, place, neighbour, port, cargo) if sound else None
    if kind == b"H":
        return Hello(body) if len(body) == len(NO_TOKEN) else None
    if kind == b"P":
        pacers = [place for (place,) in struct.iter_unpack("!H", body[_POLL.size :])]
        return Poll._make((*_POLL.unpack_from(body), pacers))
    if kind == b"S":
        token, serial, state, *fields = _REPORT.unpack_from(body)
        rest, failed = body[_REPORT.size :], state == State.FAILED
        gaps = [] if failed else [range(*gap) for gap in _GAP.iter_unpack(rest)][:MOST_GAPS]
        return Report._make((token, serial, State(state), *fields, gaps, rest * failed))
    return Bye() if kind == b"B" else None
