"""Reads the kernel's interfaces, addresses and routes, and hears when they change."""

import contextlib
import errno
import os
import socket
import struct
from collections.abc import Iterator
from ipaddress import IPv6Address, IPv6Interface, IPv6Network
from itertools import islice

from meadcast.addresses import is_routable
from meadcast.router.netlink import ROUTE, Netlink, attributes
from meadcast.router.view import Address, Interface, Route, View

MAX_ROUTES = 4096  # a larger table, such as the Internet's, is not read

# From linux/rtnetlink.h, if_link.h, if_addr.h and if.h.
_GET_LINK, _GET_ADDRESS, _GET_ROUTE = 18, 22, 26
_LINK, _ADDRESS, _ROUTE = (
    struct.Struct("xxHiI4x"),
    struct.Struct("xBBxi"),
    struct.Struct("xB2xB2xBI"),
)
_NEXT_HOP = struct.Struct("H2xi")
_LINK_MAC, _LINK_NAME, _LINK_MTU, _LINK_INFO, _INFO_KIND, _INFO_MEMBER_OF = 1, 3, 4, 18, 1, 4
_ADDRESS_PEER, _ADDRESS_LOCAL = 1, 2
_DESTINATION, _INTERFACE, _GATEWAY, _METRIC, _MULTIPATH = 1, 4, 5, 6, 9
_MAIN_TABLE, _LOCAL_TABLE, _UNICAST, _CLONED = 254, 255, 1, 0x200
_LOOPBACK, _POINT_TO_POINT, _RUNNING, _NO_ARP = 0x8, 0x10, 0x40, 0x80
_TEMPORARY, _DUPLICATE, _DEPRECATED, _TENTATIVE = 0x01, 0x08, 0x20, 0x40
_SOL_NETLINK, _JOIN, _LEAVE = 270, 1, 2
_LINK_NEWS, _ADDRESS_NEWS, _ROUTE_NEWS = 1, 9, 11


def look() -> View:
    with Netlink(ROUTE) as netlink:
        links = netlink.dump(_GET_LINK, bytes(_LINK.size))
        interfaces = {each.number: each for each in map(_interface, links)}
        addresses = tuple(_addresses(netlink, interfaces))
        answers = netlink.dump(_GET_ROUTE, _of_ipv6(_ROUTE))
        routes = tuple(islice(filter(None, map(_route, answers)), MAX_ROUTES + 1))
    return View(interfaces, addresses, routes if len(routes) <= MAX_ROUTES else None)


class News(Netlink):
    """Readable when `look` may give another answer."""

    def __init__(self) -> None:
        super().__init__(ROUTE)
        self.bind((0, 0))
        self.setblocking(False)
        for group in (_LINK_NEWS, _ADDRESS_NEWS, _ROUTE_NEWS):
            self.setsockopt(_SOL_NETLINK, _JOIN, group)

    def hear_routes(self, wanted: bool) -> None:
        self.setsockopt(_SOL_NETLINK, _JOIN if wanted else _LEAVE, _ROUTE_NEWS)

    def discard(self) -> None:
        with contextlib.suppress(BlockingIOError):
            for _ in range(MAX_ROUTES):
                try:
                    self.recv(1)
                except OSError as error:
                    if error.errno != errno.ENOBUFS:  # lost news is news too
                        raise


def _of_ipv6(header: struct.Struct) -> bytes:
    return bytes([socket.AF_INET6]).ljust(header.size, b"\0")


def _text(value: bytes) -> str:
    return os.fsdecode(value.rstrip(b"\0"))


def _number(value: bytes) -> int:
    return struct.unpack("I", value)[0] if value else 0


def _interface(message: bytes) -> Interface:
    _, index, flags = _LINK.unpack_from(message)
    found = attributes(message[_LINK.size :])
    info = attributes(found.get(_LINK_INFO, b""))
    kind = _text(info.get(_INFO_KIND, b""))
    return Interface(
        index,
        _text(found[_LINK_NAME]),
        running=bool(flags & _RUNNING),
        internal=bool(flags & _LOOPBACK) or kind in ("dummy", "vrf"),
        has_neighbours=not flags & (_POINT_TO_POINT | _NO_ARP),
        member=_text(info.get(_INFO_MEMBER_OF, b"")) in ("bridge", "bond"),
        bridge_mac=found.get(_LINK_MAC) if kind == "bridge" else None,
        mtu=_number(found.get(_LINK_MTU, b"")),
    )


def _addresses(netlink: Netlink, interfaces: dict[int, Interface]) -> Iterator[Address]:
    for message in netlink.dump(_GET_ADDRESS, _of_ipv6(_ADDRESS)):
        length, flags, index = _ADDRESS.unpack_from(message)
        found = attributes(message[_ADDRESS.size :])
        address = IPv6Address(found.get(_ADDRESS_LOCAL) or found[_ADDRESS_PEER])
        if is_routable(address) and index in interfaces and not flags & (_TENTATIVE | _DUPLICATE):
            lasting = not flags & (_TEMPORARY | _DEPRECATED)
            yield Address(address, IPv6Interface((address, length)).network, index, lasting)


def _route(message: bytes) -> Route | None:
    length, table, kind, flags = _ROUTE.unpack_from(message)
    if table == _LOCAL_TABLE or flags & _CLONED:
        return None
    found = attributes(message[_ROUTE.size :])
    prefix = IPv6Network((found.get(_DESTINATION, 0), length), strict=False)
    if length and (prefix.is_link_local or prefix.is_multicast):
        return None
    interfaces = [_number(found[_INTERFACE])] if _INTERFACE in found else []
    hops = found.get(_MULTIPATH, b"")
    while hops:
        size, index = _NEXT_HOP.unpack_from(hops)
        interfaces.append(index)
        hops = hops[size:]
    return Route(
        prefix,
        tuple(interfaces),
        on_link=_INTERFACE in found and _GATEWAY not in found,
        reachable=kind == _UNICAST,
        main=table == _MAIN_TABLE,
        metric=_number(found.get(_METRIC, b"")),
    )
