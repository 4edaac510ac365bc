"""The receiver's side of a file transfer. It needs no privilege and knows nothing of MEADcast."""

import contextlib
import socket
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from ipaddress import IPv6Address
from pathlib import Path
from typing import Any, NamedTuple

from meadcast.errors import MeadcastError
from meadcast.transfer.download import Download
from meadcast.transfer.messages import Bye, Chunk, Message, Poll, State, Status, decode, encode

_LINGER = 2  # seconds in which the sender may ask again for an outcome that was lost
_LONGEST_LINGER = 10
_TICK = 0.05
_PKTINFO_SPACE = socket.CMSG_SPACE(20)


class _Arrival(NamedTuple):
    transfer: int
    message: Message | None
    origin: Any
    destination: list[tuple[int, int, bytes]]  # replies must come from the address that was asked


def receive_file(
    sock: socket.socket,
    folder: Path,
    *,
    sender: IPv6Address | None = None,
    overwrite: bool = False,
    timeout: float = 30,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Path:
    """Waits for one file. `timeout` is how long its sender may then stay silent."""
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
    sock.settimeout(None)
    while True:
        first = _next(sock)
        if (
            first
            and isinstance(poll := first.message, Poll)
            and sender in (None, IPv6Address(first.origin[0]))
        ):
            break
    sock.settimeout(_TICK)
    try:
        with contextlib.closing(Download(poll.offer, folder, overwrite)) as download:
            _collect(sock, first, download, timeout, progress)
    except (MeadcastError, OSError) as error:
        reason = f"cannot write: {error.strerror}" if isinstance(error, OSError) else str(error)
        _linger(sock, first, Status(0, State.FAILED, 0, reason=reason.encode(errors="replace")))
        raise MeadcastError(reason) from None
    _linger(sock, first, Status(0, State.DONE, download.received))
    return download.path


def _collect(
    sock: socket.socket,
    first: _Arrival,
    download: Download,
    timeout: float,
    progress: Callable[[float], None],
) -> None:
    arrival: _Arrival | None = first
    finishing: Future[None] | None = None
    heard = time.monotonic()
    with ThreadPoolExecutor(1) as worker:  # polls are answered while the checksum is computed
        while not (finishing and finishing.done()):
            message = arrival.message if arrival and arrival.transfer == first.transfer else None
            if isinstance(message, Chunk):
                download.store(message)
            elif arrival and isinstance(message, Poll):
                state = State.VERIFYING if download.complete else State.RECEIVING
                gaps = download.gaps(message.most_gaps)
                _answer(sock, arrival, Status(message.serial, state, download.received, gaps))
                progress(download.received / max(1, download.offer.chunks))
            if message is not None:
                heard = time.monotonic()
            if download.complete:
                finishing = finishing or worker.submit(download.finish)
            elif isinstance(message, Bye):
                raise MeadcastError("the sender gave up before the file was complete")
            elif message is None and time.monotonic() > heard + timeout:
                raise MeadcastError(f"the sender has been silent for {timeout:g} s")
            arrival = _next(sock)
        finishing.result()


def _linger(sock: socket.socket, first: _Arrival, outcome: Status) -> None:
    """Tells the outcome unasked, and again for each poll until the sender says that it heard."""
    arrival: _Arrival | None = first
    start = heard = time.monotonic()
    while time.monotonic() < min(heard + _LINGER, start + _LONGEST_LINGER):
        if arrival and arrival.transfer == first.transfer:
            if isinstance(arrival.message, Bye):
                return
            if isinstance(poll := arrival.message, Poll):
                reason = outcome.reason[: poll.room]
                _answer(sock, arrival, outcome._replace(serial=poll.serial, reason=reason))
                heard = time.monotonic()
        arrival = _next(sock)


def _next(sock: socket.socket) -> _Arrival | None:
    try:
        datagram, destination, _, origin = sock.recvmsg(0xFFFF, _PKTINFO_SPACE)
    except TimeoutError:
        return None
    return _Arrival(*decode(datagram), origin, destination)


def _answer(sock: socket.socket, poll: _Arrival, status: Status) -> None:
    # With no interface in it, the routing table chooses the way back.
    source = [(level, kind, data[:16] + bytes(4)) for level, kind, data in poll.destination]
    with contextlib.suppress(OSError):  # the same as a status that is lost
        sock.sendmsg([encode(poll.transfer, status)], source, 0, poll.origin)
