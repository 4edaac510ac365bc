"""Decides when to ask about which receiver, and which responses to believe. No I/O, no clock.

A *round* surveys every receiver. Between rounds, while data flows, a *probe* asks each router
that a plan names whether it is still there. A probe that goes unanswered becomes a survey.

Data may be addressed to a router, whose address a network can filter or leave unrouted while it
carries everything else. Such a router is therefore probed *directly*, at that address.
"""

import heapq
import itertools
import math
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from ipaddress import IPv6Address

from meadcast.planning import Hop
from meadcast.sender.delays import Delays
from meadcast.sender.keys import KeyRing
from meadcast.sender.options import Options
from meadcast.sender.paths import Paths
from meadcast.sender.requests import OpenRequests
from meadcast.sender.survey import Path, Request, Survey, patience
from meadcast.wire import Response

# Every router on the path answers a request, so bursts are kept well below a switch's queue.
REQUEST_RATE = 2000
_BURST = 8
_NEWS_DELAY = 0.5  # how long good news may wait for the rest of a round
_FAULT_BACKOFF = 8  # a fault is looked at again after this fraction of its age


@dataclass
class DiscoveryCounters:
    rounds: int = 0
    requests: int = 0
    probes: int = 0
    responses: int = 0
    rejected_responses: int = 0
    paths_broken: int = 0


class Discovery:
    def __init__(self, options: Options, keys: KeyRing, addressing: bool) -> None:
        self._options, self._addressing = options, addressing
        self._requests = OpenRequests(options, keys)
        self.paths = Paths()
        self._delays = Delays()
        self.counters = DiscoveryCounters()
        self._round_trips: dict[IPv6Address, float] = {}  # its keys are the receivers
        self._round_at: float | None = math.inf  # None during a round
        self._routine: OrderedDict[IPv6Address, None] = OrderedDict()
        self._urgent: list[tuple[int, int, Survey]] = []
        self._active: dict[IPv6Address, Survey] = {}
        self._concluded: dict[IPv6Address, float] = {}  # when its last full survey began
        self._in_round: set[Survey] = set()
        self._timers: list[tuple[float, int, Survey]] = []
        self._order = itertools.count()
        self._asked_directly: set[IPv6Address] = set()  # in this round
        self._send_at = -math.inf
        self._news_at = math.inf

    @property
    def settled(self) -> bool:
        new_routers = (s.direct and s.target not in self.paths.reached for s in self._in_round)
        return len(self.paths.known) == len(self._round_trips) and not any(new_routers)

    def usable_paths(self) -> dict[IPv6Address, Path]:
        return self.paths.usable() if self._addressing else self.paths.known.copy()

    def patience(self, receiver: IPv6Address) -> float:
        """How long an answer from its path should take at most."""
        return patience(self._round_trips.get(receiver, 0))

    def heard_at(self, router: IPv6Address, hop: int) -> float:
        return self.paths.heard_at(router, hop)

    def grace(self, router: IPv6Address, now: float) -> float:
        return self._delays.grace([router], now)

    def start(self, now: float) -> None:
        self._round_at = now + self._options.delay

    def add(self, receiver: IPv6Address) -> None:
        if receiver not in self._round_trips:
            self._round_trips[receiver] = 0
            if self.counters.rounds:
                self._routine[receiver] = None

    def remove(self, receiver: IPv6Address) -> None:
        del self._round_trips[receiver]
        self._routine.pop(receiver, None)
        self._concluded.pop(receiver, None)
        if (survey := self._active.get(receiver)) and not survey.direct:
            self._end(survey)
        if receiver in self.paths.known:
            self.paths.forget(receiver)

    def probe(self, routers: Mapping[IPv6Address, tuple[IPv6Address, bool]], now: float) -> None:
        """Probes routers, each given with a receiver and whether data is addressed to the router.

        It also looks whether faults have cleared.
        """
        for router, (receiver, addressed) in routers.items():
            if path := self.paths.known.get(receiver):
                hop = next((hop for hop in path if hop.router == router), path[-1])
                direct = addressed and bool(self.paths.reached.get(hop.router))
                self._hurry(Survey(receiver, now, hop, direct=direct))
        for receiver, fault in self.paths.faults.items():
            if now - fault.checked >= (now - fault.since) / _FAULT_BACKOFF:
                fault.checked = now
                self.survey_soon([receiver])

    def step(self, now: float) -> Iterator[tuple[IPv6Address, bytes]]:
        """Does what is due, and yields the requests to send."""
        while self._timers and self._timers[0][0] <= now:
            self._look_at(heapq.heappop(self._timers)[2], now)
        self._turn_round(now)
        self._send_at = max(self._send_at, now - (_BURST - 1) / REQUEST_RATE)
        while self._send_at <= now and (survey := self._next_survey(now)):
            self._send_at += 1 / REQUEST_RATE
            yield survey.target, self._request(survey, now)

    def next_step(self) -> float:
        """When `step` or `take_news` next has something to do."""
        waiting = self._urgent or self._routine
        return min(
            self._send_at + (_BURST / 2) / REQUEST_RATE if waiting else math.inf,
            self._timers[0][0] if self._timers else math.inf,
            math.inf if self._round_at is None else self._round_at,
            self._news_at,
        )

    def take_news(self, now: float) -> bool:
        """Whether it is time to plan again."""
        quiet = not (self._routine or self._in_round)
        if self._news_at <= now or (quiet and self._news_at < math.inf):
            self._news_at = math.inf
            return True
        return False

    def receive(self, response: Response, hop_limit: int, source: IPv6Address, now: float) -> None:
        if not (answered := self._requests.answered_by(response, source, now)):
            self.counters.rejected_responses += 1
            return
        self.counters.responses += 1
        survey, request = answered
        if survey.direct and response.router != survey.target:
            return  # a base router on the way, which answers every request
        hop = request.answers[response.hops] = Hop.from_response(response, hop_limit)
        self._delays.note(hop.router, now - request.sent, now)
        if survey.direct:
            self._end(survey)
            self._reach(survey, hop, now)
        elif survey.receiver in self._round_trips:
            self._hear(survey, request, hop, now)

    def _hear(self, survey: Survey, request: Request, hop: Hop, now: float) -> None:
        receiver = survey.receiver
        self.paths.heard(hop, now)
        known = self.paths.known.get(receiver)
        if (further := hop.number - (known[-1].number if known else 0)) >= 0:
            old, sample = self._round_trips[receiver], now - request.sent
            self._round_trips[receiver] = sample if further else old + (sample - old) / 4
        if self._active.get(receiver) is not survey:
            # A late answer counts, unless a newer survey has spoken since.
            latest = self._concluded.get(receiver) == survey.started
            if latest and len(found := survey.found()) > len(known or ()):
                self._adopt(survey, found, now)
        elif hop == survey.probe and len(survey.requests) == 1:
            self._end(survey)
        elif known is None:  # routers further on may follow
            due = request.sent + patience(self._round_trips[receiver])
            survey.due = max(survey.due, due, now + patience(0))

    def _turn_round(self, now: float) -> None:
        if self._round_at is None and not (self._routine or self._in_round):
            self._round_at = now + (self._options.interval or math.inf)
        elif self._round_at is not None and self._round_at <= now:
            self._round_at = (
                None if self._round_trips else now + (self._options.interval or math.inf)
            )
            self.counters.rounds += 1
            self._asked_directly.clear()
            self._routine.update(dict.fromkeys(self._round_trips))

    def survey_soon(self, receivers: Iterable[IPv6Address]) -> None:
        for receiver in receivers:
            if receiver in self._round_trips:
                self._routine[receiver] = None
                self._routine.move_to_end(receiver, last=False)

    def _next_survey(self, now: float) -> Survey | None:
        while self._urgent:
            survey = heapq.heappop(self._urgent)[2]
            if self._active.get(survey.target) is survey:
                return survey
        while self._routine:
            receiver = self._routine.popitem(last=False)[0]
            running = self._active.get(receiver)
            if running and not running.direct and (len(running.requests) > 1 or not running.probe):
                continue  # it is being surveyed in full already
            survey = self._active[receiver] = Survey(receiver, now)
            self._in_round.add(survey)
            return survey
        return None

    def _hurry(self, survey: Survey) -> bool:
        if idle := survey.target not in self._active:
            self._active[survey.target] = survey
            self._queue(survey)
        return idle

    def _queue(self, survey: Survey) -> None:
        # When a fault hits many, those nearest to a verdict go first: one verdict may settle all.
        rank = 0 if survey.direct else -len(survey.requests) - 1
        heapq.heappush(self._urgent, (rank, next(self._order), survey))

    def _look_later(self, survey: Survey, due: float) -> None:
        survey.due = due
        heapq.heappush(self._timers, (due, next(self._order), survey))

    def _end(self, survey: Survey) -> None:
        if self._active.get(survey.target) is survey:
            del self._active[survey.target]
        self._in_round.discard(survey)

    def _request(self, survey: Survey, now: float) -> bytes:
        is_probe = bool(survey.next_probe()) and survey not in self._in_round
        self.counters.probes += is_probe
        self.counters.requests += not is_probe
        request, receiver = self._requests.open(survey, now), survey.receiver
        wait = survey.wait(self.paths.known.get(receiver), self._round_trips.get(receiver, 0))
        self._look_later(survey, now + min(wait, self._options.timeout))
        return request

    def _look_at(self, survey: Survey, now: float) -> None:
        if self._active.get(survey.target) is not survey:
            self._end(survey)
        elif survey.due > now:
            self._look_later(survey, survey.due)
        elif survey.direct:
            self._miss_directly(survey, now)
        elif survey.tries_left(self.paths.known.get(survey.receiver)) > 0:
            self._queue(survey)
        elif self._may_be_late(survey, now):
            self._look_later(survey, now + patience(0))
        else:
            self._end(survey)
            self._concluded[survey.receiver] = survey.started
            self._adopt(survey, survey.found(), now)

    def _miss_directly(self, survey: Survey, now: float) -> None:
        reached, receiver = self.paths.reached.get(survey.target), survey.receiver
        surveyed = self._concluded.get(receiver, -math.inf) >= survey.started
        if path_in_doubt := bool(reached) and receiver in self._round_trips and not surveyed:
            self._hurry(Survey(receiver, now))
        if survey.direct_tries_left(reached) > 0:
            self._queue(survey)
        elif path_in_doubt or (reached and self._may_be_late(survey, now)):
            # If the router has stopped, its list must not go to a receiver instead. So the
            # verdict on its address waits for the verdict on the path.
            self._look_later(survey, now + patience(0))
        else:
            self._end(survey)
            self._reach(survey, None, now)

    def _may_be_late(self, survey: Survey, now: float) -> bool:
        """Whether a router that it misses has lately taken about this long to answer."""
        grace = self._delays.grace(survey.missing(self.paths.known.get(survey.receiver)), now)
        return now < survey.started + min(grace, self._options.timeout)

    def _reach(self, survey: Survey, answer: Hop | None, now: float) -> None:
        if not self.paths.lead_through(survey.target):
            return
        old = self.paths.reached.get(survey.target)
        new = self.paths.reached[survey.target] = answer.number if answer else 0
        if old and answer and survey.probe:
            if old != new or answer.capabilities != survey.probe.capabilities:
                self.survey_soon([survey.receiver])
        elif old != new:
            self._tell(now, bad=bool(old))

    def _adopt(self, survey: Survey, path: Path, now: float) -> None:
        old = self.paths.known.get(survey.receiver)
        if path != old:
            self.survey_soon(self.paths.adopt(survey.receiver, path, survey.started))
            broken = not {hop[:3] for hop in old or ()} <= {hop[:3] for hop in path}
            self.counters.paths_broken += broken
            self._tell(now, bad=broken)
        for hop in path if self._addressing else ():
            reached = self.paths.reached.get(hop.router)
            if reached or not hop.capabilities.to_router:
                continue
            due = reached is None or hop.router not in self._asked_directly
            if due and self._hurry(direct := Survey(survey.receiver, now, hop, direct=True)):
                self._asked_directly.add(hop.router)
                self._in_round.add(direct)

    def _tell(self, now: float, bad: bool) -> None:
        # Data may be going to a router that is not there, so bad news does not wait.
        self._news_at = min(self._news_at, now if bad else now + _NEWS_DELAY)
