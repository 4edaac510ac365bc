"""Reads many datagrams in one system call, so that chunks in a row lie side by side in memory."""

import ctypes
import errno
import os
import socket
import struct

from meadcast.transfer.packets import DATA_HEADER

SO_TIMESTAMPNS = 35
STAMP = struct.Struct("ll")

_MESSAGE = struct.Struct("PIPNPNi0PI0P")  # struct mmsghdr
_LENGTH_AT = struct.calcsize("PIPNPNi0P")
_SPANS = struct.Struct("PNPN")
_CONTROL = socket.CMSG_SPACE(STAMP.size)  # the stamp comes first, and the rest is cut off
_BYTES = 512 << 10

_recvmmsg = ctypes.CDLL(None, use_errno=True).recvmmsg


class Inbox:
    """Each datagram is parted into a header and a body of `body_size` bytes."""

    def __init__(self, sock: socket.socket, body_size: int) -> None:
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._descriptor, self._body_size = sock.fileno(), body_size
        self.slots = slots = min(512, _BYTES // body_size)
        self.headers = memoryview(bytearray(DATA_HEADER.size * slots))
        self.bodies = memoryview(bytearray(body_size * slots))
        self._controls = memoryview(bytearray(_CONTROL * slots))
        headers, bodies, controls = map(_address, (self.headers, self.bodies, self._controls))
        size = DATA_HEADER.size
        self._spans = bytearray().join(
            _SPANS.pack(headers + n * size, size, bodies + n * body_size, body_size)
            for n in range(slots)
        )
        spans = _address(memoryview(self._spans))
        self._messages = bytearray().join(
            _MESSAGE.pack(0, 0, spans + n * _SPANS.size, 2, controls + n * _CONTROL, _CONTROL, 0, 0)
            for n in range(slots)
        )
        self._start = ctypes.c_void_p(_address(memoryview(self._messages)))
        self._lengths = memoryview(self._messages).cast("I")[_LENGTH_AT // 4 :: _MESSAGE.size // 4]

    def read(self) -> list[int]:
        """The lengths of the datagrams that were waiting."""
        flags = socket.MSG_DONTWAIT | socket.MSG_TRUNC
        if (count := _recvmmsg(self._descriptor, self._start, self.slots, flags, None)) >= 0:
            return self._lengths[:count].tolist()
        if (code := ctypes.get_errno()) in (errno.EAGAIN, errno.EINTR):
            return []
        raise OSError(code, os.strerror(code))

    def header(self, slot: int) -> bytes:
        return self.headers[slot * DATA_HEADER.size : (slot + 1) * DATA_HEADER.size].tobytes()

    def body(self, slot: int, count: int = 1) -> memoryview:
        return self.bodies[slot * self._body_size : (slot + count) * self._body_size]

    def datagram(self, slot: int, length: int) -> bytes:
        return (self.header(slot) + self.body(slot))[:length]

    def stamp(self, slot: int) -> int:
        """When the kernel got it, as `time.time_ns` counts."""
        return nanoseconds(self._controls[slot * _CONTROL + socket.CMSG_LEN(0) :])


def nanoseconds(stamp: bytes | memoryview) -> int:
    seconds, rest = STAMP.unpack_from(stamp)
    return int(seconds * 1_000_000_000 + rest)


def _address(buffer: memoryview) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))
