"""A transfer with no rate given, to two LANs of the diamond, over one slow link."""

import contextlib
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from meadcast.bench.files.rig import Bench, Table, room_of
from meadcast.lab import Lab

RATES = (300e3, 10e6, 100e6)
COLUMNS = (
    ("megabits", "link, Mbit/s", "{:g}"),
    ("seconds", "seconds", "{:.1f}"),
    ("used", "file's share of the link", "{:.1%}"),
    ("cubic", "beside CUBIC", "{:.0%}"),
    ("bbr", "beside BBR", "{:.0%}"),
)

_SENDER, _RECEIVERS, _LINK = "c1001", ("c5001", "c6001"), ("s10", "r1")
_PAYLOAD = 0.9  # about this much of a frame is the file's
_BYTES_RECEIVED = struct.Struct("128xQ")  # in struct tcp_info
_AVAILABLE = Path("/proc/sys/net/ipv4/tcp_available_congestion_control")


def measure(bench: Bench) -> Table:
    rows = []
    with bench.lab("diamond") as lab:
        for rate in bench.rates:
            bench.say(f"{rate / 1e6:g} Mbit/s")
            size = int(rate / 8 * bench.seconds * _PAYLOAD)
            seconds, _ = _transfer(lab, bench, rate, size, None)
            row = {"megabits": rate / 1e6, "seconds": seconds, "used": 8 * size / seconds / rate}
            for rival in sorted({"cubic", "bbr"} & set(_AVAILABLE.read_text().split())):
                bench.say(f"{rate / 1e6:g} Mbit/s beside {rival}")
                with contextlib.suppress(PermissionError):  # this user may not choose it
                    _, theirs = _transfer(lab, bench, rate, size // 2, rival)
                    row[rival] = size // 2 / (size // 2 + theirs)
            rows.append(row)
    return rows


def _transfer(
    lab: Lab, bench: Bench, rate: float, size: int, rival: str | None
) -> tuple[float, int]:
    """Its seconds, and the bytes that TCP moved meanwhile."""
    path = bench.random_file(size)
    lab.set_rate(*_LINK, None)  # empties its queue
    lab.set_rate(*_LINK, rate)
    with room_of(lab, bench, _RECEIVERS) as room:
        room.listen()
        with _tcp_flow(lab, rival) if rival else contextlib.nullcontext(int) as moved:
            before = moved()
            sent = room.send(_SENDER, path, 60 + 5 * bench.seconds)
            theirs = moved() - before
        room.check(path)
    return sent.seconds, theirs


@contextlib.contextmanager
def _tcp_flow(lab: Lab, algorithm: str) -> Iterator[Callable[[], int]]:
    """It has a start of a second. Yields what says how many bytes it has delivered."""
    with (
        lab.open_socket(_RECEIVERS[0], kind=socket.SOCK_STREAM) as listener,
        lab.open_socket(_SENDER, kind=socket.SOCK_STREAM) as source,
    ):
        source.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, algorithm.encode())
        source.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        listener.listen()
        source.connect((str(lab.topology.hosts[_RECEIVERS[0]].address), listener.getsockname()[1]))
        with listener.accept()[0] as sink:
            steps = (lambda: source.send(bytes(1 << 16)), lambda: sink.recv(1 << 18))
            threads = [threading.Thread(target=_repeat, args=[step]) for step in steps]
            for thread in threads:
                thread.start()
            try:
                time.sleep(1)
                yield lambda: _delivered(sink)
            finally:
                for end in (source, sink):
                    end.shutdown(socket.SHUT_RDWR)
                for thread in threads:
                    thread.join()


def _repeat(step: Callable[[], object]) -> None:
    with contextlib.suppress(OSError):
        while step():
            pass


def _delivered(sink: socket.socket) -> int:
    info = sink.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _BYTES_RECEIVED.size)
    return int(_BYTES_RECEIVED.unpack(info)[0])
