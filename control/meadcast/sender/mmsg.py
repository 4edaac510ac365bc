"""sendmmsg(2), which Python lacks, for messages that are built once and sent many times."""

import ctypes
import socket
import struct
from array import array
from collections.abc import Iterable, Sequence
from itertools import chain, repeat

Span = tuple[int, int]  # an address in memory and a length: a struct iovec

_MESSAGE = struct.Struct("PIPNPNi0PI0P")  # struct mmsghdr
_SOCKET_ADDRESS = struct.Struct("H2s4x16s4x")  # struct sockaddr_in6

# Declaring the argument types would double the cost of a call.
_sendmmsg = ctypes.CDLL(None, use_errno=True).sendmmsg


def address_of(buffer: bytearray) -> int:
    """Where its bytes are, for as long as it lives and keeps its length."""
    return ctypes.addressof((ctypes.c_char * len(buffer)).from_buffer(buffer))


class Messages:
    """Each has a destination, and the same number of parts. The caller keeps those alive."""

    def __init__(
        self,
        destinations: Sequence[bytes],
        parts: Iterable[Sequence[Span]],
        ports: Iterable[int] = (),
    ) -> None:
        self._names = bytearray().join(
            _SOCKET_ADDRESS.pack(socket.AF_INET6, port.to_bytes(2), destination)
            for destination, port in zip(destinations, chain(ports, repeat(0)), strict=False)
        )
        words = array("L", (word for spans in parts for span in spans for word in span))
        self.spans, self._stride = bytearray(words), len(words) // len(destinations)
        names, name_size = address_of(self._names), _SOCKET_ADDRESS.size
        spans, step, width = (
            address_of(self.spans),
            self._stride * words.itemsize,
            self._stride // 2,
        )
        self._headers = bytearray().join(
            _MESSAGE.pack(names + i * name_size, name_size, spans + i * step, width, 0, 0, 0, 0)
            for i in range(len(destinations))
        )
        self._start = address_of(self._headers)
        self._first = ctypes.byref((ctypes.c_char * len(self._headers)).from_buffer(self._headers))

    def spans_ending_in(self, addresses: "array[int]", lengths: "array[int]") -> bytes:
        """What `spans` must hold for the messages to have these last parts."""
        words = array("L", self.spans)
        words[self._stride - 2 :: self._stride] = addresses
        words[self._stride - 1 :: self._stride] = lengths
        return words.tobytes()

    def send(self, descriptor: int, start: int, end: int) -> int:
        """Returns how many the kernel took, or minus the errno if it refused the first."""
        first = ctypes.c_void_p(self._start + start * _MESSAGE.size) if start else self._first
        sent: int = _sendmmsg(descriptor, first, end - start, 0)
        return sent if sent >= 0 else -ctypes.get_errno()
