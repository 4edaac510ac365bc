"""Tells the further paths on a command line from the receivers that follow them."""

import os
import re
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.sender.receivers import parse_receiver


def split_arguments(words: list[str]) -> tuple[list[Path], list[str]]:
    """A word is a path if it has a slash, or if it exists and is no receiver.

    A name that is both stays a receiver, as a folder is often named after its host.
    """
    has_port = bool(words) and words[-1].isdigit()
    last = len(words) - has_port
    count = 0
    while count < last and _is_path(words[count]):
        count += 1
    if count < last and _may_be_a_missing_file(word := words[count]):
        raise MeadcastError(f"{word[:60]} is neither a file here nor a host with an IPv6 address")
    return [*map(Path, words[:count])], words[count:]


def _is_path(word: str) -> bool:
    if os.path.lexists(word):
        return "/" in word or not _is_receiver(word)
    return "/" in word and ":" not in word


def _may_be_a_missing_file(word: str) -> bool:
    return (
        "." in word
        and word[-1].isalnum()
        and not re.search("[:, ]|^[0-9.]*$", word)
        and not _is_receiver(word)
    )


def _is_receiver(word: str) -> bool:
    try:
        return bool(parse_receiver(word, 1))
    except MeadcastError:
        return False
