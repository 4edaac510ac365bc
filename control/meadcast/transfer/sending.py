"""The sender's side of a file transfer: one pass to the whole group, then rounds of repair."""

import contextlib
import hashlib
import os
import secrets
import select
import socket
import stat
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from io import BufferedReader
from ipaddress import IPv6Address
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from meadcast.errors import MeadcastError
from meadcast.sender import Receiver, Sender
from meadcast.transfer import messages
from meadcast.transfer.messages import Bye, Chunk, Offer, Poll, State, Status
from meadcast.wire import MAX_DATAGRAM

MIN_RATE, MAX_RATE = 16e3, 10e9
MAX_FILE = 16 << 30

_MIN_SIZE = messages.MIN_CHUNK + messages.CHUNK_OVERHEAD
_POLL_GAP = 0.25  # during the first pass
_GREETINGS = 5  # polls before the first pass, until all have answered
_LEAST_WAIT = 0.05  # for the answers to a poll
_ROUND_SECONDS = 1
_ROUND_CHUNKS = 512  # for one receiver, so that one who lacks much does not starve the rest
_FRUITLESS_ROUNDS = 20
_SLOWEST_DISK = 5e6  # bytes a second
_MAX_BURST = 8


class Outcome(NamedTuple):
    size: int
    seconds: float
    repairs: int  # datagrams
    done: list[Receiver]
    failed: dict[Receiver, str]


@dataclass
class _Peer:
    heard: float
    advanced: float
    status: Status | None = None
    fruitless: int = 0  # rounds since it last advanced


def open_file(path: Path) -> BufferedReader:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise MeadcastError(f"{path} is not a regular file: pack it into one first")
        if status.st_size > MAX_FILE:
            raise MeadcastError(
                f"{path} is larger than the limit of {MAX_FILE >> 30} GiB: split it"
            )
        return path.open("rb")
    except OSError as error:
        raise MeadcastError(f"cannot read {path}: {error.strerror}") from None


class Transfer:
    """Sends a file at `rate` bits a second. A receiver silent for `patience` seconds is given up.

    Receivers leave the sender's group as they finish.
    """

    def __init__(
        self,
        sender: Sender,
        file: BufferedReader,
        rate: float,
        patience: float,
        size: int | None = None,
    ) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            raise MeadcastError(f"a rate is from 16 kbit/s to 10 Gbit/s, not {rate:g} bit/s")
        if size is not None and not _MIN_SIZE <= size <= MAX_DATAGRAM:
            raise MeadcastError(f"a datagram has {_MIN_SIZE} to {MAX_DATAGRAM:,} bytes, not {size}")
        self._size = size or sender.best_size()
        chunk_size = self._size - messages.CHUNK_OVERHEAD
        self._sender, self._file, self._patience = sender, file, patience
        digest = hashlib.file_digest(file, "sha256").digest()
        self._offer = Offer(os.fsencode(Path(file.name).name), file.tell(), chunk_size, digest)
        self._number, self._serial = secrets.randbits(64), 0
        self._gap, self._due = 8 * self._size / rate, 0.0
        self._start = self._polled = now = time.monotonic()
        self._peers = {receiver: _Peer(now, now) for receiver in sender.receivers}
        self._round_trip = 0.0
        self._repairs = 0
        self._done: list[Receiver] = []
        self._failed: dict[Receiver, str] = {}

    def run(self, progress: Callable[[float], None] = lambda fraction: None) -> Outcome:
        """`progress` hears what fraction of the file the remaining receivers have, on average."""
        try:
            self._greet()
            self._first_pass(progress)
            while self._peers:
                self._repair_round()
                progress(self._fraction())
        finally:
            self._dismiss(self._peers)
        seconds = time.monotonic() - self._start
        return Outcome(self._offer.size, seconds, self._repairs, self._done, self._failed)

    def _greet(self) -> None:
        for _ in range(_GREETINGS):
            self._poll()
            if self._listen(self._peers, 2 * _LEAST_WAIT):
                return

    def _first_pass(self, progress: Callable[[float], None]) -> None:
        for number in range(self._offer.chunks):
            if time.monotonic() > self._polled + _POLL_GAP:
                self._listen((), 0)
                self._review()
                progress(self._fraction())
                if not self._peers:
                    return
                self._poll()
            self._pace()
            self._sender.send(self._chunk(number))

    def _repair_round(self) -> None:
        # Only those who answered lately are waited for, so the dead slow nobody down.
        lively = [
            r for r, p in self._peers.items() if p.status and p.status.serial >= self._serial - 1
        ]
        self._poll(self._size)
        self._listen(lively or self._peers, max(_LEAST_WAIT, 2 * self._round_trip))
        self._review()
        fresh = {
            receiver: peer.status
            for receiver, peer in self._peers.items()
            if peer.status and peer.status.serial == self._serial
        }
        served = self._repair(fresh)
        for receiver, status in fresh.items():
            self._peers[receiver].fruitless += receiver in served or not status.gaps
        if self._peers and not served:
            time.sleep(_LEAST_WAIT)

    def _repair(self, statuses: dict[Receiver, Status]) -> set[Receiver]:
        lists = [
            [(number, receiver) for number in islice(chain(*status.gaps), _ROUND_CHUNKS)]
            for receiver, status in statuses.items()
        ]
        wanted: defaultdict[int, list[Receiver]] = defaultdict(list)
        for number, receiver in filter(None, chain(*zip_longest(*lists))):
            if number < self._offer.chunks:
                wanted[number].append(receiver)
        served: set[Receiver] = set()
        end = time.monotonic() + _ROUND_SECONDS
        for number, receivers in wanted.items():
            datagram = self._chunk(number)
            # A loss near the sender hits most of the group, and is mended for all at once.
            to_all = len(receivers) > max(1, len(self._peers) / 2)
            for receiver in [None] if to_all else receivers:
                self._pace()
                self._repairs += 1
                if receiver:
                    self._tell(receiver, datagram)
                else:
                    self._sender.send(datagram)
            served.update(receivers)
            if time.monotonic() > end:
                break
        return served

    def _poll(self, length: int = 0) -> None:
        self._serial += 1
        self._polled = time.monotonic()
        # Even the shortest leaves room for the reason of a refusal.
        poll = Poll(self._serial, self._offer, max(length, messages.MIN_CHUNK))
        self._sender.send(messages.encode(self._number, poll))

    def _listen(self, awaited: Iterable[Receiver], seconds: float) -> bool:
        """Reads what has come, waiting a while for these to answer. True if they all have."""
        sock, waiting, end = self._sender.socket, set(awaited), time.monotonic() + seconds
        for _ in range(8 * len(self._peers) + 64):  # strangers' datagrams cannot keep it here
            if not select.select([sock], [], [], max(0, end - time.monotonic()) * bool(waiting))[0]:
                break
            with contextlib.suppress(OSError):
                datagram, origin = sock.recvfrom(0xFFFF, socket.MSG_DONTWAIT)
                receiver = Receiver(IPv6Address(origin[0]), origin[1])
                number, status = messages.decode(datagram)
                if (
                    number == self._number
                    and isinstance(status, Status)
                    and receiver in self._peers
                ):
                    self._note(self._peers[receiver], status, timed=seconds > 0)
                    if status.serial == self._serial:
                        waiting.discard(receiver)
        return not waiting

    def _note(self, peer: _Peer, status: Status, timed: bool) -> None:
        peer.heard = now = time.monotonic()
        old = peer.status
        if timed and status.serial == self._serial:
            self._round_trip = max(now - self._polled, 0.9 * self._round_trip)
        elif timed and status.serial == self._serial - 1:  # it came too late for its own round
            self._round_trip = min(1, max(_LEAST_WAIT, 1.5 * self._round_trip))
        if not old or (status.state, status.received) > (old.state, old.received):
            peer.advanced, peer.fruitless = now, 0
        if not old or (status.state, status.serial) >= (old.state, old.serial):
            peer.status = status

    def _review(self) -> None:
        """Lets go of those who have finished, failed or fallen silent."""
        ended = []
        for receiver, peer in self._peers.items():
            if peer.status and peer.status.state is State.DONE:
                self._done.append(receiver)
            elif reason := self._failure(peer):
                self._failed[receiver] = reason
            else:
                continue
            ended.append(receiver)
        if ended:
            self._dismiss(ended)
            self._sender.leave(*ended)
        for receiver in ended:
            del self._peers[receiver]

    def _failure(self, peer: _Peer) -> str | None:
        status, patience = peer.status, self._patience
        if status and status.state is State.FAILED:
            text = status.reason.decode(errors="replace")
            return "".join(filter(str.isprintable, text)) or "it failed"
        if self._polled > peer.heard + patience:
            return "it stopped answering" if status else "it never answered: does receive-file run?"
        if status and status.state is State.VERIFYING:
            patience += self._offer.size / _SLOWEST_DISK
        if peer.fruitless >= _FRUITLESS_ROUNDS and self._polled > peer.advanced + patience:
            return "it answers, but gets no further"
        return None

    def _dismiss(self, receivers: Iterable[Receiver]) -> None:
        for receiver in receivers:
            self._tell(receiver, messages.encode(self._number, Bye()))

    def _tell(self, receiver: Receiver, datagram: bytes) -> None:
        with contextlib.suppress(OSError):  # the same as a datagram that is lost
            self._sender.socket.sendto(datagram, (str(receiver.address), receiver.port))

    def _chunk(self, number: int) -> bytes:
        size = self._offer.chunk_size
        expected = min(size, self._offer.size - number * size)
        data = os.pread(self._file.fileno(), expected, number * size)
        if len(data) < expected:
            raise MeadcastError(f"{self._file.name} has shrunk while it was being sent")
        return messages.encode(self._number, Chunk(number, data))

    def _pace(self) -> None:
        now = time.monotonic()
        self._due = max(self._due + self._gap, now - _MAX_BURST * self._gap)
        if self._due > now:
            time.sleep(self._due - now)

    def _fraction(self) -> float:
        received = [peer.status.received for peer in self._peers.values() if peer.status]
        if not received:
            return float(bool(self._done))
        return min(1, sum(received) / len(received) / max(1, self._offer.chunks))
