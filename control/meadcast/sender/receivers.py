"""Reads receivers as people write them: in arguments, in files and in calls."""

import re
import socket
from collections.abc import Iterable
from ipaddress import IPv6Address
from pathlib import Path

from meadcast.addresses import is_routable, parse_address, parse_port
from meadcast.errors import MeadcastError
from meadcast.textfile import read_text
from meadcast.wire import Receiver

MAX_GROUP = 10_000
ANY_PORT = 0  # for an entry without a port, where the sender knows what that means

_MAX_FILE_BYTES = 4 << 20
_WITH_PORT = re.compile(r"\[([^\]]*)\](?::(.*))?|([^:]*):([^:]*)")
_HOST_NAME = re.compile(r"(?=.*[a-zA-Z])\w[\w-]{0,62}(\.\w[\w-]{0,62})*\.?", re.ASCII)
# Text pasted from a page or a spreadsheet brings quotes and invisible characters with it.
_WORD = re.compile(r"""[^\s,;"'\u200b-\u200f\u2018\u2019\u201c\u201d\u2060\ufeff]+""")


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
    address = parse_address(_resolve(host) if _HOST_NAME.fullmatch(host) else host)
    if port is None:
        raise MeadcastError(f"{host} has no port: write [{address}]:5001, or give a port for all")
    return Receiver(address, port)


def parse_arguments(
    arguments: list[str], files: Iterable[Path], port: int | None = None
) -> tuple[list[Receiver], int | None]:
    """The receivers of a command line and its files, and the port if that is its last word."""
    words = [word for argument in arguments for word in _WORD.findall(argument)]
    if words and words[-1].lstrip("-").isdigit():
        port = parse_port(words.pop())
    receivers = dict.fromkeys(parse_receiver(word, port) for word in words)
    for path in files:
        receivers |= dict.fromkeys(read_receivers(path, port))
    if not receivers:
        raise MeadcastError("no receivers: give their addresses and a port, or --receivers FILE")
    check_group_size(len(receivers))
    return list(receivers), port


def read_receivers(path: Path, port: int | None) -> list[Receiver]:
    """The receivers in a file: any number on a line, and `#` starts a comment."""
    receivers: dict[Receiver, None] = {}
    for number, line in enumerate(read_text(path, _MAX_FILE_BYTES).split("\n"), 1):
        try:
            for word in _WORD.findall(line.partition("#")[0]):
                if word.isdigit():
                    raise MeadcastError(f"write a port with its address, as [fd14::1]:{word[:5]}")
                receivers[parse_receiver(word, port)] = None
                check_group_size(len(receivers))
        except MeadcastError as error:
            raise MeadcastError(f"{path}:{number}: {error}") from None
    return list(receivers)


def check_group_size(count: int) -> None:
    if count > MAX_GROUP:
        raise MeadcastError(f"a group has at most {MAX_GROUP:,} receivers: run several senders")


def format_receiver(receiver: Receiver) -> str:
    return f"[{receiver.address}]:{receiver.port}" if receiver.port else str(receiver.address)


def _resolve(name: str) -> str:
    try:
        found = socket.getaddrinfo(name, None, socket.AF_INET6, socket.SOCK_DGRAM)
    except OSError as error:
        raise MeadcastError(
            f"no IPv6 address for the name {name[:60]} ({error.strerror}): give its address"
        ) from None
    addresses = [str(entry[4][0]) for entry in found]
    return next((text for text in addresses if is_routable(IPv6Address(text))), addresses[0])
