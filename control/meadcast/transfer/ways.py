"""The ways by which a transfer's packets reach its receivers."""

import contextlib
import errno
import socket
import struct
from collections.abc import Iterable, Sequence
from enum import StrEnum
from ipaddress import IPv6Address
from typing import Any

from meadcast.sender import Receiver, Sender
from meadcast.sockets import RECEIVE_BUFFER, enlarge_buffer
from meadcast.wire import MIN_MTU

_UDP_SEGMENT, _IPV6_MTU = 103, 24
_MOST_SEGMENTS, _MOST_BYTES = 64, 65_000
_CANNOT_SEGMENT = errno.EIO, errno.EINVAL, errno.EMSGSIZE


class Way(StrEnum):
    GROUP = "group"  # MEADcast, wherever routers offer it
    LINK = "own LAN"  # one multicast frame for the sender's neighbours
    UNICAST = "unicast"
    FRAGMENTS = "fragments"  # unicast, cut to the size that every link carries


class Ways:
    """A receiver is in the sender's group until it is moved."""

    def __init__(self, sender: Sender, link_group: IPv6Address) -> None:
        self._sender, self._link_group = sender, str(link_group)
        self.socket = sender.socket
        enlarge_buffer(self.socket, socket.SO_SNDBUF, RECEIVE_BUFFER)
        self._moved: dict[Receiver, tuple[Way, Any]] = {}
        self._places: set[tuple[Way, Any]] = set()
        self._leaving: list[Receiver] = []
        self._changed = False
        self._segments = True

    def move(self, receiver: Receiver, way: Way | None, interface: int = 0) -> None:
        """With None it gets nothing more. The change takes effect with `settle`."""
        if not self._moved.pop(receiver, None):
            self._leaving.append(receiver)
        if way is Way.LINK:
            self._moved[receiver] = way, (self._link_group, receiver.port, 0, interface)
        elif way:
            self._moved[receiver] = way, (str(receiver.address), receiver.port)
        self._changed = True

    def settle(self) -> None:
        if self._leaving:
            self._sender.leave(*self._leaving)
        if self._changed:
            self._places, self._leaving, self._changed = set(self._moved.values()), [], False

    def send(self, datagrams: Sequence[bytes]) -> None:
        """To every receiver. The datagrams are of one length."""
        if self._sender.receivers:
            for datagram in datagrams:
                self._sender.send(datagram)
        for way, place in self._places:
            if way is Way.FRAGMENTS:
                self.socket.setsockopt(socket.IPPROTO_IPV6, _IPV6_MTU, MIN_MTU)
                self._send_each(datagrams, place)
                self.socket.setsockopt(socket.IPPROTO_IPV6, _IPV6_MTU, 0)
            else:
                self._send_together(datagrams, place)

    def tell(self, receiver: Receiver, datagram: bytes) -> None:
        self._send_each([datagram], (str(receiver.address), receiver.port))

    def tell_link(self, interface: int, port: int, datagram: bytes) -> None:
        self._send_each([datagram], (self._link_group, port, 0, interface))

    def _send_together(self, datagrams: Sequence[bytes], place: Any) -> None:
        """The kernel cuts one long write into datagrams, at a fraction of the cost of many."""
        if len(datagrams) == 1 or not self._segments:
            return self._send_each(datagrams, place)
        size = [(socket.IPPROTO_UDP, _UDP_SEGMENT, struct.pack("H", len(datagrams[0])))]
        try:
            self.socket.sendmsg(datagrams, size, socket.MSG_DONTWAIT, place)
        except OSError as error:
            if error.errno in _CANNOT_SEGMENT:
                self._segments = False
                self._send_each(datagrams, place)

    def _send_each(self, datagrams: Iterable[bytes], place: Any) -> None:
        for datagram in datagrams:
            with contextlib.suppress(OSError):  # the same as a datagram that is lost
                self.socket.sendto(datagram, socket.MSG_DONTWAIT, place)


def longest_burst(size: int) -> int:
    return max(1, min(_MOST_SEGMENTS, _MOST_BYTES // size))
