"""Reads a key file: one key on a line, in hexadecimal, and `#` starts a comment."""

import re
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.textfile import read_text
from meadcast.wire import KEY_SIZE

_MAX_KEYS = 8
_MAX_FILE_BYTES = 1 << 16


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
