"""Finds the receivers that share a LAN and a port, and moves them to one copy. No I/O, no clock.

A host gets whatever is sent to a group that it is in. So nobody ever enters a group that carries
data. Each change makes a new cohort, in a group that is silent until all have moved:

    roll call    a sample to the group that all receivers are in, on one newcomer's LAN alone
    invitation   those who heard it enter the new group, and confirm a sample sent there
    switch       one new plan starts the new group, and ends their unicast and their old group

If anyone who was invited stays silent, the group is never used.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

from meadcast.joining.messages import MOST_GROUPS
from meadcast.planning.model import Share
from meadcast.sender.joins.allowance import Allowance
from meadcast.sender.joins.leases import Lease
from meadcast.wire import group_of

_GATHERING = 0.1  # receivers often start together
_SAMPLE_GAP, _ROLL_CALL_SECONDS, _INVITATION_SECONDS = 0.1, 0.6, 2
_FIRST_RETRY, _LONGEST_RETRY = 1, 60
_BAR_SECONDS, _LONGEST_BAR = 5, 300
_IN_FLIGHT = 0.5  # how long a group is kept after its last datagram has left
_MOVES_A_SECOND, _MOVES_AT_ONCE = 100, 2000


class Post(Protocol):
    def place(self, lease: Lease) -> Hashable | None:
        """The same for any two that might share a copy. None if this one cannot."""

    def leases(self) -> Iterable[Lease]: ...
    def is_on_link(self, lease: Lease) -> bool: ...
    def order(self, lease: Lease) -> None: ...
    def call(self, via: Lease, group: int, large: bool, heard: Callable[[Lease], None]) -> None: ...
    def after_next_plan(self, delay: float, action: Callable[[], None]) -> None: ...


@dataclass(eq=False)
class _Cohort:
    members: list[Lease]  # the first is the one that lists name
    group: int
    on_link: bool


@dataclass(eq=False)
class _Muster:
    """A cohort in the making. It has no members during the roll call."""

    newcomer: Lease
    place: Hashable
    deadline: float
    sample_at: float = 0
    heard: dict[Lease, None] = field(default_factory=dict)
    cohort: _Cohort | None = None


class Cohorts:
    def __init__(self, post: Post, number: int, roll_group: int) -> None:
        self._post, self._number, self._roll_group = post, number, roll_group
        self._of: dict[Lease, _Cohort] = {}
        self._musters: list[_Muster] = []
        self._invited: dict[Lease, _Muster] = {}
        self._willing: dict[Lease, int] = {}  # with how often it has been barred
        self._due: dict[Lease, tuple[float, float]] = {}  # for a roll call; and the wait after it
        self._barred: dict[Lease, float] = {}
        self._in_use: Counter[int] = Counter()  # groups that may carry data
        self._moves = Allowance(_MOVES_A_SECOND, _MOVES_AT_ONCE)
        self._review_at = 0.0

    def shares(self) -> tuple[Share, ...]:
        return tuple(
            Share(tuple(lease.receiver for lease in cohort.members), cohort.on_link)
            for cohort in dict.fromkeys(self._of.values())
        )

    @property
    def settled(self) -> bool:
        """Every receiver that is willing has had its first test."""
        return not self._musters and all(wait for _, wait in self._due.values())

    def next_step(self) -> float:
        return min(
            [self._review_at if self._due else math.inf, *(m.sample_at for m in self._musters)]
        )

    def add(self, lease: Lease, now: float) -> None:
        self._willing[lease] = 0
        self._due[lease] = now + _GATHERING, 0
        self._enter(lease, self._roll_group)

    def remove(self, lease: Lease, gone: bool, now: float) -> None:
        """`gone`: it gets no more data, so it does not matter which groups it stays in."""
        if self._willing.pop(lease, None) is None:
            return
        if muster := self._invited.get(lease):
            self._abandon(muster, now)
        if cohort := self._of.get(lease):
            if gone and lease is not cohort.members[0] and len(cohort.members) > 2:
                cohort.members.remove(lease)
                del self._of[lease]
            else:
                self._dissolve(cohort, now)
        self._due.pop(lease, None)
        self._barred.pop(lease, None)
        lease.groups.remove(self._roll_group)

    def bar(self, lease: Lease, now: float) -> None:
        """The shared copy does not reach it. It is tried again, ever more rarely."""
        if lease in self._willing:
            self._barred[lease] = now + min(_BAR_SECONDS * 2 ** self._willing[lease], _LONGEST_BAR)
            self._willing[lease] = min(self._willing[lease] + 1, 8)
            if cohort := self._of.get(lease):
                self._dissolve(cohort, now)
            self._due[lease] = self._barred[lease], _FIRST_RETRY

    def step(self, now: float) -> None:
        for muster in list(self._musters):
            if now >= muster.sample_at and muster.cohort:
                self._invitation(muster, muster.cohort, now)
            elif now >= muster.sample_at:
                self._roll_call(muster, now)
        if self._due and now >= self._review_at:
            self._review_at = now + _GATHERING / 2
            self._start_roll_calls(now)

    def _start_roll_calls(self, now: float) -> None:
        due = [lease for lease, (at, _) in self._due.items() if at <= now]
        if not due or not self._moves.any_left(now):
            return
        calling = {muster.place for muster in self._musters if not muster.cohort}
        for lease in due:
            if lease in self._invited or not lease.has_obeyed:
                if not self._due[lease][1] and now > self._due[lease][0] + _INVITATION_SECONDS:
                    self._postpone(lease, now)
            elif (place := self._post.place(lease)) is None or len(self._willing) < 2:
                if now > self._due[lease][0] + _ROLL_CALL_SECONDS:  # discovery has had its time
                    self._postpone(lease, now)
            elif place not in calling:
                calling.add(place)
                self._musters.append(_Muster(lease, place, now + _ROLL_CALL_SECONDS))
                self._moves.spend(1)

    def _roll_call(self, muster: _Muster, now: float) -> None:
        newcomer = muster.newcomer
        heard = [
            lease
            for lease in muster.heard
            if lease in self._willing
            and lease.receiver.port == newcomer.receiver.port
            and now >= self._barred.get(lease, now)
        ]
        mates = {mate for lease in heard if lease in self._of for mate in self._of[lease].members}
        all_here = newcomer in heard and mates.issubset(heard)
        if newcomer in self._due and not all_here and now < muster.deadline:
            muster.sample_at = now + _SAMPLE_GAP
            self._post.call(newcomer, self._roll_group, False, muster.heard.setdefault)
            return
        self._moves.spend(len(muster.heard))
        if newcomer not in self._due or newcomer in self._invited:
            self._musters.remove(muster)
        elif any(lease in self._invited or len(lease.groups) >= MOST_GROUPS for lease in heard):
            self._musters.remove(muster)  # the LAN is in the midst of a move
            for lease in filter(self._due.__contains__, heard):
                self._due[lease] = now + _IN_FLIGHT, self._due[lease][1]
        elif newcomer in heard and len(heard) > 1 and (first := self._leader(heard)):
            self._invite(muster, [first, *(lease for lease in heard if lease is not first)], now)
        else:
            self._musters.remove(muster)
            self._postpone(newcomer, now)

    def _leader(self, members: list[Lease]) -> Lease | None:
        """The oldest whose group is silent, and holds nobody else."""
        inside = set(members)
        held = {
            group
            for lease in self._post.leases()
            if lease not in inside
            for group in lease.may_hold
        }
        for lease in filter(inside.__contains__, self._willing):
            group = group_of(self._number, lease.receiver.address)
            if not self._in_use[group] and group not in held and group != self._roll_group:
                return lease
        return None

    def _invite(self, muster: _Muster, members: list[Lease], now: float) -> None:
        group = group_of(self._number, members[0].receiver.address)
        muster.cohort = _Cohort(members, group, self._post.is_on_link(members[0]))
        muster.heard, muster.deadline = {}, now + _INVITATION_SECONDS
        muster.sample_at = now + _SAMPLE_GAP / 2  # for the hosts to tell a snooping bridge
        self._in_use[group] += 1
        for lease in members:
            self._invited[lease] = muster
            self._enter(lease, group)

    def _invitation(self, muster: _Muster, cohort: _Cohort, now: float) -> None:
        silent = [m for m in cohort.members if m not in muster.heard or not m.has_obeyed]
        if not silent:
            self._switch(muster, cohort, now)
        elif now < muster.deadline:
            muster.sample_at = now + _SAMPLE_GAP + (now - muster.deadline + _INVITATION_SECONDS) / 2
            self._post.call(cohort.members[0], cohort.group, True, muster.heard.setdefault)
        else:
            self._abandon(muster, now)
            for lease in silent:
                if lease not in self._of:  # else the checks of its present copy will judge it
                    self.bar(lease, now)

    def _switch(self, muster: _Muster, cohort: _Cohort, now: float) -> None:
        self._end(muster)
        for old in {self._of[lease] for lease in cohort.members if lease in self._of}:
            self._dissolve(old, now)
        for lease in cohort.members:
            self._of[lease] = cohort
            self._due.pop(lease, None)
        self._post.after_next_plan(0, lambda: self._tell_state(cohort.members))

    def _abandon(self, muster: _Muster, now: float) -> None:
        assert muster.cohort
        self._end(muster)
        self._release(muster.cohort)
        for lease in filter(self._due.__contains__, muster.cohort.members):
            self._due[lease] = now + _GATHERING, self._due[lease][1]

    def _dissolve(self, cohort: _Cohort, now: float) -> None:
        for lease in cohort.members:
            del self._of[lease]
            self._due[lease] = now, 0
        self._post.after_next_plan(_IN_FLIGHT, lambda: self._release(cohort))

    def _end(self, muster: _Muster) -> None:
        self._musters.remove(muster)
        for lease in muster.cohort.members if muster.cohort else ():
            del self._invited[lease]

    def _release(self, cohort: _Cohort) -> None:
        self._in_use -= Counter([cohort.group])
        for lease in cohort.members:
            lease.groups.remove(cohort.group)
            lease.shared = lease in self._of
            self._post.order(lease)

    def _tell_state(self, leases: Iterable[Lease]) -> None:
        for lease in leases:
            if lease.shared != (lease in self._of):
                lease.shared = lease in self._of
                self._post.order(lease)

    def _enter(self, lease: Lease, group: int) -> None:
        lease.groups.append(group)
        lease.may_hold.add(group)
        self._post.order(lease)

    def _postpone(self, lease: Lease, now: float) -> None:
        wait = min(2 * self._due[lease][1] or _FIRST_RETRY, _LONGEST_RETRY)
        self._due[lease] = now + wait, wait
