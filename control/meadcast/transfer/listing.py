"""The names in a transfer, and the rules that keep them inside the receiver's folder. No I/O."""

import os
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from meadcast.errors import MeadcastError

MAX_ENTRIES = 250_000
MAX_DEPTH = 64
MAX_PATH = 2048
MAX_LISTING = 32 << 20  # bytes, before compression
RESERVED = ".meadcast-"  # starts the name of what has not yet arrived whole

_MAX_NAME = 255
_ENTRY = struct.Struct("!BQqHH")
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f]")


class Kind(IntEnum):
    FILE = 0
    PROGRAM = 1
    FOLDER = 2
    LINK = 3


class Entry(NamedTuple):
    path: bytes
    kind: Kind
    size: int = 0
    modified: int = 0  # nanoseconds since 1970
    target: bytes = b""


def encode(entries: Iterable[Entry]) -> bytes:
    listing = bytearray()
    for path, kind, size, modified, target in entries:
        listing += _ENTRY.pack(kind, size, modified, len(path), len(target)) + path + target
    if len(listing) > MAX_LISTING:
        raise MeadcastError(f"the names take over {MAX_LISTING >> 20} MiB: send them in parts")
    return zlib.compress(listing, 1)


def decode(packed: bytes, size: int) -> list[Entry]:
    """Entries that are safe to create in their order, and whose files hold `size` bytes."""
    try:
        inflater = zlib.decompressobj()
        entries = [*_checked(_entries(inflater.decompress(packed, MAX_LISTING)))]
        if inflater.eof and entries and sum(entry.size for entry in entries) == size:
            return entries
    except (zlib.error, struct.error, ValueError):
        pass
    raise MeadcastError("the list of files is malformed")


def check_name(name: bytes) -> None:
    text = os.fsdecode(name)
    if text in ("", ".", "..") or "/" in text or _CONTROL.search(text) or len(name) > _MAX_NAME:
        raise MeadcastError(f"{shown(name)} is not a plain file name")


def check_path(path: bytes) -> None:
    """Of an entry whose folder has been checked."""
    check_name(path.rpartition(b"/")[2])
    if path.startswith(RESERVED.encode()):
        raise MeadcastError(f"{shown(path)} has a name that is kept for unfinished transfers")
    if path.count(b"/") >= MAX_DEPTH or len(path) > MAX_PATH:
        raise MeadcastError(
            f"{shown(path)} is past the limit of {MAX_DEPTH} levels or {MAX_PATH:,} bytes in a path"
        )


def check_count(count: int) -> None:
    if count > MAX_ENTRIES:
        raise MeadcastError(f"a transfer has at most {MAX_ENTRIES:,} files and folders: split it")


def stays_inside(path: bytes, target: bytes) -> bool:
    """Whether a link leads to a place in the folder that was sent.

    `..` may only come first: after a name, which may be another link, it could lead anywhere.
    """
    steps = [step for step in target.split(b"/") if step not in (b"", b".")]
    ups = steps.count(b"..")
    relative = 0 < len(target) <= MAX_PATH and target[:1] != b"/" and b"\0" not in target
    return relative and b".." not in steps[ups:] and ups < path.count(b"/")


def shown(path: bytes) -> str:
    return repr(os.fsdecode(path)[-80:])


def _entries(listing: bytes) -> Iterator[Entry]:
    at = 0
    while at < len(listing):
        kind, size, modified, length, target_length = _ENTRY.unpack_from(listing, at)
        middle = at + _ENTRY.size + length
        path, at = listing[middle - length : middle], middle + target_length
        if at > len(listing) or (size and kind > Kind.PROGRAM):
            raise ValueError
        yield Entry(path, Kind(kind), size, modified, listing[middle:at])


def _checked(entries: Iterable[Entry]) -> Iterator[Entry]:
    kinds: dict[bytes, Kind] = {}
    for entry in entries:
        folder, slash, _ = entry.path.rpartition(b"/")
        if slash and kinds.get(folder) is not Kind.FOLDER:
            raise MeadcastError(f"{shown(entry.path)} is not in a folder of this transfer")
        check_path(entry.path)
        if entry.path in kinds:
            raise MeadcastError(f"{shown(entry.path)} is listed twice")
        if entry.kind is Kind.LINK and not stays_inside(entry.path, entry.target):
            raise MeadcastError(f"the link {shown(entry.path)} leads out of its folder")
        kinds[entry.path] = entry.kind
        check_count(len(kinds))
        yield entry
