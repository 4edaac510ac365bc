"""The little of rtnetlink(7) that a sender needs.

Importing a netlink library would take longer than the whole of discovery.
"""

import os
import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

_HEADER = struct.Struct("IHH8x")  # struct nlmsghdr
_ATTRIBUTE = struct.Struct("HH")
_LINK = struct.Struct("4xiII")  # struct ifinfomsg
_ROUTE = struct.Struct("BB10x")  # struct rtmsg
_NEIGHBOUR = struct.Struct("B3xiH2x")  # struct ndmsg

_ERROR, _DONE, _SET_LINK, _GET_ROUTE, _GET_NEIGHBOUR = 2, 3, 19, 26, 30
_REQUEST, _MULTIPART, _ACK, _DUMP = 0x1, 0x2, 0x4, 0x300
_DESTINATION, _INTERFACE, _GATEWAY = 1, 4, 5
_MTU, _QUEUE_LENGTH, _UP = 4, 13, 0x1
_INCOMPLETE, _FAILED = 0x01, 0x20
_LINKS_ADDRESSES_AND_ROUTES = 0x1 | 0x100 | 0x400


class NextHop(NamedTuple):
    interface: int
    address: bytes  # a router's, or on the sender's own LAN the receiver's


class Netlink:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW)

    def close(self) -> None:
        self._socket.close()

    def bring_up(self, index: int, mtu: int, queue_length: int) -> None:
        """The ioctl for the queue's length would be refused in a user namespace."""
        settings = _number(_MTU, mtu) + _number(_QUEUE_LENGTH, queue_length)
        list(self._ask(_SET_LINK, _ACK, _LINK.pack(index, _UP, _UP) + settings))

    def next_hop(self, destination: bytes, interface: int) -> NextHop:
        question = _ROUTE.pack(socket.AF_INET6, 128) + _attribute(_DESTINATION, destination)
        (answer,) = self._ask(_GET_ROUTE, 0, question + _number(_INTERFACE, interface))
        found = _attributes(answer[_ROUTE.size :])
        return NextHop(struct.unpack("I", found[_INTERFACE])[0], found.get(_GATEWAY, destination))

    def unresolved(self) -> set[NextHop]:
        """The neighbours that have been solicited and have not answered."""
        found = set()
        for entry in self._ask(_GET_NEIGHBOUR, _DUMP, _NEIGHBOUR.pack(socket.AF_INET6, 0, 0)):
            _, interface, state = _NEIGHBOUR.unpack_from(entry)
            if state & (_INCOMPLETE | _FAILED):
                found.add(NextHop(interface, _attributes(entry[_NEIGHBOUR.size :])[_DESTINATION]))
        return found

    def _ask(self, kind: int, flags: int, body: bytes) -> Iterator[bytes]:
        self._socket.send(_HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | flags) + body)
        while True:
            data, at = self._socket.recv(1 << 16), 0
            while at < len(data):
                length, kind, flags = _HEADER.unpack_from(data, at)
                body, at = data[at + _HEADER.size : at + length], at + _aligned(length)
                if kind in (_ERROR, _DONE):
                    if code := -struct.unpack_from("i", body)[0]:
                        raise OSError(code, os.strerror(code))
                    return
                yield body
                if not flags & _MULTIPART:
                    return


def watch_changes() -> socket.socket:
    """A socket that turns readable when a link, an address or a route changes."""
    watcher = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    watcher.bind((0, _LINKS_ADDRESSES_AND_ROUTES))
    return watcher


def _aligned(length: int) -> int:
    return (length + 3) & ~3


def _attribute(kind: int, value: bytes) -> bytes:
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(value), kind) + value


def _number(kind: int, value: int) -> bytes:
    return _attribute(kind, struct.pack("I", value))


def _attributes(data: bytes) -> dict[int, bytes]:
    found, at = {}, 0
    while at < len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, at)
        found[kind] = data[at + _ATTRIBUTE.size : at + length]
        at += _aligned(length)
    return found
