"""A file as it arrives. It gets its name only once it is whole and its checksum is right."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.transfer.messages import LONGEST_GAP, MAX_CHUNKS, Chunk, Offer


class Download:
    def __init__(self, offer: Offer, folder: Path, overwrite: bool) -> None:
        self.offer, self._overwrite = offer, overwrite
        self.path = folder / _safe_name(offer.name)
        if not overwrite and os.path.lexists(self.path):
            raise self._exists()
        if offer.chunks > MAX_CHUNKS or offer.size > shutil.disk_usage(folder).free:
            raise MeadcastError(f"no room for {offer.size:,} bytes")
        self.received = 0
        self._present = bytearray(offer.chunks)
        self._partial = folder / f".meadcast-{secrets.token_hex(8)}.partial"
        self._file = self._partial.open("x+b", buffering=0)

    @property
    def complete(self) -> bool:
        return self.received == len(self._present)

    def store(self, chunk: Chunk) -> None:
        number, data = chunk
        offset = number * self.offer.chunk_size
        expected = min(self.offer.chunk_size, self.offer.size - offset)
        if number < len(self._present) and not self._present[number] and len(data) == expected:
            # After a short write it stays missing, and the next write fails with the cause.
            whole = os.pwrite(self._file.fileno(), data, offset) == expected
            self._present[number] = whole
            self.received += whole

    def gaps(self, most: int) -> tuple[range, ...]:
        return tuple(islice(self._gaps(), most))

    def finish(self) -> None:
        if hashlib.file_digest(self._file, "sha256").digest() != self.offer.sha256:
            raise MeadcastError("the checksum is wrong: did the file change while it was sent?")
        os.fsync(self._file.fileno())
        if not self._overwrite:
            try:
                os.link(self._partial, self.path)  # unlike a rename, it replaces nothing
                return
            except OSError:  # the name is taken, or the file system has no links
                if os.path.lexists(self.path):
                    raise self._exists() from None
        self._partial.replace(self.path)

    def close(self) -> None:
        self._file.close()
        self._partial.unlink(missing_ok=True)

    def _gaps(self) -> Iterator[range]:
        end = 0
        while (start := self._present.find(0, end)) >= 0:
            limit = min(start + LONGEST_GAP, len(self._present))
            end = found if (found := self._present.find(1, start, limit)) >= 0 else limit
            yield range(start, end)

    def _exists(self) -> MeadcastError:
        return MeadcastError(f"{self.path.name} exists already: receive with --overwrite")


def _safe_name(name: bytes) -> str:
    text = os.fsdecode(name)
    has_control = any(character < " " or "\x7f" <= character <= "\x9f" for character in text)
    if text in ("", ".", "..") or "/" in text or has_control:
        raise MeadcastError(f"{text[:60]!r} is not a plain file name")
    return text
