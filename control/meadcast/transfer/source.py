"""The files and folders to send, read as one stream: their contents, then their listing."""

import hashlib
import os
import stat
from array import array
from bisect import bisect_right
from collections.abc import Callable, Sequence
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.transfer import listing
from meadcast.transfer.listing import Entry, Kind
from meadcast.transfer.packets import LONGEST_TITLE, Cargo

MAX_BYTES = 64 << 30

_READ_SIZE = 1 << 20


class Source:
    """A link that is named is followed. One in a folder is sent as a link."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.left_out: list[str] = []  # each with its reason
        self.size = self.files = 0  # of the files alone
        self._entries: list[Entry] = []
        self._places: list[bytes] = []  # of the files that hold something
        self._starts = array("Q")
        names: dict[bytes, Path] = {}
        try:
            for path in paths:
                name = os.fsencode(path.resolve().name if path.name in ("", "..") else path.name)
                if name in names:
                    raise MeadcastError(f"{names[name]} and {path} would arrive under one name")
                names[name] = path
                status = path.stat()
                if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
                    raise MeadcastError(f"{path} is not a regular file or a folder")
                self._add(os.fsencode(path), name, status)
        except OSError as error:
            raise _unreadable(error) from None
        self.entries = len(self._entries)
        alone = self.entries == self.files == 1
        self.only_file = paths[0] if alone else None
        more = f" and {len(paths) - 1} more".encode() * (len(paths) > 1)
        self.title = next(iter(names))[: LONGEST_TITLE - len(more)] + more
        self._listing = listing.encode(self._entries)
        self._entries.clear()
        self._starts.append(self.size)
        self.files_sha256 = self._sha256 = b""

    def digest(self, progress: Callable[[float], None] = lambda fraction: None) -> None:
        """Reads everything once. It must be called before `cargo`."""
        digest = hashlib.sha256()
        for offset in range(0, self.size, _READ_SIZE):
            digest.update(self.read(offset, min(_READ_SIZE, self.size - offset)))
            progress(offset / self.size)
        self.files_sha256 = digest.digest()
        digest.update(self._listing)
        self._sha256 = digest.digest()

    def cargo(self, chunk_size: int) -> Cargo:
        listed = len(self._listing)
        return Cargo(self.size + listed, listed, chunk_size, self._sha256, self.title)

    def read(self, offset: int, length: int) -> bytes:
        """Zeros follow the stream's end."""
        parts, end = [], offset + length
        index = bisect_right(self._starts, offset) - 1
        while offset < min(end, self.size):
            wanted = min(end, self._starts[index + 1]) - offset
            parts.append(_read(self._places[index], offset - self._starts[index], wanted))
            offset, index = offset + wanted, index + 1
        if offset < end:
            parts.append(self._listing[offset - self.size : end - self.size])
        return b"".join(parts).ljust(length, b"\0")

    def _add(self, place: bytes, path: bytes, status: os.stat_result) -> None:
        listing.check_path(path)
        listing.check_count(len(self._entries) + 1)
        mode, modified = status.st_mode, min(max(status.st_mtime_ns, -(1 << 63)), (1 << 63) - 1)
        if stat.S_ISREG(mode):
            kind = Kind.PROGRAM if mode & stat.S_IXUSR else Kind.FILE
            self._entries.append(Entry(path, kind, status.st_size, modified))
            self._add_contents(place, status.st_size)
        elif stat.S_ISDIR(mode):
            self._entries.append(Entry(path, Kind.FOLDER, 0, modified))
            for name in sorted(os.listdir(place)):  # noqa: PTH208
                self._add(place + b"/" + name, path + b"/" + name, os.lstat(place + b"/" + name))
        elif not stat.S_ISLNK(mode):
            self.left_out.append(f"{listing.shown(place)}, which is not a file, folder or link")
        elif listing.stays_inside(path, target := os.readlink(place)):  # noqa: PTH115
            self._entries.append(Entry(path, Kind.LINK, 0, modified, target))
        else:
            self.left_out.append(f"{listing.shown(place)}, a link that may lead out of the folder")

    def _add_contents(self, place: bytes, size: int) -> None:
        if size:
            self._places.append(place)
            self._starts.append(self.size)
        self.size, self.files = self.size + size, self.files + 1
        if self.size > MAX_BYTES:
            raise MeadcastError(f"a transfer holds at most {MAX_BYTES >> 30} GiB: split it")


def _read(place: bytes, offset: int, length: int) -> bytes:
    try:
        descriptor = os.open(place, os.O_RDONLY | os.O_NONBLOCK)
        try:
            data = os.pread(descriptor, length, offset)
        finally:
            os.close(descriptor)
    except OSError as error:
        error.filename = place
        raise _unreadable(error) from None
    if len(data) < length:
        raise MeadcastError(f"{os.fsdecode(place)} has shrunk while it was being sent")
    return data


def _unreadable(error: OSError) -> MeadcastError:
    return MeadcastError(f"cannot read {os.fsdecode(error.filename)}: {error.strerror}")
