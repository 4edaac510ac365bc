"""The keys that responses must be tagged with, kept in step with their file."""

import logging
import re
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.textfile import read_text
from meadcast.wire import KEY_SIZE

_MAX_KEYS = 8
_MAX_FILE_BYTES = 1 << 16
_READ_GAP = 0.05

_log = logging.getLogger(__name__)


def read_keys(path: Path) -> tuple[bytes, ...]:
    keys = []
    for number, line in enumerate(read_text(path, _MAX_FILE_BYTES).split("\n"), 1):
        if text := line.partition("#")[0].strip():
            if not re.fullmatch("[0-9a-fA-F]" * 2 * KEY_SIZE, text):
                # The line is not quoted, as it may be most of a secret.
                raise MeadcastError(f"{path}:{number}: a key is {2 * KEY_SIZE} hexadecimal digits")
            keys.append(bytes.fromhex(text))
    if not 0 < len(keys) <= _MAX_KEYS:
        raise MeadcastError(f"{path} has {len(keys)} keys: write 1 to {_MAX_KEYS}, one on a line")
    return tuple(keys)


class KeyRing:
    """With no file it holds no keys. A file that turns bad leaves the keys as they were."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path and path.absolute()
        self.keys = read_keys(path) if path else ()
        self._read_at = -_READ_GAP
        self._complaint = ""

    def refresh(self, now: float) -> None:
        if not self._path or now < self._read_at + _READ_GAP or not self._path.is_file():
            return  # a pipe can be read only once
        self._read_at = now
        try:
            keys = read_keys(self._path)
        except MeadcastError as error:
            if str(error) != self._complaint:
                _log.warning("%s; keeping the keys read before", error)
            self._complaint = str(error)
            return
        if keys != self.keys:
            _log.info("now holding %d key(s) from %s", len(keys), self._path)
        self.keys, self._complaint = keys, ""
