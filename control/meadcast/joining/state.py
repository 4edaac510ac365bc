"""A receiver's side of a lease: what to say and when. No I/O, no clock."""

import os
from enum import StrEnum

from meadcast.joining.messages import (
    NO_COOKIE,
    NO_NONCE,
    SESSION_SIZE,
    Answer,
    Kind,
    Orders,
    Report,
)

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 1
_SILENCE = 2  # seconds of unanswered reports, after which the state says so


class State(StrEnum):
    """Each value is fit to show to a person."""

    JOINING = "joining"
    JOINED = "joined"
    SHARING = "joined, and sharing one copy with others on this LAN"
    NO_ANSWER = "no answer from the sender, which needs --accept: still trying"
    SENDER_STOPPED = "the sender has stopped: waiting for it to return"
    NOT_ACCEPTED = "refused, as this address is not in the sender's --accept: still trying"
    WRONG_KEY = "refused, as the sender's --group-key is not ours: still trying"
    FULL = "refused, as the group is full: still trying"
    REMOVED = "the sender has removed this receiver from the group"
    REPLACED = "another join for this address and port has taken over"
    LEFT = "left"


SERVED = frozenset({State.JOINED, State.SHARING})
ENDED = frozenset({State.REMOVED, State.REPLACED, State.LEFT})


class Holder:
    def __init__(self, port: int) -> None:
        self._port = port
        self.state = State.JOINING
        self.declines = self.leaving = False
        self._retry = _FIRST_RETRY
        self._asking_since: float | None = None
        self.start_over()

    def start_over(self) -> None:
        """With a new session, nothing that was said before can be replayed to us."""
        self._session, self._cookie = os.urandom(SESSION_SIZE), NO_COOKIE
        self._sequence = self._answered = 0
        self.orders = Orders()
        self.report_at = 0.0

    @property
    def has_cookie(self) -> bool:
        return self._cookie != NO_COOKIE

    def ask(self, now: float) -> Report:
        """The report that is due at `report_at`, and is repeated until it is answered."""
        if self._asking_since is None:
            self._asking_since = now
        elif now > self._asking_since + _SILENCE and self.state is not State.SENDER_STOPPED:
            self.state = State.NO_ANSWER
        self.report_at = now + self._retry
        self._retry = min(2 * self._retry, _FIRST_RETRY if self.leaving else _LONGEST_RETRY)
        return self._report(NO_NONCE, wants_answer=True)

    def tell(self, now: float, heard: bytes = NO_NONCE) -> Report:
        """Confirms a sample, or new orders. That renews the lease too."""
        if self._asking_since is None and self.orders.served and not self.leaving:
            self.report_at = now + 1.25 * self.orders.interval  # the next sample comes sooner
        return self._report(heard, wants_answer=False)

    def _report(self, heard: bytes, wants_answer: bool) -> Report:
        self._sequence += 1
        kind = Kind.LEAVE if self.leaving else Kind.HOLD
        fields = self._session, self._sequence, self._cookie, self.orders.version, heard
        return Report(kind, self._port, *fields, self.declines, wants_answer)

    def receive(self, answer: Answer, sealed: bool, now: float) -> bool:
        """True if it brought new orders."""
        if answer.session != self._session or answer.sequence > self._sequence:
            return False
        fresh = answer.sequence > self._answered
        if not sealed:  # anyone on the path could have sent it, so it only explains a silence
            if answer.kind is Kind.WRONG_KEY and self.state not in SERVED:
                self._refused(State.WRONG_KEY, now)
            return False
        self._answered = max(self._answered, answer.sequence)
        if answer.kind is Kind.ORDERS:
            return self._take_orders(answer.orders, fresh, now)
        if answer.kind is Kind.CLOSING:
            self.start_over()
            self._refused(State.LEFT if self.leaving else State.SENDER_STOPPED, now)
        elif answer.kind in (Kind.LEFT, Kind.REMOVED, Kind.REPLACED):
            self.state = State[answer.kind.name]
        elif fresh and answer.kind is Kind.COOKIE:
            self._take_cookie(answer.cookie)
        elif fresh:
            self._refused(State[answer.kind.name], now)
        return False

    def _take_cookie(self, cookie: bytes) -> None:
        if self.has_cookie:  # the sender has forgotten us
            self.start_over()
        else:
            self._cookie, self._answered = cookie, self._sequence  # later cookies are only repeats
        self.state = State.LEFT if self.leaving else State.JOINING
        self.report_at, self._retry, self._asking_since = 0, _FIRST_RETRY, None

    def _take_orders(self, orders: Orders, fresh: bool, now: float) -> bool:
        new = orders.version > self.orders.version
        if new:
            self.orders = orders
        if (new or fresh) and not self.leaving:
            self._retry, self._asking_since = _FIRST_RETRY, None
            self.report_at = now + (self.orders.interval if self.orders.served else _FIRST_RETRY)
            joined = State.SHARING if self.orders.shared else State.JOINED
            self.state = joined if self.orders.served else State.JOINING
        return new

    def _refused(self, state: State, now: float) -> None:
        self.state, self._asking_since, self.report_at = state, None, now + _LONGEST_RETRY / 2
