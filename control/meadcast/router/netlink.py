"""Netlink messages, and a socket that asks and waits for the answer.

pyroute2 would add a quarter to the router's memory and half to its start, and has no owned tables.
"""

import os
import socket
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

ROUTE, NETFILTER = socket.NETLINK_ROUTE, 12
ACK, EXCLUSIVE, CREATE, APPEND = 0x4, 0x200, 0x400, 0x800

_REQUEST, _DUMP, _NESTED = 0x1, 0x300, 0x8000
_ERROR, _DONE = 2, 3
_SOL_NETLINK, _CAP_ACK = 270, 10  # an error need not quote the whole request
_HEADER, _ATTRIBUTE = struct.Struct("IHHII"), struct.Struct("HH")
_DATAGRAM_BYTES = 1 << 16


class Message(NamedTuple):
    kind: int
    body: bytes
    flags: int = ACK


def attribute(kind: int, value: bytes | str) -> bytes:
    data = value.encode() + b"\0" if isinstance(value, str) else value
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(data), kind) + data + bytes(-len(data) % 4)


def nested(kind: int, *members: bytes) -> bytes:
    return attribute(kind | _NESTED, b"".join(members))


def attributes(data: bytes) -> dict[int, bytes]:
    found, at = {}, 0
    while at + _ATTRIBUTE.size <= len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, at)
        found[kind & ~_NESTED] = data[at + _ATTRIBUTE.size : at + length]
        at += max(_ATTRIBUTE.size, length + -length % 4)
    return found


class Netlink(socket.socket):
    """What the kernel refuses is raised as OSError."""

    def __init__(self, protocol: int) -> None:
        super().__init__(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
        self.setsockopt(_SOL_NETLINK, _CAP_ACK, 1)
        self._sequence = 0

    def change(self, *messages: Message) -> None:
        """Sends them as one datagram, and waits for the last that asks for an acknowledgement."""
        first = self._sequence + 1
        self._send(messages)
        last = first + max(i for i, message in enumerate(messages) if message.flags & ACK)
        for sequence, kind, _ in self._answers(first):
            if kind == _ERROR and sequence == last:
                return

    def dump(self, kind: int, body: bytes) -> Iterator[bytes]:
        """To leave a dump unfinished, close the socket."""
        self._send([Message(kind, body, _DUMP)])
        for _, answer_kind, answer in self._answers(self._sequence):
            if answer_kind == _DONE:
                return
            yield answer

    def _send(self, messages: Sequence[Message]) -> None:
        data = bytearray()
        for kind, body, flags in messages:
            self._sequence += 1
            data += _HEADER.pack(
                _HEADER.size + len(body), kind, _REQUEST | flags, self._sequence, 0
            )
            data += body
        self.send(data)

    def _answers(self, first: int) -> Iterator[tuple[int, int, bytes]]:
        """Leaves out what remains of the answers to a request that failed."""
        while True:
            data, at = self.recv(_DATAGRAM_BYTES), 0
            while at < len(data):
                length, kind, _, sequence, _ = _HEADER.unpack_from(data, at)
                body = data[at + _HEADER.size : at + length]
                at += length + -length % 4
                if sequence < first:
                    continue
                if kind in (_ERROR, _DONE) and (code := -struct.unpack_from("i", body)[0]):
                    raise OSError(code, os.strerror(code))
                yield sequence, kind, body
