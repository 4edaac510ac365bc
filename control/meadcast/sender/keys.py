"""The keys that responses must be tagged with, kept in step with their file."""

import logging
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.keyfile import read_keys

_READ_GAP = 0.05

_log = logging.getLogger(__name__)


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
