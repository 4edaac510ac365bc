"""The frames that the controller sends: neighbour discovery (RFC 4861), MLD (RFC 3810). No I/O."""

import struct
from collections.abc import Collection
from enum import IntEnum
from ipaddress import IPv6Address

from meadcast.checksum import upper_layer_checksum
from meadcast.topology.model import Lan

ETHERTYPE_IPV6 = 0x86DD
HOP_BY_HOP, ICMP = 0, 58
SOURCE_LINK_ADDRESS, TARGET_LINK_ADDRESS = 1, 2
ALL_ROUTERS = IPv6Address("ff02::2")

_ALL_NODES, _ALL_MLD_ROUTERS = IPv6Address("ff02::1"), IPv6Address("ff02::16")
_SOLICITED_NODES = int(IPv6Address("ff02::1:ff00:0"))
_ROUTER_ALERT = bytes([ICMP, 0, 5, 2, 0, 0, 1, 0])  # a Hop-by-Hop header that announces MLD
_IS_EXCLUDE, _TO_EXCLUDE = 2, 4

_PREFIX_OPTION, _MTU_OPTION = 3, 5
_ON_LINK, _AUTONOMOUS = 0x80, 0x40
_HOSTS_HOP_LIMIT = 64
_ROUTER_SECONDS = 9000  # the most allowed, so that hosts keep their route without a controller
_VALID_SECONDS, _PREFERRED_SECONDS = 30 * 86_400, 7 * 86_400


class Icmp(IntEnum):
    LISTENER_QUERY = 130
    OLD_LISTENER_REPORT = 131
    ROUTER_SOLICITATION = 133
    ROUTER_ADVERTISEMENT = 134
    SOLICITATION = 135
    ADVERTISEMENT = 136
    LISTENER_REPORT = 143


def ethernet(destination: str, source: str, ether_type: int) -> bytes:
    return _mac(destination) + _mac(source) + ether_type.to_bytes(2)


def ipv6(
    source: IPv6Address, destination: IPv6Address, next_header: int, length: int, hop_limit: int
) -> bytes:
    fixed = struct.pack("!IHBB", 6 << 28, length, next_header, hop_limit)
    return fixed + source.packed + destination.packed


def icmp_checksum(source: IPv6Address, destination: IPv6Address, message: bytes) -> int:
    """0 for a message that holds its right checksum already."""
    return upper_layer_checksum(source.packed, destination.packed, ICMP, message) % 0xFFFF


def solicited_node(address: IPv6Address) -> IPv6Address:
    return IPv6Address(_SOLICITED_NODES | int(address) & 0xFFFFFF)


def solicitation(lan: Lan, target: IPv6Address) -> bytes:
    """Asks a LAN, in its gateway's name, who has the address."""
    body = bytes(4) + target.packed + _own_link_address(lan)
    return _multicast(lan.port.mac, lan.gateway, solicited_node(target), Icmp.SOLICITATION, body)


def router_advertisement(
    lan: Lan, link_local: IPv6Address, *, is_router: bool = True, is_current: bool = True
) -> bytes:
    """Without `is_router` it withdraws the route, and without `is_current` the prefix."""
    length = lan.prefix.prefixlen
    flags = _ON_LINK | (_AUTONOMOUS if length == 64 else 0)
    lifetimes = (_VALID_SECONDS, _PREFERRED_SECONDS) if is_current else (0, 0)
    body = (
        struct.pack("!BxH8x", _HOSTS_HOP_LIMIT, _ROUTER_SECONDS if is_router else 0)
        + _own_link_address(lan)
        + struct.pack("!BB2xI", _MTU_OPTION, 1, lan.mtu)
        + struct.pack("!4BII4x", _PREFIX_OPTION, 4, length, flags, *lifetimes)
        + lan.prefix.network_address.packed
    )
    return _multicast(lan.port.mac, link_local, _ALL_NODES, Icmp.ROUTER_ADVERTISEMENT, body)


def listener_report(
    mac: str, link_local: IPv6Address, groups: Collection[IPv6Address], *, is_news: bool
) -> bytes:
    record = struct.pack("!B3x", _TO_EXCLUDE if is_news else _IS_EXCLUDE)
    body = struct.pack("!2xH", len(groups)) + b"".join(record + group.packed for group in groups)
    return _multicast(mac, link_local, _ALL_MLD_ROUTERS, Icmp.LISTENER_REPORT, body)


def old_listener_report(mac: str, link_local: IPv6Address, group: IPv6Address) -> bytes:
    """For a querier that speaks only MLDv1 (RFC 2710)."""
    return _multicast(mac, link_local, group, Icmp.OLD_LISTENER_REPORT, bytes(4) + group.packed)


def _multicast(mac: str, source: IPv6Address, group: IPv6Address, kind: Icmp, body: bytes) -> bytes:
    checksum = icmp_checksum(source, group, bytes([kind, 0, 0, 0]) + body)
    message = struct.pack("!BxH", kind, checksum) + body
    header = ipv6(source, group, ICMP, len(message), hop_limit=255)
    if kind in (Icmp.LISTENER_REPORT, Icmp.OLD_LISTENER_REPORT):
        message = _ROUTER_ALERT + message
        header = ipv6(source, group, HOP_BY_HOP, len(message), hop_limit=1)
    return ethernet("3333" + group.packed[-4:].hex(), mac, ETHERTYPE_IPV6) + header + message


def _own_link_address(lan: Lan) -> bytes:
    return bytes([SOURCE_LINK_ADDRESS, 1]) + _mac(lan.port.mac)


def _mac(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))
