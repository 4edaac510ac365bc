"""Tells whether files have changed, without reading them."""

from collections.abc import Iterable
from pathlib import Path


def file_stamps(paths: Iterable[Path]) -> dict[Path, object]:
    """For each file, a value that changes when it is written, replaced or removed."""
    return {path: _stamp(path) for path in paths}


def _stamp(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_ctime_ns
