"""Reads receivers as people write them: in arguments, in files and in calls."""

import re
from collections.abc import Iterable
from ipaddress import IPv6Address
from pathlib import Path

from meadcast.addresses import is_routable, parse_address, parse_port
from meadcast.errors import MeadcastError
from meadcast.sender import host_names, receiver_file
from meadcast.textfile import read_text
from meadcast.wire import Receiver

MAX_GROUP = 10_000
ANY_PORT = 0  # for an entry without a port, where the sender knows what that means

_MAX_FILE_BYTES = 4 << 20
_ADD_HEADER = "head the columns Address and Port"
_WITH_PORT = re.compile(r"\[([^\]]*)\](?::(.*))?|([^:]*):([^:]*)")


def parse_receiver(entry: str | Receiver, port: int | None) -> Receiver:
    """`address`, `[address]:port`, `name` or `name:port`. `port` is for an entry without one."""
    if isinstance(entry, Receiver):
        if not isinstance(entry.address, IPv6Address) or not is_routable(entry.address):
            entry = entry._replace(address=parse_address(str(entry.address)))
        return Receiver(entry.address, parse_port(str(entry.port)))
    host = entry.strip()
    if match := _WITH_PORT.fullmatch(host):
        host, own_port = match.group(1, 2) if host.startswith("[") else match.group(3, 4)
        if own_port is not None:
            port = parse_port(own_port)
    address = parse_address(host_names.resolve(host) if host_names.is_name(host) else host)
    if port is None:
        raise MeadcastError(f"{host} has no port: write [{address}]:5001, or give a port for all")
    return Receiver(address, port)


def parse_arguments(
    arguments: list[str], files: Iterable[Path], port: int | None = None, may_be_empty: bool = False
) -> tuple[list[Receiver], int | None]:
    """The receivers of a command line and its files, and the port if that is its last word."""
    words = [word for argument in arguments for word in receiver_file.WORD.findall(argument)]
    files = list(files)
    if words and words[-1].lstrip("-").isdigit():
        if port is None or not host_names.is_listed(words[-1]):
            port = parse_port(words.pop())
        elif files or len(words) > 1:
            raise MeadcastError(receiver_file.either_host_or_port(words[-1]))
    receivers = dict.fromkeys(parse_receiver(word, port) for word in words)
    for path in files:
        receivers |= dict.fromkeys(read_receivers(path, port))
    if may_be_empty and not receivers:
        return [], port
    if not receivers and files:
        raise MeadcastError(
            f"no receivers in {files[0]}; a line that starts with # or ; is a comment"
        )
    if not receivers:
        raise MeadcastError("no receivers: give their addresses and a port, or --receivers FILE")
    check_group_size(len(receivers))
    return list(receivers), port


def read_receivers(path: Path, port: int | None) -> list[Receiver]:
    """The receivers in a list or a table. `#`, and `;` at the start of a line, start a comment."""
    receivers: dict[Receiver, None] = {}
    try:
        for entry in receiver_file.entries(read_text(path, _MAX_FILE_BYTES)):
            try:
                receivers[_from_file(entry, port, first=not receivers)] = None
                check_group_size(len(receivers))
            except MeadcastError as error:
                raise receiver_file.LineError(entry.line, str(error)) from None
    except receiver_file.LineError as error:
        raise MeadcastError(f"{path}:{error.line}: {error}") from None
    return list(receivers)


def _from_file(entry: receiver_file.Entry, port: int | None, first: bool) -> Receiver:
    if entry.text.isdigit() and not host_names.is_listed(entry.text):
        raise MeadcastError(
            f"write a port with its address, as [fd14::1]:{entry.text[:5]}, or {_ADD_HEADER}"
        )
    own_port = parse_port(entry.port) if entry.port else None
    try:
        receiver = parse_receiver(entry.text, own_port or port)
    except MeadcastError as error:
        if first and not entry.headed and "::" not in entry.text:
            raise MeadcastError(f"{error}. If this is a title, add a # or {_ADD_HEADER}") from None
        raise
    if own_port and receiver.port != own_port:
        raise MeadcastError(f"two ports are given, {receiver.port} and {own_port}: remove one")
    return receiver


def check_group_size(count: int) -> None:
    if count > MAX_GROUP:
        raise MeadcastError(f"a group has at most {MAX_GROUP:,} receivers: run several senders")


def format_receiver(receiver: Receiver) -> str:
    return f"[{receiver.address}]:{receiver.port}" if receiver.port else str(receiver.address)
