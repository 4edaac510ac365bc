"""What has arrived of a stream, kept in a hidden folder so that a later transfer can resume it."""

import contextlib
import ctypes
import fcntl
import hashlib
import mmap
import os
import re
import shutil
import struct
import time
from collections.abc import Iterator
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.transfer.listing import RESERVED
from meadcast.transfer.messages import MAX_CHUNKS, MIN_CHUNK
from meadcast.transfer.packets import Cargo

KEPT_DAYS = 7

_NAME = re.compile(rf"{re.escape(RESERVED)}[0-9a-f]{{16}}\.partial")
_RECORD = struct.Struct("!32sQI")  # checksum, size, chunk size; then a byte for each chunk
_IDLE_SECONDS = 3600
_FLUSH_BYTES, _START_WRITING = 4 << 20, 2

_sync_file_range = ctypes.CDLL(None).sync_file_range
_sync_file_range.argtypes = ctypes.c_int, ctypes.c_int64, ctypes.c_int64, ctypes.c_uint


class Store:
    """Its folder is named after the title, so a newer version of a file replaces an older part."""

    def __init__(self, cargo: Cargo, folder: Path) -> None:
        self.cargo = cargo
        self.home = folder / f"{RESERVED}{hashlib.sha256(cargo.title).hexdigest()[:16]}.partial"
        self.data = self.home / "data"
        self._unflushed = 0
        if cargo.chunks > MAX_CHUNKS:
            raise no_room(cargo.size)
        self.home.mkdir(0o700, exist_ok=True)
        with contextlib.ExitStack() as opened:
            if not opened.enter_context(_locked(self.home)):
                raise MeadcastError("another receive-file is taking the same into this folder")
            try:
                self._open(opened)
            except BaseException:
                if not self.data.exists():
                    shutil.rmtree(self.home, ignore_errors=True)
                raise
            self._opened = opened.pop_all()

    def _open(self, opened: contextlib.ExitStack) -> None:
        cargo, record = self.cargo, self.home / "record"
        present = self._earlier(record)
        if not (have := present.count(1)):
            self.data.unlink(missing_ok=True)
        if cargo.size - have * cargo.chunk_size > shutil.disk_usage(self.home).free:
            raise no_room(cargo.size)
        self.have = self.resumed = have
        fresh = self.home / "next"
        with fresh.open("w+b") as file:
            file.write(_RECORD.pack(cargo.sha256, cargo.size, cargo.chunk_size))
            file.write(present)
            file.flush()
            # Marks in a mapped file outlive a kill, and cost no system call.
            self._marks = opened.enter_context(mmap.mmap(file.fileno(), 0))
        fresh.replace(record)
        self.descriptor = os.open(self.data, os.O_RDWR | os.O_CREAT, 0o666)
        opened.callback(os.close, self.descriptor)

    def _earlier(self, record: Path) -> bytearray:
        """The chunks that are here already, even if they came in another size."""
        cargo = self.cargo
        with contextlib.suppress(OSError, struct.error):
            marks = record.read_bytes()
            sha256, size, step = _RECORD.unpack_from(marks)
            same = (sha256, size) == (cargo.sha256, cargo.size) and step >= MIN_CHUNK
            if same and len(marks) == _RECORD.size - (-size // step):
                present, written = bytearray(cargo.chunks), self.data.stat().st_size
                for run in _runs(marks, b"\1", b"\0", 0, len(marks) - _RECORD.size):
                    first, end = -(-run.start * step // cargo.chunk_size), run.stop * step
                    end = min(end, written)
                    last = cargo.chunks if end >= size else end // cargo.chunk_size
                    present[first:last] = b"\1" * (last - first)
                return present
        return bytearray(cargo.chunks)

    @property
    def complete(self) -> bool:
        return self.have == self.cargo.chunks

    def write(self, number: int, data: bytes | memoryview) -> None:
        """Takes chunks that follow one another."""
        step = self.cargo.chunk_size
        offset = number * step
        data = data[: max(0, self.cargo.size - offset)]
        marks = slice(_RECORD.size + number, _RECORD.size + number - (-len(data) // step))
        if new := self._marks[marks].count(0):
            while data:  # after a short write, the next fails with the cause
                written = os.pwrite(self.descriptor, data, offset)
                data, offset = data[written:], offset + written
            self._marks[marks] = b"\1" * (marks.stop - marks.start)
            self.have += new
            self._unflushed += new * step
            if self._unflushed >= _FLUSH_BYTES:  # so that the last fsync has little left to do
                self._unflushed = 0
                _sync_file_range(self.descriptor, 0, 0, _START_WRITING)

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self.descriptor, length, offset).ljust(length, b"\0")

    def gaps(self, within: range) -> Iterator[range]:
        return _runs(self._marks, b"\0", b"\1", within.start, min(within.stop, self.cargo.chunks))

    def verify(self) -> None:
        with self.data.open("rb", buffering=0) as file:
            if hashlib.file_digest(file, "sha256").digest() != self.cargo.sha256:
                raise MeadcastError("the checksum is wrong: did a file change while it was sent?")

    def close(self, keep: bool) -> None:
        with self._opened:
            if not (keep and self.have):
                shutil.rmtree(self.home, ignore_errors=True)


def no_room(size: int) -> MeadcastError:
    return MeadcastError(f"no room for {size:,} bytes")


def remove_stale(folder: Path) -> None:
    """Removes parts that nobody came back for, and the lone files that the first release left."""
    for path in folder.glob(f"{RESERVED}*.partial"):
        with contextlib.suppress(OSError):
            if not _NAME.fullmatch(path.name):
                continue
            if path.is_file() and _idle(path) > _IDLE_SECONDS:
                path.unlink()
                continue
            with _locked(path) as ours:
                if ours and min(map(_idle, [path, *path.iterdir()])) > KEPT_DAYS * 86_400:
                    shutil.rmtree(path)


def _idle(path: Path) -> float:
    return time.time() - path.lstat().st_mtime


@contextlib.contextmanager
def _locked(home: Path) -> Iterator[bool]:
    descriptor = os.open(home, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        ours = os.fstat(descriptor).st_uid == os.geteuid() or not _is_shared(home.parent)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            ours = False
        except OSError:  # the file system has no locks
            pass
        yield ours
    finally:
        os.close(descriptor)


def _is_shared(folder: Path) -> bool:
    """As /tmp is, where another user could have laid the hidden folder out with links."""
    return bool(folder.stat().st_mode & 0o1000)


def _runs(
    marks: bytes | mmap.mmap, of: bytes, until: bytes, start: int, stop: int
) -> Iterator[range]:
    end, stop = _RECORD.size + start, _RECORD.size + stop
    while end < stop and (start := marks.find(of, end, stop)) >= 0:
        end = found if (found := marks.find(until, start, stop)) >= 0 else stop
        yield range(start - _RECORD.size, end - _RECORD.size)
