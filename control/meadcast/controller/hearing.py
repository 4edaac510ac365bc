"""What a frame from a LAN tells or asks the router, if its RFC lets it be believed. No I/O."""

import struct
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.controller import frames
from meadcast.controller.frames import Icmp

# EtherType; payload length, next header, hop limit, source, destination.
_HEADERS = struct.Struct("!12xH4xHBB16s16s")
_SOLICITED, _OVERRIDE = 0x40, 0x20
_PAD1, _ROUTER_ALERT = 0, 5
_OLD_QUERY_BYTES, _QUERY_BYTES = 24, 28


class Claim(NamedTuple):
    """A host's word that it has an address. With no MAC, it only answers for the known one."""

    address: IPv6Address
    mac: str | None
    overrides: bool = True


class RouterWanted(NamedTuple):
    """A router solicitation."""


class Query(NamedTuple):
    """An MLD query, for all groups if it names none."""

    group: IPv6Address | None
    seconds: float  # that an answer may take, or fewer
    is_old: bool  # MLDv1


class _Packet(NamedTuple):
    source: IPv6Address
    destination: IPv6Address
    message: bytes


def read(frame: bytes) -> Claim | RouterWanted | Query | None:
    if len(frame) < _HEADERS.size:
        return None
    ether_type, length, next_header, hop_limit, *addresses = _HEADERS.unpack_from(frame)
    source, destination = map(IPv6Address, addresses)
    message = frame[_HEADERS.size :][:length]
    if ether_type != frames.ETHERTYPE_IPV6 or not 8 <= length == len(message):
        return None
    is_alert = next_header == frames.HOP_BY_HOP and _has_router_alert(message)
    if is_alert:
        next_header, message = message[0], message[8 + 8 * message[1] :]
    if next_header != frames.ICMP or len(message) < 8 or source.is_multicast:
        return None
    if frames.icmp_checksum(source, destination, message):
        return None
    packet = _Packet(source, destination, message)
    if message[0] == Icmp.LISTENER_QUERY:
        return _query(message) if is_alert and hop_limit == 1 and source.is_link_local else None
    if hop_limit != 255 or message[1] != 0:
        return None
    if message[0] == Icmp.ROUTER_SOLICITATION:
        return _router_solicitation(packet)
    return _claim(packet) if message[0] in (Icmp.SOLICITATION, Icmp.ADVERTISEMENT) else None


def _has_router_alert(header: bytes) -> bool:
    options = header[2 : 8 + 8 * header[1]]
    while len(options) >= 2 and options[0] != _ROUTER_ALERT:
        options = options[1 if options[0] == _PAD1 else 2 + options[1] :]
    return len(options) >= 4


def _query(message: bytes) -> Query | None:
    """RFC 3810, section 8.1."""
    if len(message) != _OLD_QUERY_BYTES and len(message) < _QUERY_BYTES:
        return None
    group = IPv6Address(message[8:24])
    # From 32,768 on, version 2's code stands for more milliseconds than its plain value.
    seconds = int.from_bytes(message[4:6]) / 1000
    return Query(None if group.is_unspecified else group, seconds, len(message) == _OLD_QUERY_BYTES)


def _router_solicitation(packet: _Packet) -> RouterWanted | None:
    """RFC 4861, section 6.1.1."""
    options = _options(packet.message[8:])
    if options is None or (packet.source.is_unspecified and frames.SOURCE_LINK_ADDRESS in options):
        return None
    return RouterWanted()


def _claim(packet: _Packet) -> Claim | None:
    """RFC 4861, sections 7.1, 7.2.3 and 7.2.5."""
    message = packet.message
    if len(message) < 24 or (options := _options(message[24:])) is None:
        return None
    if (target := IPv6Address(message[8:24])).is_multicast:
        return None
    if message[0] == Icmp.SOLICITATION:
        mac = _unicast_mac(options.get(frames.SOURCE_LINK_ADDRESS, b""))
        return Claim(packet.source, mac) if mac and not packet.source.is_unspecified else None
    solicited, overrides = bool(message[4] & _SOLICITED), bool(message[4] & _OVERRIDE)
    if solicited and packet.destination.is_multicast:
        return None
    if frames.TARGET_LINK_ADDRESS not in options:
        return Claim(target, None) if solicited else None
    mac = _unicast_mac(options[frames.TARGET_LINK_ADDRESS])
    return Claim(target, mac, overrides) if mac else None


def _options(data: bytes) -> dict[int, bytes] | None:
    """The first of each type. None if one has no length or runs past the end."""
    options: dict[int, bytes] = {}
    while data:
        if len(data) < 2 or not 0 < (size := 8 * data[1]) <= len(data):
            return None
        options.setdefault(data[0], data[2:size])
        data = data[size:]
    return options


def _unicast_mac(data: bytes) -> str | None:
    return data.hex(":") if len(data) == 6 and any(data) and not data[0] & 1 else None
