"""The Ethernet, IPv6 and neighbour discovery (RFC 4861) frames of the controller. No I/O."""

import struct
from ipaddress import IPv6Address

from meadcast.topology.model import Lan

ETHERTYPE_IPV6 = 0x86DD
_ICMP = 58
_SOLICITATION, _ADVERTISEMENT = 135, 136
_SOURCE_LINK_ADDRESS = 1
_SOLICITED_NODES = int(IPv6Address("ff02::1:ff00:0"))
# Source MAC, EtherType; next header, hop limit, source; ICMPv6 type, target.
_DISCOVERY = struct.Struct("!6x6sH6xBB16s16xB7x16s")


def ethernet(destination: str, source: str, ether_type: int) -> bytes:
    return _mac(destination) + _mac(source) + ether_type.to_bytes(2)


def ipv6(
    source: IPv6Address, destination: IPv6Address, next_header: int, length: int, hop_limit: int
) -> bytes:
    fixed = struct.pack("!IHBB", 6 << 28, length, next_header, hop_limit)
    return fixed + source.packed + destination.packed


def solicitation(lan: Lan, target: IPv6Address) -> bytes:
    """Asks a LAN, in its gateway's name, who has the address."""
    group = IPv6Address(_SOLICITED_NODES | int(target) & 0xFFFFFF)
    body = bytes(4) + target.packed + bytes([_SOURCE_LINK_ADDRESS, 1]) + _mac(lan.port.mac)
    length = 4 + len(body)
    # A number's remainder by 0xffff is the ones' complement sum of its 16-bit words.
    total = int(lan.gateway) + int(group) + length + _ICMP + (_SOLICITATION << 8)
    checksum = -(total + int.from_bytes(body)) % 0xFFFF
    return (
        ethernet("3333" + group.packed[-4:].hex(), lan.port.mac, ETHERTYPE_IPV6)
        + ipv6(lan.gateway, group, _ICMP, length, hop_limit=255)
        + struct.pack("!BBH", _SOLICITATION, 0, checksum)
        + body
    )


def announced_host(frame: bytes) -> tuple[IPv6Address, str] | None:
    """The address and MAC address that a solicitation or advertisement gives for its sender."""
    if len(frame) < _DISCOVERY.size:
        return None
    mac, ether_type, next_header, hop_limit, source, kind, target = _DISCOVERY.unpack_from(frame)
    is_unicast = any(mac) and not mac[0] & 1
    if (ether_type, next_header, hop_limit) != (ETHERTYPE_IPV6, _ICMP, 255) or not is_unicast:
        return None
    address = {_SOLICITATION: source, _ADVERTISEMENT: target}.get(kind)
    return (IPv6Address(address), mac.hex(":")) if address else None


def _mac(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))
