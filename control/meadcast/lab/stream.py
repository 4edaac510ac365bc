"""A numbered stream of datagrams, and the account of what became of it at each receiver."""

import itertools
import random
import select
import socket
import struct
import threading
import time
import zlib
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from meadcast.errors import MeadcastError
from meadcast.lab import receiving
from meadcast.wire import MAX_DATAGRAM

_HEADER = struct.Struct("!III")  # CRC-32 of the rest, stream, sequence number
MIN_SIZE, MAX_SIZE = _HEADER.size, MAX_DATAGRAM
_MAX_BURST = 8


class Source:
    """Sends `size`-byte datagrams at `rate` a second, through `send`.

    `run` sends a number of them. As a context manager, it sends in the background.
    """

    def __init__(
        self, send: Callable[[bytes], object], rate: float = 200, size: int = 1000
    ) -> None:
        if not MIN_SIZE <= size <= MAX_SIZE:
            raise MeadcastError(f"a datagram has from {MIN_SIZE} to {MAX_SIZE:,} bytes")
        if not 0 < rate <= 1e6:
            raise MeadcastError("the rate is above 0 and up to 1,000,000 datagrams a second")
        self.id = random.SystemRandom().getrandbits(32)
        self.times = array("q")  # when each datagram was sent, in nanoseconds since the epoch
        self._send, self._interval = send, 1 / rate
        self._filler = random.randbytes(size - _HEADER.size)
        self._stopping = threading.Event()
        self._due = 0.0
        self._failure: Exception | None = None

    @property
    def sent(self) -> int:
        return len(self.times)

    def run(self, count: int | None = None) -> None:
        due = max(self._due, time.monotonic())
        for _ in itertools.count() if count is None else range(count):
            now = time.monotonic()
            if due > now:
                self._stopping.wait(due - now)
            if self._stopping.is_set():
                return
            # After a stall it catches up at twice the rate, because a burst would cause loss.
            if now - due > _MAX_BURST * self._interval and self.sent % _MAX_BURST == 0:
                time.sleep(_MAX_BURST * self._interval / 2)
            rest = struct.pack("!II", self.id, self.sent) + self._filler
            self.times.append(time.time_ns())
            self._send(zlib.crc32(rest).to_bytes(4) + rest)
            self._due = due = due + self._interval

    def __enter__(self) -> Self:
        self._thread = threading.Thread(target=self._run_in_background, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._stopping.clear()
        if self._failure:
            raise self._failure

    def _run_in_background(self) -> None:
        try:
            self.run()
        except Exception as error:
            self._failure = error


class Gap(NamedTuple):
    """Consecutive datagrams that never arrived."""

    first: int
    lost: int
    seconds: float  # from the sending of the first to the sending of the next that arrived


@dataclass(frozen=True)
class Report:
    """One stream at one receiver. Times are in seconds, and 0 if nothing arrived."""

    received: int  # different datagrams, intact
    lost: int
    doubled: int
    damaged: int  # of any stream, since damage hides the stream
    overflowed: int  # dropped at the receiving socket: too slow a sink, or a bad UDP checksum
    latency: float  # the median
    latency_p99: float
    jitter: float  # the mean difference between consecutive latencies
    gaps: tuple[Gap, ...]

    @property
    def perfect(self) -> bool:
        return not (self.lost or self.doubled or self.damaged)

    @property
    def outage(self) -> float:
        """The longest gap."""
        return max((gap.seconds for gap in self.gaps), default=0.0)


class Sink:
    """Reads the sockets of any number of receivers in one thread, and closes them at the end."""

    def __init__(self, sockets: Mapping[str, socket.socket]) -> None:
        self._sockets = dict(sockets)
        self._damaged = dict.fromkeys(sockets, 0)
        # For each receiver and stream: sequence number, arrival time, sequence number, ...
        self._arrivals: dict[str, defaultdict[int, array[int]]] = {
            name: defaultdict(lambda: array("q")) for name in sockets
        }
        self._ready = select.epoll()
        for receiver in sockets.values():
            receiving.prepare(receiver)
            self._ready.register(receiver, select.EPOLLIN)
        self._names = {receiver.fileno(): name for name, receiver in sockets.items()}
        self._reading = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._ready.close()
        for receiver in self._sockets.values():
            receiver.close()

    def wait_for(
        self,
        source: Source,
        receivers: Iterable[str] | None = None,
        timeout: float = 30,
        since: int | None = None,
    ) -> None:
        """Waits until each receiver has got datagram `since` (default: the next) or a later one."""
        names, first = list(receivers or self._sockets), source.sent if since is None else since
        deadline = time.monotonic() + timeout
        while names := [name for name in names if self._latest(name, source) < first]:
            if time.monotonic() > deadline:
                raise MeadcastError(f"nothing has reached {', '.join(names)} for {timeout:g} s")
            time.sleep(0.01)

    def reports(
        self, source: Source, receivers: Iterable[str] | None = None, quiet: float = 2
    ) -> dict[str, Report]:
        """The account of a source that has stopped.

        It waits for stragglers until all have arrived, or none has for `quiet` seconds.
        """
        names = list(receivers or self._sockets)
        sent, seen, deadline = source.sent, -1, 0.0
        while True:
            time.sleep(0.05)  # Also gives the double of the last datagram time to arrive.
            if source.sent != sent:
                raise MeadcastError("a stream has no account until its source has stopped")
            self._read()
            counts = [len(self._arrivals[name][source.id]) // 2 for name in names]
            if sum(counts) != seen:
                seen, deadline = sum(counts), time.monotonic() + quiet
            elif min(counts, default=sent) >= sent and all(
                self._latest(name, source) == sent - 1 for name in names
            ):
                break
            if time.monotonic() > deadline:
                break
        with self._reading:
            return {name: self._report(name, source) for name in names}

    def _latest(self, name: str, source: Source) -> int:
        with self._reading:
            return max(self._arrivals[name][source.id][-64::2], default=-1)

    def _run(self) -> None:
        # Reading in rounds costs far less than waking for each datagram.
        pause = 0.002
        while not self._closing.wait(pause):
            deepest = self._read()
            pause = pause / 2 if deepest > 16 else min(0.04, pause * 1.25 + 0.0001)

    def _read(self) -> int:
        """Empties the sockets, and returns the most that one held."""
        deepest = 0
        with self._reading:
            for descriptor, _ in self._ready.poll(0):
                name = self._names[descriptor]
                streams, depth = self._arrivals[name], 0
                for data, time_ns, _ in receiving.waiting(self._sockets[name], 4096):
                    depth += 1
                    if len(data) >= _HEADER.size:
                        checksum, stream, number = _HEADER.unpack_from(data)
                        if checksum == zlib.crc32(data[4:]):
                            streams[stream].extend((number, time_ns))
                            continue
                    self._damaged[name] += 1
                deepest = max(deepest, depth)
        return deepest

    def _report(self, name: str, source: Source) -> Report:
        arrivals = self._arrivals[name][source.id]
        first_arrival = dict(zip(arrivals[-2::-2], arrivals[::-2], strict=True))
        numbers = sorted(first_arrival)
        latencies = [(first_arrival[number] - source.times[number]) / 1e9 for number in numbers]
        changes = [abs(b - a) for a, b in itertools.pairwise(latencies)]
        ranked = sorted(latencies) or [0.0]
        times = source.times
        return Report(
            received=len(numbers),
            lost=source.sent - len(numbers),
            doubled=len(arrivals) // 2 - len(numbers),
            damaged=self._damaged[name],
            overflowed=receiving.overflowed(self._sockets[name]),
            latency=ranked[len(ranked) // 2],
            latency_p99=ranked[len(ranked) * 99 // 100],
            jitter=sum(changes) / max(1, len(changes)),
            gaps=tuple(
                Gap(a + 1, b - a - 1, (times[min(b, source.sent - 1)] - times[a + 1]) / 1e9)
                for a, b in itertools.pairwise([-1, *numbers, source.sent])
                if b - a > 1
            ),
        )
