"""The sender's side of a transfer."""

import contextlib
import secrets
import select
import socket
import struct
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.errors import MeadcastError
from meadcast.sender import Receiver, Sender
from meadcast.transfer import packets, sending
from meadcast.transfer.door import ON_LINK
from meadcast.transfer.flow import Flow
from meadcast.transfer.inbox import SO_TIMESTAMPNS, nanoseconds
from meadcast.transfer.messages import MAX_CHUNKS, MIN_CHUNK
from meadcast.transfer.packets import Codec, Hello, Poll, Report, WrongKey
from meadcast.transfer.peer import SLOWEST_DISK, Peer, too_slow
from meadcast.transfer.roster import Result, Roster
from meadcast.transfer.schedule import Schedule
from meadcast.transfer.source import Source
from meadcast.transfer.ways import Way, Ways, longest_burst
from meadcast.wire import MAX_DATAGRAM

_TICK, _FIRST_TICK = 0.05, 0.005
_GREETING = 0.5  # seconds for which the start waits for those who have not answered
_SHARING, _WORTH_SHARING = 2, 1 << 20  # the same for a shared copy, and from which size
_POLL_GAP = 0.5
_LEAST_PROBE_GAP = 0.004
_REMINDER_GAP = 5  # keeps receivers of the first release waiting
_SECONDS_AN_ENTRY = 0.01  # for the slowest disk to make a file
_READS_AT_ONCE = 512


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Rates are in bits of datagrams a second."""

    ceiling: float = sending.MAX_RATE
    floor: float = 0
    patience: float = 10  # with a receiver that is silent
    size: int | None = None  # of a datagram
    key: bytes | None = None
    share: bool = True  # one copy for a LAN
    sharers: frozenset[Receiver] = frozenset()  # those whom it is worth asking to join

    def __post_init__(self) -> None:
        sending.check_rate(self.ceiling)
        if self.floor >= self.ceiling:
            raise MeadcastError("the floor must be below the ceiling: lower --min-rate")
        least = MIN_CHUNK + packets.data_overhead(bool(self.key))
        if self.size is not None and not least <= self.size <= MAX_DATAGRAM:
            raise MeadcastError(
                f"a datagram has {least} to {MAX_DATAGRAM:,} bytes, not {self.size}"
            )


class Outcome(NamedTuple):
    seconds: float
    repairs: int  # datagrams
    results: dict[Receiver, Result]


class Distribution:
    """Sends to the sender's group, and to those who join it. Receivers leave it as they finish."""

    def __init__(self, sender: Sender, source: Source, settings: Settings) -> None:
        self._sender, self._source, self._settings = sender, source, settings
        self._size = size = settings.size or sender.best_size()
        self._cargo = cargo = source.cargo(size - packets.data_overhead(bool(settings.key)))
        if cargo.chunks > MAX_CHUNKS:
            raise MeadcastError(f"a transfer has at most {MAX_CHUNKS:,} datagrams: raise --size")
        self._codec = codec = Codec(secrets.randbits(64), settings.key)
        self._ways = Ways(sender, codec.link_group)
        for option in (socket.IPV6_RECVPKTINFO, socket.IPV6_RECVHOPLIMIT):
            self._ways.socket.setsockopt(socket.IPPROTO_IPV6, option, 1)
        self._ways.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._start = self._polled = self._stirred = self._reminded = now = time.monotonic()
        self._roster = Roster(self._ways, codec, cargo, now)
        self._roster.share = settings.share
        if settings.sharers:
            self._roster.sharers, self._roster.join_port = settings.sharers, sender.join_port or 0
        self._schedule = Schedule(source, cargo)
        bits = 8 * size
        self._flow = Flow(settings.ceiling / bits, settings.floor / bits, longest_burst(size), now)
        self._members: tuple[Receiver, ...] = ()
        self._origins: dict[tuple[str, int], Receiver] = {}
        self._lively: list[Peer] = []
        self._awaited: set[Peer] | None = None  # those who have not answered the question
        self._stamp = self._probes = 0
        self._review_at = self._ask_at = now
        self._greeting = True
        self._first: sending.Transfer | None = None

    def run(self, progress: Callable[[float], None] = lambda fraction: None) -> Outcome:
        roster, source = self._roster, self._source
        with contextlib.ExitStack() as ending:
            if source.only_file and not self._settings.key and source.size <= sending.MAX_FILE:
                self._first = sending.Transfer(
                    self._sender,
                    ending.enter_context(sending.open_file(source.only_file)),
                    self._settings.ceiling,
                    self._settings.patience,
                    self._size,
                    floor=self._settings.floor,
                    sha256=source.files_sha256,
                )
                roster.invitation = self._first.invitation()
                ending.callback(self._first.dismiss, roster.released)
            ending.callback(roster.close)
            while True:
                if (now := time.monotonic()) >= self._review_at:
                    self._review(now)
                    progress(roster.fraction())
                    if not roster.peers:
                        break
                self._step(now)
            repairs = self._schedule.repairs + self._serve_released(progress)
        return Outcome(time.monotonic() - self._start, repairs, roster.results)

    def _serve_released(self, progress: Callable[[float], None]) -> int:
        if not (self._first and (released := self._roster.released)):
            return 0
        self._sender.join(*released)
        outcome = self._first.run(progress, released)
        for receiver, (end, fraction) in self._first.endings.items():
            failure, seconds = outcome.failed.get(receiver), end - self._start
            self._roster.results[receiver] = Result(
                failure, seconds, fraction, None, "first release"
            )
        released.clear()
        return outcome.repairs

    def _review(self, now: float) -> None:
        roster, flow, settings = self._roster, self._flow, self._settings
        self._listen(0)  # before any timer can call them silent
        if (members := self._sender.receivers) != self._members:
            known = set(self._members)
            roster.admit(tuple(each for each in members if each not in known), now)
            self._members = members
        unpacking = self._cargo.size / SLOWEST_DISK + self._source.entries * _SECONDS_AN_ENTRY
        roster.review(flow.sent, now, settings.patience + 2 * flow.report_gap, unpacking)
        for peer in flow.too_slow([*roster.peers.values()], now):
            roster.dismiss(peer, too_slow(settings.floor), now)
        roster.invite(now, flow.report_gap)
        testing = roster.test_links(lambda: self._poll(by_link=True), flow.sent, now)
        self._ways.settle()
        if self._greeting:
            absent = any(not peer.report for peer in roster.peers.values())
            self._greeting = (absent or testing) and now < self._start + _GREETING
            self._greeting |= now < self._start + _SHARING and self._sharing_is_due()
        self._lively = [peer for peer in roster.peers.values() if peer.lively(now, flow.report_gap)]
        if self._awaited:
            self._awaited.intersection_update(self._lively)
        if not any(peer.receiving for peer in roster.peers.values()):
            self._schedule.clear()
        news = flow.choose_pacers(self._lively)
        if news or now > self._polled + max(_POLL_GAP, min(flow.response, 2)):
            self._poll_all(now)
        if now > self._reminded + _REMINDER_GAP:
            self._reminded = now
            for receiver in roster.released:
                self._ways.tell(receiver, roster.invitation)
        tick = _FIRST_TICK if self._greeting or not self._lively else _TICK
        self._review_at = time.monotonic() + max(tick, 20e-6 * len(roster.peers))

    def _sharing_is_due(self) -> bool:
        """Whether a shared copy is about to start, and is worth the wait."""
        sharers = {r for r, p in self._roster.peers.items() if p.report and p.way is Way.GROUP}
        sharers &= self._roster.sharers
        if len(sharers) < 2 or self._cargo.size < _WORTH_SHARING:
            return False
        return not (sharers.issubset(self._sender.joined) and self._sender.wait_shared(0))

    def _step(self, now: float) -> None:
        """Sends a burst, or waits for what holds it up."""
        flow, wake = self._flow, self._review_at
        full: Sequence[Peer] = ()
        if self._greeting or not self._lively:
            pass
        elif self._schedule.empty:
            wake = min(wake, self._ask(now))
            full = [*self._awaited] if self._awaited and len(self._awaited) < 16 else ()
        else:
            count, full = flow.allowance(now)
            if count:
                self._send(count)
            wake = now if count else min(wake, self._probe(now) if full else flow.due)
        self._listen(max(0, wake - time.monotonic()))
        for peer in full:
            peer.held_up += time.monotonic() - now

    def _send(self, count: int) -> None:
        while count and not self._schedule.empty:
            kind, pieces = self._schedule.take(count)
            if self._flow.sent + len(pieces) >> 32:
                raise MeadcastError("the transfer has run out of sequence numbers: send it again")
            self._ways.send(self._codec.data(kind, self._flow.sent, pieces))
            self._stirred, self._probes = time.monotonic(), 0
            self._flow.note_sent(len(pieces), self._stirred)
            count -= len(pieces)

    def _ask(self, now: float) -> float:
        """Gathers the answers to the schedule's question. Returns when to look again."""
        schedule = self._schedule
        if self._awaited is None:
            if now < self._ask_at:
                return self._ask_at
            self._awaited = {peer for peer in self._lively if peer.owes(schedule.question)}
            self._stirred, self._probes = now, 0
            if self._awaited:
                self._poll_all(now, asking=True)
        if self._awaited:
            return self._probe(now)
        self._awaited = None
        answers = {
            peer: peer.answer
            for peer in self._roster.peers.values()
            if peer.answer and peer.answer.question == schedule.question
        }
        if answers and schedule.fill([*answers.values()]):
            for peer in answers:
                peer.fruitless += 1
        if not answers or (schedule.empty and not schedule.asked.start):
            self._ask_at = self._review_at
        return now

    def _probe(self, now: float) -> float:
        """Polls if reports are overdue, as they or the last packets may be lost."""
        gap = max(_LEAST_PROBE_GAP, 2 * self._flow.response) * 1.5 ** min(self._probes, 12)
        if now < self._stirred + gap:
            return self._stirred + gap
        self._stirred, self._probes = now, self._probes + 1
        if self._awaited:
            poll = self._poll(asking=True)
            for peer in self._awaited:
                if self._probes > 2 or len(self._awaited) < 16:
                    self._ways.tell(peer.receiver, poll)
        else:
            self._poll_all(now)
        return now + gap

    def _poll_all(self, now: float, asking: bool = False) -> None:
        self._polled = now
        self._ways.send([self._poll(asking)])
        for peer in self._roster.peers.values() if not asking else ():
            if peer.offers and peer.report:  # the group's way may not reach it
                self._ways.tell(peer.receiver, self._poll())

    def _poll(self, asking: bool = False, by_link: bool = False) -> bytes:
        flow, asked = self._flow, self._schedule.asked
        self._stamp = max(self._stamp + 1, int((time.monotonic() - self._start) * 1e6))
        poll = Poll(self._stamp, flow.sent, by_link, int(flow.report_gap * 1e6))
        if asking:
            poll = poll._replace(
                question=self._schedule.question, start=asked.start, end=asked.stop
            )
        return self._codec.encode(poll._replace(pacers=[peer.place for peer in flow.pacers]))

    def _listen(self, seconds: float) -> None:
        sock = self._ways.socket
        if seconds and not select.select([sock], [], [], seconds)[0]:
            return
        for _ in range(_READS_AT_ONCE):  # strangers' datagrams cannot keep it here
            try:
                datagram, controls, _, origin = sock.recvmsg(2048, 256, socket.MSG_DONTWAIT)
            except OSError:
                return
            if not (receiver := self._origins.get(origin[:2])):
                receiver = Receiver(IPv6Address(origin[0]), origin[1])
            if peer := self._roster.peers.get(receiver):
                self._origins[origin[:2]] = receiver
                self._hear(peer, datagram, {kind: data for _, kind, data in controls})
            elif receiver in self._roster.results and self._codec.decode(datagram):
                self._roster.say_bye(receiver)

    def _hear(self, peer: Peer, datagram: bytes, controls: dict[int, bytes]) -> None:
        now = time.monotonic()
        match self._codec.decode(datagram):
            case Report(token=peer.token) as report:
                if peer.report and report.serial <= peer.report.serial:
                    return
                waited = max(0, time.time_ns() - nanoseconds(controls[SO_TIMESTAMPNS])) / 1e9
                left = self._flow.sent_at(report.seen)
                if report.echo:
                    left = self._start + report.echo / 1e6
                age = None if left is None else max(0, now - waited - left)
                peer.note(report, self._flow.sent, age, now)
                if self._awaited and not peer.owes(self._schedule.question):
                    self._awaited.discard(peer)
            case Hello(token):
                near = struct.unpack("i", controls[socket.IPV6_HOPLIMIT]) == (ON_LINK,)
                (interface,) = struct.unpack("16xI", controls[socket.IPV6_PKTINFO])
                self._roster.greet(peer, token, interface * near, now)
            case WrongKey():
                peer.wrong_key = True
            case None if self._first and self._first.recognises(datagram):
                self._roster.set_aside(peer)
