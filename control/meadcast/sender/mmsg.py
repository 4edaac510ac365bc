"""sendmmsg(2), which Python lacks, for messages that are built once and sent many times."""

import ctypes
import errno
import socket
import struct
from array import array
from collections.abc import Sequence

Span = tuple[int, int]  # an address in memory and a length: a struct iovec

_MESSAGE = struct.Struct("PIPNPNi0PI0P")  # struct mmsghdr
_SPAN = struct.Struct("PN")
_SOCKET_ADDRESS = struct.Struct("H6x16s4x")  # struct sockaddr_in6, with no port

# Declaring the argument types would double the cost of a call.
_sendmmsg = ctypes.CDLL(None, use_errno=True).sendmmsg


def address_of(buffer: bytearray) -> int:
    """Where its bytes are, for as long as it lives and keeps its length."""
    return ctypes.addressof((ctypes.c_char * len(buffer)).from_buffer(buffer))


class Messages:
    """Each has a destination, and the same number of parts. The caller keeps those alive."""

    def __init__(self, destinations: Sequence[bytes], parts: Sequence[Sequence[Span]]) -> None:
        self._names = bytearray().join(
            _SOCKET_ADDRESS.pack(socket.AF_INET6, destination) for destination in destinations
        )
        self._spans = bytearray().join(_SPAN.pack(*span) for spans in parts for span in spans)
        names, spans = address_of(self._names), address_of(self._spans)
        name_size, width = _SOCKET_ADDRESS.size, len(parts[0]) if parts else 1
        self._headers = bytearray().join(
            _MESSAGE.pack(
                names + i * name_size, name_size, spans + i * width * _SPAN.size, width, 0, 0, 0, 0
            )
            for i in range(len(parts))
        )
        self._start = address_of(self._headers)
        self._first = ctypes.byref((ctypes.c_char * len(self._headers)).from_buffer(self._headers))
        self._last_lengths = memoryview(self._spans).cast("L")[2 * width - 1 :: 2 * width]

    def resize_last_part(self, length: int) -> None:
        self._last_lengths[:] = array("L", [length]) * len(self._last_lengths)

    def send(self, descriptor: int, count: int) -> Sequence[tuple[int, int]]:
        """Sends the first `count`. Returns the index and errno of each that the kernel refused."""
        sent = _sendmmsg(descriptor, self._first, count, 0)
        if sent == count:
            return ()
        refused, done = [], 0
        while True:
            if sent >= 0:
                done += sent
            elif (code := ctypes.get_errno()) != errno.EINTR:
                refused.append((done, code))
                done += 1
            if done >= count:
                return refused
            rest = ctypes.c_void_p(self._start + done * _MESSAGE.size)
            sent = _sendmmsg(descriptor, rest, count - done, 0)
