"""Receives transfers on a UDP socket. It needs no privilege."""

import contextlib
import os
import socket
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from ipaddress import IPv6Address
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.transfer.door import Admission, Caller, Door, FirstAdmission
from meadcast.transfer.download import Download
from meadcast.transfer.messages import Bye, Chunk, Message, Poll, State, Status, decode, encode
from meadcast.transfer.reception import (
    LONGEST_LINGER,
    BrokenOff,
    Reception,
    Superseded,
    Terms,
    reason_for,
)
from meadcast.transfer.store import remove_stale

_LINGER = 2
_TICK = 0.05

# From a transfer's title and size, to what hears which fraction of it has come.
Watcher = Callable[[str, int], AbstractContextManager[Callable[[float], None]]]


def receive_file(
    sock: socket.socket,
    folder: Path,
    *,
    sender: IPv6Address | None = None,
    overwrite: bool = False,
    timeout: float = 30,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Path:
    """Waits for one transfer, and returns its first file or folder. A failure leaves nothing.

    `timeout` is how long its sender may stay silent.
    """
    terms = Terms(folder, overwrite, timeout, resume=False, linger=_LINGER)
    return receive(Door(sock, sender, ()), terms, lambda *_: contextlib.nullcontext(progress))[0]


def receive(door: Door, terms: Terms, watch: Watcher) -> Sequence[Path]:
    """Waits for one transfer by either protocol, and returns what it put in the folder."""
    remove_stale(terms.folder)
    admission = door.wait(terms.lobby.attend if terms.lobby else None)
    while isinstance(admission, Admission):
        cargo = admission.offer.cargo
        try:
            with watch(os.fsdecode(cargo.title), cargo.size) as progress:
                return Reception(door, admission, terms).run(progress)
        except Superseded as event:
            admission = event.admission
    offer = admission.poll.offer
    with watch(os.fsdecode(offer.name), offer.size) as progress:
        return [_FirstReception(door, admission, terms).run(progress)]


class _FirstReception:
    """One file by the first protocol."""

    def __init__(self, door: Door, admission: FirstAdmission, terms: Terms) -> None:
        self._door, self._terms = door, terms
        self._caller, self._transfer, self._first = admission

    def run(self, progress: Callable[[float], None]) -> Path:
        self._door.socket.settimeout(_TICK)
        try:
            download = Download(self._first.offer, self._terms.folder, self._terms.overwrite)
            keep = self._terms.resume
            try:
                self._collect(download, progress)
                keep = False
            except MeadcastError as error:
                keep &= isinstance(error, BrokenOff)
                raise
            finally:
                download.close(keep)
        except (MeadcastError, OSError) as error:
            reason = reason_for(error)
            self._linger(Status(0, State.FAILED, 0, reason=reason.encode(errors="replace")))
            raise MeadcastError(reason) from None
        self._linger(Status(0, State.DONE, download.received))
        return download.path

    def _collect(self, download: Download, progress: Callable[[float], None]) -> None:
        message: Message | None = self._first
        caller, heard = self._caller, time.monotonic()
        finishing: Future[None] | None = None
        with ThreadPoolExecutor(1) as worker:  # polls are answered while the checksum is computed
            while not (finishing and finishing.done()):
                if isinstance(message, Chunk):
                    download.store(message)
                elif isinstance(message, Poll):
                    state = State.VERIFYING if download.complete else State.RECEIVING
                    gaps = download.gaps(message.most_gaps)
                    self._answer(caller, Status(message.serial, state, download.received, gaps))
                    progress(download.received / max(1, download.offer.chunks))
                if message is not None:
                    heard = time.monotonic()
                if download.complete:
                    finishing = finishing or worker.submit(download.finish)
                elif isinstance(message, Bye):
                    raise BrokenOff("the sender gave up before the file was complete")
                elif time.monotonic() > heard + self._terms.timeout:
                    raise BrokenOff(f"the sender has been silent for {self._terms.timeout:g} s")
                message, caller = self._next()
            finishing.result()

    def _linger(self, outcome: Status) -> None:
        """Tells the outcome unasked, and again for each poll until the sender has heard it."""
        message: Message | None = self._first
        caller, start = self._caller, time.monotonic()
        end = start + self._terms.linger
        while not isinstance(message, Bye) and time.monotonic() < min(end, start + LONGEST_LINGER):
            if isinstance(message, Poll):
                reason = outcome.reason[: message.room]
                self._answer(caller, outcome._replace(serial=message.serial, reason=reason))
                end = time.monotonic() + self._terms.linger
            message, caller = self._next()

    def _next(self) -> tuple[Message | None, Caller]:
        try:
            datagram, caller = self._door.read()
        except TimeoutError:
            return None, self._caller
        transfer, message = decode(datagram)
        return message if transfer == self._transfer else None, caller

    def _answer(self, caller: Caller, status: Status) -> None:
        self._door.answer(caller, encode(self._transfer, status))
