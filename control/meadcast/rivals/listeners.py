"""Who listens to what on a router's LANs, from MLDv2 reports (RFC 3810). No I/O.

Each host is tracked by its MAC address, so a leave takes effect without a query.
"""

import struct
from collections.abc import Iterator
from ipaddress import IPv6Address
from typing import NamedTuple

MAX_MEMBERSHIPS = 1024  # of one router; it ignores any more
_REPORT = 143
_IS_INCLUDE, _IS_EXCLUDE, _TO_INCLUDE, _TO_EXCLUDE, _ALLOW, _BLOCK = range(1, 7)
_LINK_SCOPE = 2
_HEADERS = struct.Struct("!6x6s50xB5xH")  # source MAC; after Hop-by-Hop: ICMPv6 type, records
_RECORD = struct.Struct("!BBH16s")  # type, words of auxiliary data, sources, group


class Channel(NamedTuple):
    source: IPv6Address | None  # None: any
    group: IPv6Address


class Listeners:
    def __init__(self) -> None:
        self._sources: dict[tuple[int, bytes, IPv6Address], set[IPv6Address | None]] = {}

    def hear(self, port: int, frame: bytes) -> None:
        """Takes a report that came in on a port. Anything else is ignored."""
        for mac, kind, group, sources in _records(frame):
            wanted = self._sources.pop((port, mac, group), set())
            if kind in (_IS_EXCLUDE, _TO_EXCLUDE):
                wanted = {None}  # The host itself filters out the sources that it excludes.
            elif kind in (_IS_INCLUDE, _TO_INCLUDE):
                wanted = {*sources}
            elif kind == _ALLOW:
                wanted |= sources
            elif kind == _BLOCK:
                wanted -= sources
            if wanted and len(self._sources) < MAX_MEMBERSHIPS:
                self._sources[port, mac, group] = wanted

    def ports(self) -> dict[Channel, set[int]]:
        ports: dict[Channel, set[int]] = {}
        for (port, _, group), sources in self._sources.items():
            for source in sources:
                ports.setdefault(Channel(source, group), set()).add(port)
        return ports


def _records(frame: bytes) -> Iterator[tuple[bytes, int, IPv6Address, set[IPv6Address]]]:
    if len(frame) < _HEADERS.size:
        return
    mac, message, count = _HEADERS.unpack_from(frame)
    offset = _HEADERS.size
    for _ in range(count if message == _REPORT else 0):
        start = offset + _RECORD.size
        if start > len(frame):
            return
        kind, auxiliary, sources, group = _RECORD.unpack_from(frame, offset)
        end = start + 16 * sources
        if end > len(frame):
            return
        if group[0] == 0xFF and group[1] & 0xF > _LINK_SCOPE:
            listed = {IPv6Address(frame[at : at + 16]) for at in range(start, end, 16)}
            yield mac, kind, IPv6Address(group), listed
        offset = end + 4 * auxiliary
