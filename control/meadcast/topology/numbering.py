"""Ports, MACs and link-local addresses for a file that gives none.

Each follows from names and not from positions, so an edit leaves the rest as it was.
"""

import re
from collections.abc import Container
from hashlib import blake2s
from ipaddress import IPv6Address

MAX_PORT = 255
_FIRST_LAN_PORT = 200


def link_port(neighbour: str) -> int:
    """The port that a link prefers: 2 leads to r2."""
    return (_number(neighbour) - 1) % (_FIRST_LAN_PORT - 1) + 1


def lan_port(lan: str) -> int:
    """The port that a LAN prefers: 230 leads to s30."""
    return _FIRST_LAN_PORT + _number(lan) % 50


def free_port(preferred: int, taken: Container[int]) -> int | None:
    candidates = ((preferred - 1 + step) % MAX_PORT + 1 for step in range(MAX_PORT))
    return next((port for port in candidates if port not in taken), None)


def mac(*names: str) -> str:
    """A locally administered unicast address."""
    return (b"\x02" + _digest(" ".join(names), 5)).hex(":")


def link_local(router: str) -> IPv6Address:
    return IPv6Address(b"\xfe\x80" + bytes(8) + _digest(router, 6))


def _number(name: str) -> int:
    digits = re.search(r"\d+$", name)
    return int(digits[0]) if digits else int.from_bytes(_digest(name, 4))


def _digest(text: str, size: int) -> bytes:
    return blake2s(text.encode(), digest_size=size).digest()
