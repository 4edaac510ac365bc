"""Sends one file by the first protocol, which is all that receivers of the first release speak.

Their answers say only what is missing, so it goes in rounds: ask, wait, and send a batch. The queue
empties with each round, and the batch grows and shrinks as TCP's window does.
"""

import contextlib
import hashlib
import math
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
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from meadcast.errors import MeadcastError
from meadcast.sender import Receiver, Sender
from meadcast.transfer import messages
from meadcast.transfer import peer as verdicts
from meadcast.transfer.flow import FLOOR_SECONDS
from meadcast.transfer.messages import Bye, Chunk, Offer, Poll, State, Status
from meadcast.wire import MAX_DATAGRAM

MIN_RATE, MAX_RATE = 16e3, 10e9
MAX_FILE = 16 << 30

_MIN_SIZE = messages.MIN_CHUNK + messages.CHUNK_OVERHEAD
_POLL_LENGTH = 320  # with room for a long name, and for the reason of a refusal
_LEAST_WAIT, _LONGEST_WAIT = 0.005, 0.15  # for the answers to a poll, beyond their usual time
_LEAST_BATCH, _LONGEST_BATCH = 16, 1024
_ROUND_SECONDS = 0.5
_NOISE = 0.05  # the share of a batch that may be lost before it shrinks
_ROUNDS_BEFORE_UNICAST = 4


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
    unicast: bool = False  # the group's way brings it no data
    taken: int = 0  # chunks lately, and the time that they took
    took: float = 0


def check_rate(rate: float) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise MeadcastError(f"a rate is from 16 kbit/s to 10 Gbit/s, not {rate:g} bit/s")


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
    """Sends at up to `rate` bits a second. A receiver silent for `patience` seconds is given up.

    Receivers leave the sender's group as they finish.
    """

    def __init__(
        self,
        sender: Sender,
        file: BufferedReader,
        rate: float,
        patience: float,
        size: int | None = None,
        *,
        floor: float = 0,
        sha256: bytes = b"",
    ) -> None:
        check_rate(rate)
        if size is not None and not _MIN_SIZE <= size <= MAX_DATAGRAM:
            raise MeadcastError(f"a datagram has {_MIN_SIZE} to {MAX_DATAGRAM:,} bytes, not {size}")
        self._size = size or sender.best_size()
        chunk_size = self._size - messages.CHUNK_OVERHEAD
        self._sender, self._file, self._patience, self._floor = sender, file, patience, floor
        digest = sha256 or hashlib.file_digest(file, "sha256").digest()
        name = os.fsencode(Path(file.name).name)
        self._offer = Offer(name, os.fstat(file.fileno()).st_size, chunk_size, digest)
        self._number, self._serial = secrets.randbits(64), 0
        self._gap, self._due = 8 * self._size / rate, 0.0
        self._peers: dict[Receiver, _Peer] = {}
        self._asked = 1, 0.0  # the round's first poll, and when it left
        self._batch: float = _LEAST_BATCH
        self._threshold, self._round_trip = math.inf, 0.0
        self._repairs = self._frontier = 0
        self._done: list[Receiver] = []
        self._failed: dict[Receiver, str] = {}
        self.endings: dict[Receiver, tuple[float, float]] = {}  # when, and with what fraction

    def invitation(self) -> bytes:
        """A poll that only a receiver of the first release answers."""
        poll = Poll(0, self._offer, _POLL_LENGTH)
        return messages.encode(self._number, poll) + messages.SPEAKS_SECOND

    def recognises(self, datagram: bytes) -> bool:
        number, message = messages.decode(datagram)
        return number == self._number and isinstance(message, Status)

    def run(
        self,
        progress: Callable[[float], None] = lambda fraction: None,
        receivers: Iterable[Receiver] | None = None,
    ) -> Outcome:
        """`progress` hears what fraction of the file the remaining receivers have, on average."""
        start = time.monotonic()
        self._asked = self._serial + 1, start
        self._peers = {each: _Peer(start, start) for each in receivers or self._sender.receivers}
        try:
            while self._peers:
                self._round()
                self._review()
                fractions = [self._fraction(peer) for peer in self._peers.values() if peer.status]
                progress(sum(fractions) / len(fractions) if fractions else bool(self._done))
        finally:
            self.dismiss(self._peers)
        seconds = time.monotonic() - start
        return Outcome(self._offer.size, seconds, self._repairs, self._done, self._failed)

    def dismiss(self, receivers: Iterable[Receiver]) -> None:
        for receiver in receivers:
            self._tell(receiver, messages.encode(self._number, Bye()))

    def _round(self) -> None:
        before = {r: p.status for r, p in self._peers.items() if p.status and self._answered(p)}
        start, given = time.monotonic(), self._send_batch(before)
        if before:  # else the answers to the last round may still come, and count
            self._asked = self._serial + 1, time.monotonic()
        self._ask(set(before) or set(self._peers))
        lossy = False
        for receiver, count in given.items():
            peer = self._peers[receiver]
            if peer.status and self._answered(peer):
                came = peer.status.received - before[receiver].received
                peer.fruitless += not came
                peer.unicast |= peer.fruitless >= _ROUNDS_BEFORE_UNICAST
                peer.taken, peer.took = peer.taken + came, peer.took + peer.heard - start
                lossy |= came < (1 - _NOISE) * count and peer.fruitless < 2
        if lossy or time.monotonic() > start + _ROUND_SECONDS:
            self._threshold = self._batch = max(_LEAST_BATCH, self._batch / 2)
        elif given:
            growth = self._batch if self._batch < self._threshold else 1
            self._batch = min(_LONGEST_BATCH, self._batch + growth)
        elif before:
            time.sleep(_LEAST_WAIT)

    def _answered(self, peer: _Peer) -> bool:
        return peer.status is not None and peer.status.serial >= self._asked[0]

    def _send_batch(self, statuses: dict[Receiver, Status]) -> dict[Receiver, int]:
        """Returns how many of the chunks that it lacks were sent to each."""
        wanted: defaultdict[int, list[Receiver]] = defaultdict(list)
        for receiver, status in statuses.items():
            for number in islice(chain(*status.gaps), int(self._batch)):
                if number < self._offer.chunks:
                    wanted[number].append(receiver)
        given: defaultdict[Receiver, int] = defaultdict(int)
        end = time.monotonic() + _ROUND_SECONDS
        for number, receivers in sorted(wanted.items()):
            datagram = self._chunk(number)
            alone = [receiver for receiver in receivers if self._peers[receiver].unicast]
            shared = len(receivers) - len(alone) > max(1, len(statuses) / 2)
            if shared:
                self._pace()
                self._sender.send(datagram)
            for receiver in alone if shared else receivers:
                self._pace()
                self._tell(receiver, datagram)
            self._repairs += number < self._frontier
            self._frontier = max(self._frontier, number + 1)
            for receiver in receivers:
                given[receiver] += 1
            if time.monotonic() > end:
                break
        return given

    def _ask(self, awaited: set[Receiver]) -> None:
        """Polls at growing intervals until these have answered."""
        wait = _LEAST_WAIT + 1.5 * self._round_trip
        end = time.monotonic() + _LONGEST_WAIT + 3 * self._round_trip
        self._sender.send(self._poll())
        while not self._listen(awaited, min(end, time.monotonic() + wait)):
            if time.monotonic() >= end:
                if not any(map(self._answered, self._peers.values())):
                    self._round_trip = max(self._round_trip, min(1, 2 * wait))
                return
            poll, wait = self._poll(), 1.5 * wait
            for receiver in self._peers if wait > _LONGEST_WAIT / 2 else awaited:
                self._tell(receiver, poll)

    def _poll(self) -> bytes:
        self._serial += 1
        return messages.encode(self._number, Poll(self._serial, self._offer, _POLL_LENGTH))

    def _listen(self, awaited: set[Receiver], end: float) -> bool:
        sock = self._sender.socket
        for _ in range(8 * len(self._peers) + 64):  # strangers' datagrams cannot keep it here
            if not select.select([sock], [], [], max(0, end - time.monotonic()) * bool(awaited))[0]:
                break
            with contextlib.suppress(OSError):
                datagram, origin = sock.recvfrom(0xFFFF, socket.MSG_DONTWAIT)
                receiver = Receiver(IPv6Address(origin[0]), origin[1])
                number, status = messages.decode(datagram)
                peer = self._peers.get(receiver)
                if peer and number == self._number and isinstance(status, Status):
                    self._note(peer, status)
                    if self._answered(peer) or status.state >= State.DONE:
                        awaited.discard(receiver)
        return not awaited

    def _note(self, peer: _Peer, status: Status) -> None:
        peer.heard, old = time.monotonic(), peer.status
        if status.serial == self._asked[0]:
            self._round_trip = max(peer.heard - self._asked[1], 0.8 * self._round_trip)
        if not old or (status.state, status.received) > (old.state, old.received):
            peer.advanced, peer.fruitless = peer.heard, 0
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
            self.dismiss(ended)
            self._sender.leave(*ended)
        for receiver in ended:
            self.endings[receiver] = time.monotonic(), self._fraction(self._peers.pop(receiver))

    def _failure(self, peer: _Peer) -> str | None:
        status, patience, now = peer.status, self._patience, time.monotonic()
        if status and status.state is State.FAILED:
            return verdicts.printable(status.reason)
        if now > peer.heard + patience:
            return verdicts.STOPPED_ANSWERING if status else verdicts.NEVER_ANSWERED
        if peer.took > FLOOR_SECONDS:
            if 8 * self._size * peer.taken < self._floor * peer.took:
                return verdicts.too_slow(self._floor)
            peer.taken, peer.took = 0, 0
        if status and not status.gaps:
            patience += self._offer.size / verdicts.SLOWEST_DISK
        elif peer.fruitless < verdicts.FRUITLESS_ROUNDS:
            return None
        return verdicts.NO_FURTHER if now > peer.advanced + patience else None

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
        self._due = max(self._due + self._gap, now - _LEAST_BATCH * self._gap)
        if self._due > now:
            time.sleep(self._due - now)

    def _fraction(self, peer: _Peer) -> float:
        if not peer.status or not self._offer.chunks:
            return float(bool(peer.status))
        return min(1, peer.status.received / self._offer.chunks)
