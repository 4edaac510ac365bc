"""A receiver's side of one transfer."""

import contextlib
import math
import select
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from meadcast.errors import MeadcastError
from meadcast.joining import Membership
from meadcast.transfer import messages, unpacking
from meadcast.transfer.door import Admission, Door, FirstAdmission
from meadcast.transfer.inbox import Inbox
from meadcast.transfer.intake import Intake
from meadcast.transfer.listing import Entry
from meadcast.transfer.lobby import Lobby
from meadcast.transfer.messages import State
from meadcast.transfer.packets import (
    BLOCK,
    DATA_HEADER,
    FIRST_QUESTION,
    MOST_GAPS,
    Bye,
    Offer,
    Poll,
    Report,
    data_overhead,
    offered_transfer,
)
from meadcast.transfer.store import Store
from meadcast.transfer.window import LEAST_BURST

LONGEST_LINGER = 10

_TICK, _BUSY_TICK = 0.05, 0.002
_QUIET = 2  # seconds of silence after which another sender may take over
_STAGGER = 50e-6  # between the answers of one receiver and the next
# A pause lets a batch gather. A pacer takes one only if packets are so few nanoseconds apart.
_NAP, _PACERS_NAP, _FAST = 0.02, 0.003, 100_000
_MOST = 0xFFFF_FFFF

_T = TypeVar("_T")


class Terms(NamedTuple):
    folder: Path
    overwrite: bool = False
    timeout: float = 30  # for which the sender may stay silent
    resume: bool = True  # keep what has come of a transfer that is broken off
    share: bool = True  # take a copy that the LAN shares
    key_file: Path | None = None  # for joining
    lobby: Lobby | None = None  # if it has joined by itself
    linger: float = 2  # seconds in which the sender may ask again for an outcome that was lost


class BrokenOff(MeadcastError):
    """What has come is sound, and the rest can follow later."""


class Superseded(BrokenOff):
    def __init__(self, admission: Admission | FirstAdmission) -> None:
        super().__init__("another transfer took over")
        self.admission = admission


def reason_for(error: MeadcastError | OSError) -> str:
    return f"cannot write: {error.strerror}" if isinstance(error, OSError) else str(error)


class Reception:
    def __init__(self, door: Door, admission: Admission, terms: Terms) -> None:
        self._door, self._terms = door, terms
        self._caller, self._codec, self._offer = admission
        self._cargo = cargo = admission.offer.cargo
        size = cargo.chunk_size + data_overhead(bool(self._codec.seal))
        self._inbox = Inbox(door.socket, size - DATA_HEADER.size)
        self._intake = Intake(self._inbox, self._codec, cargo.chunk_size)
        # The kernel charges a packet about twice its length.
        self._room = door.socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // (2 * size + 512)
        self._store: Store | None = None
        self._state, self._reason = State.RECEIVING, b""
        self._poll = Poll(0, 0)
        self._question: Poll | None = Poll(0, 0, question=FIRST_QUESTION, end=cargo.chunks)
        self._polled_at = self._serial = self._have = self._reported = 0
        self._heard = self._reported_at = self._due = time.monotonic()
        self._pacer, self._hears_link, self._dismissed = True, False, False
        self._memberships = contextlib.ExitStack()
        self._listens_to_link = self._joined = False

    def run(self, progress: Callable[[float], None]) -> list[Path]:
        with self._memberships:
            try:
                paths = self._receive(progress)
            except BrokenOff:
                self._door.forget(self._codec.transfer)
                raise
            except (MeadcastError, OSError) as error:
                self._linger(State.FAILED, reason_for(error))
                raise MeadcastError(reason_for(error)) from None
            self._linger(State.DONE)
            return paths

    def _receive(self, progress: Callable[[float], None]) -> list[Path]:
        folder, overwrite = self._terms.folder, self._terms.overwrite
        self._store = store = Store(self._cargo, folder)
        keep = self._terms.resume
        try:
            self._follow(self._offer)
            while any(store.gaps(self._cargo.listing_chunks)):
                self._collect(progress)
            entries = self._meanwhile(lambda: unpacking.read_listing(store, folder, overwrite))
            while not store.complete:
                self._collect(progress)
            progress(1)
            self._state, self._due = State.VERIFYING, 0
            paths = self._meanwhile(lambda: self._finish(store, entries))
            keep = False
            return paths
        except MeadcastError as error:
            # A refusal that the user can cure does not cost what an earlier transfer brought.
            keep &= isinstance(error, BrokenOff) or bool(store.resumed and not store.complete)
            raise
        finally:
            self._have, self._store = store.have, None
            store.close(keep)

    def _finish(self, store: Store, entries: list[Entry]) -> list[Path]:
        store.verify()
        return unpacking.unpack(store, entries, self._terms.folder, self._terms.overwrite)

    def _collect(self, progress: Callable[[float], None]) -> None:
        if self._dismissed:
            raise BrokenOff("the sender gave up before the transfer was complete")
        if time.monotonic() > self._heard + self._terms.timeout:
            raise BrokenOff(f"the sender has been silent for {self._terms.timeout:g} s")
        self._step(_TICK, yielding=True)
        progress(self._have / self._cargo.chunks)

    def _meanwhile(self, work: Callable[[], _T]) -> _T:
        """Goes on answering while the disk is busy."""
        future: Future[_T] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        patience = time.monotonic() + 1
        while not future.done():
            self._step(_BUSY_TICK if time.monotonic() < patience else _TICK)
        return future.result()

    def _linger(self, state: State, reason: str = "") -> None:
        """Tells the outcome unasked, and again for each poll until the sender has heard it."""
        self._state, self._reason = state, reason.encode(errors="replace")[:400]
        self._pacer = True
        self._heard = self._due = start = time.monotonic()
        while not self._dismissed:
            self._step(_TICK)
            if time.monotonic() > min(self._heard + self._terms.linger, start + LONGEST_LINGER):
                return

    def _step(self, seconds: float, yielding: bool = False) -> None:
        if (now := time.monotonic()) >= self._due:
            self._report(now)
        if not select.select([self._door.socket], [], [], min(seconds, self._due - now))[0]:
            return
        if yielding and now > self._heard + _QUIET and self._let_another_in():
            return
        intake, lengths = self._intake, self._inbox.read()
        got, now = intake.got, time.monotonic()
        for slot in intake.take(lengths, self._store):
            self._handle(slot, self._inbox.datagram(slot, lengths[slot]), now)
        if self._store:
            self._have = self._store.have
        if intake.got > got:
            self._heard = now
            prompt = self._pacer and intake.seen >= self._reported + LEAST_BURST
            self._due = min(self._due, now if prompt else self._routine())
        if now >= self._due:
            self._report(now)
        if intake.got > got and len(lengths) < self._inbox.slots // 2 and not self._question:
            nap = _PACERS_NAP * (intake.spacing < _FAST) if self._pacer else _NAP
            time.sleep(min(nap, self._room * intake.spacing / 4e9))

    def _routine(self) -> float:
        return self._reported_at + self._poll.report_gap / 1e6

    def _let_another_in(self) -> bool:
        """True if the next datagram was an offer of another transfer, as after a restart."""
        with contextlib.suppress(BlockingIOError):
            datagram, _ = self._door.read(socket.MSG_PEEK | socket.MSG_DONTWAIT)
            # A sender repeats its offer right behind a poll of the first protocol.
            first_protocol = isinstance(messages.decode(datagram)[1], messages.Poll)
            if first_protocol or offered_transfer(datagram) not in (None, self._codec.transfer):
                if admission := self._door.consider(*self._door.read()):
                    raise Superseded(admission)
                return True
        return False

    def _handle(self, slot: int, datagram: bytes, now: float) -> None:
        match self._codec.decode(datagram):
            case Poll() as poll if poll.stamp > self._poll.stamp:
                self._poll, self._polled_at, self._heard = poll, self._inbox.stamp(slot), now
                self._intake.seen = max(self._intake.seen, poll.sent)
                self._pacer = self._offer.place in poll.pacers or self._state >= State.DONE
                self._hears_link |= poll.by_link
                self._question = poll if poll.question else self._question
                if self._pacer or poll.question or poll.by_link:
                    self._due = min(
                        self._due, now + _STAGGER * self._offer.place * (not self._pacer)
                    )
                self._due = min(self._due, self._routine())
            case Offer(token=self._offer.token) as offer:
                self._follow(offer)
                self._due = self._heard = now
            case Bye():
                self._dismissed = True

    def _follow(self, offer: Offer) -> None:
        """Does what it takes to get a shared copy. If that fails, it gets one of its own."""
        terms = self._terms
        if offer.join_port and terms.share and not (terms.lobby or self._joined):
            self._joined = True
            with contextlib.suppress(MeadcastError, OSError):
                membership = Membership(
                    self._caller.origin[0],
                    self._door.socket.getsockname()[1],
                    join_port=offer.join_port,
                    key_file=terms.key_file,
                    address=self._caller.own_address,
                )
                self._memberships.enter_context(membership)
        if offer.neighbour and terms.share and not self._listens_to_link:
            self._listens_to_link = True
            sock, request = (
                self._door.socket,
                self._codec.link_group.packed + self._caller.interface,
            )
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
                self._memberships.callback(
                    sock.setsockopt, socket.IPPROTO_IPV6, socket.IPV6_LEAVE_GROUP, request
                )

    def _report(self, now: float) -> None:
        intake, polled = self._intake, self._polled_at >= self._intake.came_at
        self._serial += 1
        self._reported, self._reported_at, self._due = intake.seen, now, math.inf
        question, horizon, gaps = self._answer()
        held = (time.time_ns() - max(self._polled_at, intake.came_at)) // 1000
        report = Report(
            token=self._offer.token,
            serial=self._serial,
            state=self._state,
            hears_link=self._hears_link,
            seen=intake.seen & _MOST,
            got=intake.got & _MOST,
            have=self._have,
            room=self._room,
            spacing=min(intake.spacing, _MOST),
            held=min(max(0, held), _MOST),
            echo=self._poll.stamp * polled,
            question=question,
            horizon=horizon,
            gaps=gaps,
            reason=self._reason,
        )
        self._door.answer(self._caller, self._codec.encode(report))

    def _answer(self) -> tuple[int, int, list[range]]:
        poll, self._question = self._question, None
        if not (poll and self._store):
            return 0, 0, []
        gaps = [*islice(self._store.gaps(range(poll.start, poll.end)), MOST_GAPS + 1)]
        horizon = gaps.pop().start // BLOCK * BLOCK if len(gaps) > MOST_GAPS else poll.end
        return poll.question, horizon, gaps
