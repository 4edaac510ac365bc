"""Splits a file of receivers into its entries. It is a plain list, or a spreadsheet's table."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from meadcast.errors import MeadcastError
from meadcast.sender import host_names

# Text pasted from a page or a spreadsheet brings quotes and invisible characters with it.
WORD = re.compile(r"""[^\s,;"'\u200b-\u200f\u2018\u2019\u201c\u201d\u2060\ufeff]+""")

_NUMBER = re.compile(r"([0-9]+)(\.0+)?")  # a column with a gap in it may be saved as 5001.0
_ADDRESS = re.compile(r"::|(:[0-9a-fA-F]{1,4}){7}")
_DELIMITERS = ",;\t|"
_TITLE_LINES = 30
# A heading is made of these words. Of several columns, the one with the earliest word is read.
_ADDRESS_WORDS = ("ipv6", "ip6", "ip", "ipaddress", "address", "addresses", "addr", "adresse")
_NAME_WORDS = ("hostname", "host", "hosts", "fqdn", "receiver", "receivers", "destination", "name")
_PORT_WORDS = ("port", "ports", "udpport")
_OTHER_WORDS = ("udp", "v6", "number", "no", "dest", "dst", "dns", "of", "or", "and", "optional")
_HEADING_WORDS = {*_ADDRESS_WORDS, *_NAME_WORDS, *_PORT_WORDS, *_OTHER_WORDS}


class Entry(NamedTuple):
    line: int
    text: str
    port: str | None = None  # from a column of its own
    headed: bool = False  # a header row stands above it


class LineError(MeadcastError):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: Sequence[str]
    address: int  # the column's index
    port: int | None
    sure: bool  # it cannot be a list of hosts' names


def entries(text: str) -> Iterator[Entry]:
    lines = text.split("\n")
    if not (header := _header(lines)):
        return _listed(lines, 0)
    return _tabled(lines, header) if len(header.cells) > 1 else _listed(lines, header.line)


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"\u00a0\u200b\ufeff').startswith(("#", ";", "```"))


def _listed(lines: Sequence[str], skipped: int) -> Iterator[Entry]:
    for number, line in enumerate(lines[skipped:], skipped + 1):
        if _is_comment(line) or line.lower().startswith("sep="):
            continue
        words = WORD.findall(line.partition("#")[0])
        if len(words) == 2 and (port := _NUMBER.fullmatch(words[1])):
            if not host_names.is_listed(words[1]):
                yield Entry(number, words[0], port[1], bool(skipped))
                continue
            raise LineError(number, either_host_or_port(words[1]))
        yield from (Entry(number, word, None, bool(skipped)) for word in words)


def either_host_or_port(word: str) -> str:
    return f"{word} is a host and could be a port: write [{word}], or [RECEIVER]:{word}"


def _tabled(lines: Sequence[str], header: _Header) -> Iterator[Entry]:
    def is_comment(line: str) -> bool:
        # Between semicolons, a row whose first cell is empty starts as a comment does.
        if header.delimiter == line[:1] == ";" and header.address:
            return not header.address < len(_cells(line, ";")) <= len(header.cells)
        return _is_comment(line)

    rows = _reader(["" if is_comment(n) else n for n in lines[header.line :]], header.delimiter)
    number = header.line + 1
    try:
        for cells in rows:
            if cells != header.cells and any(WORD.search(c.partition("#")[0]) for c in cells):
                yield from _row(number, cells, header)
            number = header.line + rows.line_num + 1
    except csv.Error:
        raise LineError(number, "a quote in this row does not end with its cell") from None


def _row(number: int, cells: Sequence[str], header: _Header) -> Iterator[Entry]:
    def words(column: int | None) -> list[str]:
        present = column is not None and column < len(cells)
        return WORD.findall(cells[column or 0].partition("#")[0]) if present else []

    if not (addresses := words(header.address)):
        heading = header.cells[header.address].strip()[:40]
        raise LineError(number, f"this row has nothing under {heading!r}: fill it in, or add a #")
    if any(_ADDRESS.search(cell.partition("#")[0]) for cell in cells[len(header.cells) :]):
        raise LineError(number, "this row has more cells than the header: give one receiver a row")
    port = " ".join(words(header.port))
    whole = _NUMBER.fullmatch(port)
    return (Entry(number, text, whole[1] if whole else port or None, True) for text in addresses)


def _header(lines: Sequence[str]) -> _Header | None:
    """The header row, if there is one above the first address. What is above it is a title."""
    found: list[_Header] = []
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        if _ADDRESS.search(line.partition("#")[0]) and not _is_comment(line):
            break
        found += filter(None, (_as_header(number, line, each) for each in _DELIMITERS))
    best = max(
        found,
        key=lambda each: (each.port is not None, each.sure, len(each.cells), each.line),
        default=None,
    )
    # A host may well be called `receiver`.
    if best and not best.sure and any(map(_starts_with_a_host, lines[: best.line])):
        return None
    return best


def _as_header(number: int, line: str, delimiter: str) -> _Header | None:
    cells = _cells(line, delimiter)
    # The first column may be headed # or nothing, so such a line is not always a comment.
    if _is_comment(line) and cells[0] not in ("#", ""):
        return None
    if any(_NUMBER.fullmatch(cell.strip()) for cell in cells):
        return None
    headings = [set(re.findall(r"[^\W_]+", cell.lower())) for cell in cells]
    known = {n: words for n, words in enumerate(headings) if words <= _HEADING_WORDS}
    port = next((n for n, words in known.items() if words & set(_PORT_WORDS)), None)
    for word in (*_ADDRESS_WORDS, *_NAME_WORDS):
        for column in sorted(known, key=lambda n: n == port):
            if word in known[column]:
                sure = port is not None or word in _ADDRESS_WORDS
                own_port = None if port == column else port
                return _Header(number, delimiter, cells, column, own_port, sure)
    return None


def _starts_with_a_host(line: str) -> bool:
    if _is_comment(line) or not (word := WORD.search(line.partition("#")[0])):
        return False
    name = word[0].strip("[").partition("]")[0].partition(":")[0]
    try:
        return host_names.is_name(name) and bool(host_names.resolve(name))
    except MeadcastError:
        return False


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return list(next(_reader([line], delimiter)))
    except csv.Error:
        return [line]


def _reader(lines: Sequence[str], delimiter: str) -> Any:
    ended = (f"{line.rstrip(' ')}\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
