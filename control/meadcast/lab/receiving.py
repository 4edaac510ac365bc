"""Receiving with the kernel's time stamps, so that a late reader distorts no measurement."""

import socket
import struct
from collections.abc import Iterator

from meadcast.sockets import enlarge_buffer

_SO_TIMESTAMPNS, _SO_MEMINFO = 35, 55
_BUFFER_BYTES = 16 << 20
_TIMESPEC = struct.Struct("ll")
_STAMP_SPACE = socket.CMSG_SPACE(_TIMESPEC.size)


def prepare(receiver: socket.socket) -> None:
    receiver.setblocking(False)
    receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    enlarge_buffer(receiver, socket.SO_RCVBUF, _BUFFER_BYTES)


def waiting(receiver: socket.socket, most: int) -> Iterator[tuple[bytes, int, tuple[object, ...]]]:
    """Up to `most` queued packets, each with its arrival in nanoseconds and its source address."""
    for _ in range(most):
        try:
            data, ((_, _, stamp),), _, address = receiver.recvmsg(1 << 16, _STAMP_SPACE)
        except OSError:  # Nothing is left, or a captured link went down.
            return
        seconds, nanoseconds = _TIMESPEC.unpack(stamp)
        yield data, seconds * 1_000_000_000 + nanoseconds, address


def overflowed(receiver: socket.socket) -> int:
    """The packets that reached the socket and were dropped there."""
    return int(struct.unpack("9I", receiver.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8])
