"""What the sender knows of one receiver, and when it gives up on it. No I/O."""

from dataclasses import dataclass, field

from meadcast.transfer.messages import State
from meadcast.transfer.packets import NO_TOKEN, Report
from meadcast.transfer.ways import Way
from meadcast.transfer.window import Window
from meadcast.wire import Receiver

NEVER_ANSWERED = "it never answered: does receive-file run?"
STOPPED_ANSWERING = "it stopped answering"
NO_FURTHER = "it answers, but gets no further"
FRUITLESS_ROUNDS = 20
SLOWEST_DISK = 5e6  # bytes a second

_SILENCE = 1  # seconds, beyond its round trips, after which it holds nobody up
_STARVED_PACKETS = 12
_STARVED_SECONDS = 3  # long enough for the sender's own checks to find a better way first


def too_slow(floor: float) -> str:
    return f"it is slower than the floor of {floor / 1e6:g} Mbit/s"


def printable(reason: bytes) -> str:
    return "".join(filter(str.isprintable, reason.decode(errors="replace"))) or "it failed"


@dataclass(eq=False)
class Peer:
    receiver: Receiver
    place: int
    heard: float
    way: Way = Way.GROUP
    token: bytes = NO_TOKEN
    interface: int = 0  # of the link that it shares with the sender, if any
    offers: int = 0  # since it was last heard
    offer_at: float = 0
    link_tests: int = 0
    wrong_key: bool = False
    report: Report | None = None
    answer: Report | None = None  # its last report with gaps
    window: Window = field(default_factory=lambda: Window(0))
    response: float = 0  # the smoothed time from a packet to its report
    held_up: float = 0  # seconds for which its window has lately stopped the sender
    lost: int = 0
    fruitless: int = 0  # passes over the stream since it last advanced
    advanced: float = 0
    _fed: tuple[float, int] = 0, 0  # when data last came, and how much had been sent

    @property
    def receiving(self) -> bool:
        return self.report is not None and self.report.state is State.RECEIVING

    def owes(self, question: int) -> bool:
        return self.receiving and not (self.answer and self.answer.question == question)

    def lively(self, now: float, report_gap: float) -> bool:
        return self.receiving and not self.silent(now, report_gap)

    def silent(self, now: float, report_gap: float) -> bool:
        return now > self.heard + _SILENCE + 2 * report_gap + 3 * self.response

    def note(self, report: Report, sent: int, age: float | None, now: float) -> None:
        """`age` is the time from sending the last packet that it got to the report's arrival."""
        old, self.report = self.report, report
        self.heard, self.offers = now, 0
        if report.question:
            self.answer = report
        if not old:
            self.window = Window(sent)
        if not old or (report.state, report.have) > (old.state, old.have):
            self.advanced, self.fruitless = now, 0
        if not old or report.got != old.got or self._fed[1] == sent:
            self._fed = now, sent if not old else report.seen
        if age is not None:
            self.response += (age - self.response) / (8 if self.response else 1)
            seen, round_trip = min(report.seen, sent), max(1e-6, age - report.held / 1e6)
            if old:
                self.lost = max(0, self.lost + seen - self.window.seen - (report.got - old.got))
            self.window.update(
                now, sent, seen, report.got, round_trip, report.spacing / 1e9, report.room
            )

    def starved(self, sent: int, patience: float) -> bool:
        """Whether it answers while no data reaches it."""
        since, before = self._fed
        wait = min(_STARVED_SECONDS, patience / 3) + 8 * self.window.round_trip
        missed = self.window.seen - before
        return self.receiving and missed >= _STARVED_PACKETS and self.heard > since + wait

    def take(self, way: Way, sent: int, now: float) -> None:
        self.way, self._fed = way, (now, sent)
        self.advanced, self.fruitless = now, 0

    def failure(self, now: float, patience: float, unpacking: float) -> str | None:
        report = self.report
        if report and report.state is State.FAILED:
            return printable(report.reason)
        if now > self.heard + patience + 2 * self.response:
            if self.wrong_key and not report:
                return "its key is another, or only one end has a key"
            return STOPPED_ANSWERING if report else NEVER_ANSWERED
        if report and report.state is State.VERIFYING:
            return NO_FURTHER if now > self.advanced + patience + unpacking else None
        stuck = self.fruitless >= FRUITLESS_ROUNDS and now > self.advanced + patience
        return NO_FURTHER if stuck else None
