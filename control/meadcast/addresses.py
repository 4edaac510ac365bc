"""IPv6 addresses and ports as people write them."""

import re
from ipaddress import IPv6Address, IPv6Network, ip_address

from meadcast.errors import MeadcastError


def parse_address(text: str) -> IPv6Address:
    """An IPv6 address that routers can forward to."""
    try:
        address = ip_address(text)
    except ValueError:
        cure = "leave out the prefix length" if "/" in text else "write it like fd14::1"
        raise MeadcastError(f"{text[:60]!r} is not an IPv6 address: {cure}") from None
    if not isinstance(address, IPv6Address) or address.ipv4_mapped:
        raise MeadcastError(f"{text} is IPv4, and MEADcast is IPv6 only: give an IPv6 address")
    if address.is_multicast:
        raise MeadcastError(f"{text} is a multicast address: give each host's own address")
    if not is_routable(address):
        raise MeadcastError(f"{text} cannot cross a router: give a global or unique local address")
    return IPv6Address(int(address))


def parse_prefix(text: str) -> IPv6Network:
    """A lone address is its own prefix, and bits past the length are ignored."""
    try:
        return IPv6Network(text, strict=False)
    except ValueError:
        raise MeadcastError(
            f"{text[:60]!r} is not an IPv6 prefix: write it like fd14::/48"
        ) from None


def is_routable(address: IPv6Address) -> bool:
    """Whether routers accept it in a list: not unspecified, loopback, link-local or multicast."""
    value = int(address)
    return value > 1 and value >> 118 != 0xFE80 >> 6 and value >> 120 != 0xFF


def parse_port(text: str) -> int:
    if not re.fullmatch("[0-9]{1,5}", text) or not 0 < int(text) < 1 << 16:
        raise MeadcastError(f"{text[:20]!r} is not a port: give a number from 1 to 65535")
    return int(text)
