"""Folders that a command is told to write in."""

import tempfile
from pathlib import Path

from meadcast.errors import MeadcastError


def make_writable_folder(path: Path, flag: str) -> None:
    """Fails now on what would otherwise fail once the work is done. `flag` named the folder."""
    cure = f"name another folder with {flag}"
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MeadcastError(f"cannot make the folder {path} ({error.strerror}): {cure}") from None
    try:
        tempfile.TemporaryFile(dir=path).close()  # access(2) says yes to root nearly everywhere
    except OSError as error:
        raise MeadcastError(f"cannot write in {path} ({error.strerror}): {cure}") from None
