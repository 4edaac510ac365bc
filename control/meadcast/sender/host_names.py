"""Finds the IPv6 address of a host's name."""

import contextlib
import functools
import re
import socket
from collections.abc import Mapping
from ipaddress import IPv6Address
from pathlib import Path

from meadcast.addresses import is_routable
from meadcast.errors import MeadcastError

HOSTS_FILE = Path("/etc/hosts")

_NAME = re.compile(r"(?=.*[a-zA-Z])\w[\w-]{0,62}(\.\w[\w-]{0,62})*\.?", re.ASCII)

_Spellings = Mapping[str, str]  # the addresses of names that differ only in letter case


def is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text)) or (":" not in text and is_listed(text))


def is_listed(name: str) -> bool:
    return name in _spellings(name)


def resolve(name: str) -> str:
    """The hosts file is read here first: the C library takes PC1 for pc1, and 101 for 0.0.0.101."""
    spellings = _spellings(name)
    if name in spellings:
        return spellings[name]
    if len(set(spellings.values())) > 1:
        raise MeadcastError(f"{name} could be {' or '.join(spellings)}: write it as one of them")
    try:
        found = socket.getaddrinfo(name, None, socket.AF_INET6, socket.SOCK_DGRAM)
    except OSError as error:
        raise MeadcastError(
            f"no IPv6 address for the name {name[:60]} ({error.strerror}): give its address"
        ) from None
    addresses = [str(entry[4][0]) for entry in found]
    return next((text for text in addresses if is_routable(IPv6Address(text))), addresses[0])


def _spellings(name: str) -> _Spellings:
    try:
        state = HOSTS_FILE.stat()
        return _listed((state.st_ino, state.st_mtime_ns, state.st_size)).get(name.lower(), {})
    except OSError:
        return {}


@functools.lru_cache(maxsize=1)
def _listed(_version: object) -> Mapping[str, _Spellings]:
    listed: dict[str, dict[str, str]] = {}
    for line in HOSTS_FILE.read_text(errors="replace").splitlines():
        address, *names = line.partition("#")[0].split() or [""]
        with contextlib.suppress(ValueError):
            if ":" in address and is_routable(IPv6Address(address)):
                for name in names:
                    listed.setdefault(name.lower(), {}).setdefault(name, address)
    return listed
