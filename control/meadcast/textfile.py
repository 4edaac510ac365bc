"""Reads the text files that users write, however their editor saved them."""

import codecs
from pathlib import Path

from meadcast.errors import MeadcastError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with no byte-order mark and with every line end as a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise MeadcastError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise MeadcastError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    # Names, keys and addresses are ASCII, so a byte from a legacy code page is either in a
    # comment, where it does no harm, or in a value, which its parser then refuses by line.
    text = data.decode(_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data[1:2] == b"\0" else "utf-8"
