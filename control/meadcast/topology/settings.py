"""A router's settings, to and from the words of a topology file."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from ipaddress import IPv6Network
from pathlib import Path
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.keyfile import read_keys
from meadcast.topology.document import Node
from meadcast.topology.model import Mode, Settings

MAX_PREFIXES = 256

_MAX_RATE = 1_000_000_000


def _allowed_senders(node: Node) -> tuple[IPv6Network, ...] | None:
    if node.value == "lans":
        return None
    entries = [node] if isinstance(node.value, str) and not node.is_empty else node.items()
    if len(entries) > MAX_PREFIXES:
        node.fail(f"more than the limit of {MAX_PREFIXES} allowed senders")
    return tuple(dict.fromkeys(entry.prefix() for entry in entries))


def _key(node: Node) -> bytes | None:
    if node.is_empty:
        return None
    try:
        return bytes.fromhex(node.matching(r"[0-9a-fA-F]{32}", "a key"))
    except MeadcastError:
        pass  # That message quotes the text, which may be most of a secret.
    node.fail("a key is 32 hexadecimal digits")


_READERS: dict[str, Callable[[Node], Any]] = {
    "mode": lambda node: node.choice(Mode),
    "min_dsts": lambda node: node.integer(1, 32),
    "allowed_senders": _allowed_senders,
    "source_check": Node.boolean,
    "key": _key,
    "data_rate": lambda node: None if node.is_empty else node.integer(1, _MAX_RATE),
    "response_rate": lambda node: node.integer(1, _MAX_RATE),
    "error_rate": lambda node: node.integer(1, _MAX_RATE),
    "share": Node.boolean,
}
KEYS = (*_READERS, "key_file")


def read(written: Mapping[str, Node], base: Settings, directory: Path) -> Settings:
    """`base`, with the settings among `written` in place of its own."""
    changes = {key: reader(written[key]) for key, reader in _READERS.items() if key in written}
    if path := key_file(written, directory):
        if "key" in written:
            written["key_file"].fail("give `key` or `key_file`, not both")
        changes["key"] = _key_in(path, written["key_file"])
    return replace(base, **changes) if changes else base


def from_words(words: Iterable[str]) -> dict[str, Node]:
    """Settings typed as `key=value`, with commas in a list, as `read` takes them."""
    pairs = []
    for word in words:
        key, equals, text = word.partition("=")
        name = Node(key.replace("-", "_"), "settings")
        if not equals:
            name.expected("KEY=VALUE")
        items = [Node(item, key) for item in text.strip("[]").split(",") if item]
        is_list = name.value == "allowed_senders" and len(items) != 1
        pairs.append((name, Node(items if is_list else text.strip("[]"), key)))
    return Node(tuple(pairs), "settings").fields(KEYS)


def key_file(written: Mapping[str, Node], directory: Path) -> Path | None:
    if "key_file" not in written:
        return None
    return directory / written["key_file"].matching(r"[^\0\n]+", "a file name")


def only_key(path: Path) -> bytes:
    keys = read_keys(path)
    if len(keys) != 1:
        raise MeadcastError(f"a router holds one key, but {path} has {len(keys)}")
    return keys[0]


def _key_in(path: Path, mention: Node) -> bytes:
    try:
        return only_key(path)
    except MeadcastError as error:
        mention.fail(str(error))


def write(settings: Settings) -> dict[str, Any]:
    """The settings that differ from the defaults, as `read` takes them."""
    written: dict[str, Any] = {}
    for field in fields(Settings):
        match value := getattr(settings, field.name):
            case _ if value == field.default:
                pass
            case bytes():
                written[field.name] = value.hex()
            case tuple():
                written[field.name] = [str(prefix) for prefix in value]
            case _:
                written[field.name] = str(value) if isinstance(value, Mode) else value
    return written
