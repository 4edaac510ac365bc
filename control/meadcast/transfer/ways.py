"""The ways by which a transfer's packets reach its receivers."""

import contextlib
import errno
import socket
import struct
from collections.abc import Iterable, Sequence
from enum import StrEnum
from ipaddress import IPv6Address

from meadcast.errors import MeadcastError
from meadcast.sender import Receiver, Sender
from meadcast.sockets import RECEIVE_BUFFER, enlarge_buffer

_UDP_SEGMENT = 103
_MOST_SEGMENTS, _MOST_BYTES = 64, 65_000
_CANNOT_SEGMENT = errno.EIO, errno.EINVAL, errno.EMSGSIZE

_Place = tuple[str, int] | tuple[str, int, int, int]


class Way(StrEnum):
    GROUP = "group"  # MEADcast, wherever routers offer it
    LINK = "own LAN"  # one multicast frame for the sender's neighbours
    UNICAST = "unicast"


class Ways:
    """A receiver is in the sender's group until it is moved."""

    def __init__(self, sender: Sender, link_group: IPv6Address) -> None:
        self._sender, self._link_group = sender, str(link_group)
        self.socket = sender.socket
        enlarge_buffer(self.socket, socket.SO_SNDBUF, RECEIVE_BUFFER)
        self._moved: dict[Receiver, _Place | None] = {}
        self._places: set[_Place] = set()
        self._members: tuple[Receiver, ...] = ()
        self._changed, self._segments = False, True

    def move(self, receiver: Receiver, way: Way | None, interface: int = 0) -> None:
        """With None it gets nothing more. The change takes effect with `settle`."""
        if way is Way.GROUP:
            self._moved.pop(receiver, None)
        elif way is Way.LINK:
            self._moved[receiver] = self._link_group, receiver.port, 0, interface
        else:
            self._moved[receiver] = (str(receiver.address), receiver.port) if way else None
        self._changed = True

    def settle(self) -> None:
        """Also removes those who were moved and have joined again."""
        if self._changed or self._members != self._sender.receivers:
            self._places = set(filter(None, self._moved.values()))
            with contextlib.suppress(MeadcastError):  # one has just left by itself: try again
                if leaving := [each for each in self._sender.receivers if each in self._moved]:
                    self._sender.leave(*leaving)
                self._members, self._changed = self._sender.receivers, False

    def send(self, datagrams: Sequence[bytes]) -> None:
        """To every receiver. The datagrams are of one length."""
        if self._members:
            for datagram in datagrams:
                self._sender.send(datagram)
        for place in self._places:
            self._send_together(datagrams, place)

    def tell(self, receiver: Receiver, datagram: bytes) -> None:
        self._send_each([datagram], (str(receiver.address), receiver.port))

    def tell_link(self, interface: int, port: int, datagram: bytes) -> None:
        self._send_each([datagram], (self._link_group, port, 0, interface))

    def _send_together(self, datagrams: Sequence[bytes], place: _Place) -> None:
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

    def _send_each(self, datagrams: Iterable[bytes], place: _Place) -> None:
        for datagram in datagrams:
            with contextlib.suppress(OSError):  # the same as a datagram that is lost
                self.socket.sendto(datagram, socket.MSG_DONTWAIT, place)


def longest_burst(size: int) -> int:
    return max(1, min(_MOST_SEGMENTS, _MOST_BYTES // size))
