"""Records the frames on one link, in memory or as a pcap file."""

import select
import socket
import struct
import threading
from collections.abc import Callable
from typing import BinaryIO, NamedTuple, Self

from meadcast.lab import receiving

_ETH_P_ALL = 3
_PCAP_NANOSECONDS, _PCAP_ETHERNET = 0xA1B23C4D, 1


class Frame(NamedTuple):
    time_ns: int
    source: str  # the end of the link that sent it
    data: bytes


class Capture:
    """Records both directions until it is closed: into `file`, or else into `frames`."""

    def __init__(
        self,
        tap: socket.socket,
        interface: str,
        ends: tuple[str, str],
        file: BinaryIO | None = None,
        limit: int | None = None,
    ) -> None:
        self.frames: list[Frame] = []
        self.count = 0
        self.missed = 0  # frames that came faster than they could be read; known after `close`
        self._tap, self._ends, self._limit = tap, ends, limit
        self._file = file
        self._keep: Callable[[Frame], None] = self._write if file else self.frames.append
        self._closing = threading.Event()
        self._failure: OSError | None = None
        if file:
            file.write(
                struct.pack("IHHiIII", _PCAP_NANOSECONDS, 2, 4, 0, 0, 1 << 16, _PCAP_ETHERNET)
            )
            file.flush()  # A full disk shows at once.
        receiving.prepare(tap)
        tap.bind((interface, _ETH_P_ALL))
        self._thread = threading.Thread(target=self._record, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def wait(self, seconds: float | None = None) -> None:
        """Waits until the limit of frames is reached or the time is up."""
        self._thread.join(seconds)

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            self.missed = receiving.overflowed(self._tap)
            self._tap.close()
            if self._failure:
                raise self._failure

    def _record(self) -> None:
        readable = select.poll()
        readable.register(self._tap, select.POLLIN)
        try:
            while not self._closing.is_set() and self.count != self._limit:
                readable.poll(50)
                self._read(1024)
            self._read(1 << 16)
        except OSError as error:
            self._failure = error

    def _read(self, most: int) -> None:
        if self._limit is not None:
            most = min(most, self._limit - self.count)
        for data, time_ns, address in receiving.waiting(self._tap, most):
            self._keep(Frame(time_ns, self._ends[address[2] != socket.PACKET_OUTGOING], data))
            self.count += 1
        if self._file:
            self._file.flush()

    def _write(self, frame: Frame) -> None:
        assert self._file is not None
        size = len(frame.data)
        self._file.write(struct.pack("4I", *divmod(frame.time_ns, 10**9), size, size) + frame.data)
