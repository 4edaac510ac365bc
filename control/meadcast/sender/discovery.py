"""Decides when to ask about which receiver, and which responses to believe. No I/O, no clock.

A *round* surveys every receiver. Between rounds, while data flows, a *probe* asks each router
that a plan names whether it is still there. A probe that goes unanswered becomes a survey.
"""

import heapq
import itertools
import math
import secrets
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from ipaddress import IPv6Address

from meadcast.planning import Hop
from meadcast.sender.keys import KeyRing
from meadcast.sender.options import Options
from meadcast.sender.paths import Paths
from meadcast.sender.receivers import is_routable
from meadcast.sender.survey import Request, Survey, patience
from meadcast.wire import NONCE_SIZE, Response, encode_request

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
    def __init__(self, options: Options, keys: KeyRing) -> None:
        self._options, self._keys = options, keys
        self.paths = Paths()
        self.counters = DiscoveryCounters()
        self._round_trips: dict[IPv6Address, float] = {}  # its keys are the receivers
        self._round_at: float | None = math.inf  # None during a round
        self._routine: OrderedDict[IPv6Address, None] = OrderedDict()
        self._urgent: deque[Survey] = deque()
        self._active: dict[IPv6Address, Survey] = {}
        self._concluded: dict[IPv6Address, float] = {}  # when its last full survey began
        self._in_round: set[Survey] = set()
        self._timers: list[tuple[float, int, Survey]] = []
        self._order = itertools.count()
        self._open: dict[IPv6Address, list[Request]] = {}
        self._by_age: deque[Request] = deque()
        self._send_at = -math.inf
        self._news_at = math.inf

    @property
    def settled(self) -> bool:
        return len(self.paths.known) == len(self._round_trips)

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
        self._open.pop(receiver, None)
        self._concluded.pop(receiver, None)
        if survey := self._active.get(receiver):
            self._end(survey)
        if receiver in self.paths.known:
            self.paths.forget(receiver)

    def probe(self, routers: Mapping[IPv6Address, IPv6Address], now: float) -> None:
        """Probes each router on the way to its receiver, and looks whether faults have cleared."""
        for router, receiver in routers.items():
            if (path := self.paths.known.get(receiver)) and receiver not in self._active:
                hop = next((hop for hop in path if hop.router == router), path[-1])
                self._urgent.append(self._begin(Survey(receiver, now, hop)))
        for receiver, fault in self.paths.faults.items():
            if now - fault.checked >= (now - fault.since) / _FAULT_BACKOFF:
                fault.checked = now
                self._survey_soon([receiver])

    def step(self, now: float) -> Iterator[tuple[IPv6Address, bytes]]:
        """Does what is due, and yields the requests to send."""
        self._expire(now)
        while self._timers and self._timers[0][0] <= now:
            self._look_at(heapq.heappop(self._timers)[2], now)
        self._turn_round(now)
        self._send_at = max(self._send_at, now - (_BURST - 1) / REQUEST_RATE)
        while self._send_at <= now and (survey := self._next_survey(now)):
            self._send_at += 1 / REQUEST_RATE
            yield survey.receiver, self._request(survey, now)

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
        self._expire(now)
        request = self._request_for(response, source)
        if not request:
            self.counters.rejected_responses += 1
            return
        self.counters.responses += 1
        survey, receiver = request.survey, response.receiver
        hop = request.answers[response.hops] = Hop.from_response(response, hop_limit)
        self.paths.heard(hop, now)
        known = self.paths.known.get(receiver)
        if not known or hop.number >= known[-1].number:
            self._time(
                receiver, now - request.sent, fresh=not known or hop.number > known[-1].number
            )
        if self._active.get(receiver) is not survey:
            # A late answer counts, unless a newer survey has spoken since.
            latest = self._concluded.get(receiver) == survey.started
            if latest and len(found := survey.found()) > len(known or ()):
                self._adopt(survey, found, now)
        elif hop == survey.probe and len(survey.requests) == 1:
            self._end(survey)
        elif known is None:  # routers further on may follow
            survey.due = max(survey.due, now + patience(self._round_trips[receiver]))

    def _request_for(self, response: Response, source: IPv6Address) -> Request | None:
        if is_routable(response.router) and response.router != response.receiver:
            for request in reversed(self._open.get(response.receiver, ())):
                if response.answers(request.nonce, source, self._keys.keys):
                    return None if response.hops in request.answers else request
        return None

    def _time(self, receiver: IPv6Address, sample: float, fresh: bool) -> None:
        old = self._round_trips[receiver]
        self._round_trips[receiver] = sample if fresh else old + (sample - old) / 4

    def _expire(self, now: float) -> None:
        while self._by_age and self._by_age[0].sent + self._options.timeout < now:
            request = self._by_age.popleft()
            requests = self._open.get(receiver := request.survey.receiver, [])
            if request in requests:
                requests.remove(request)
                if not requests:
                    del self._open[receiver]

    def _turn_round(self, now: float) -> None:
        if self._round_at is None and not (self._routine or self._in_round):
            self._round_at = now + (self._options.interval or math.inf)
        elif self._round_at is not None and self._round_at <= now:
            self._round_at = (
                None if self._round_trips else now + (self._options.interval or math.inf)
            )
            self.counters.rounds += 1
            self._routine.update(dict.fromkeys(self._round_trips))

    def _survey_soon(self, receivers: Iterable[IPv6Address]) -> None:
        for receiver in receivers:
            if receiver in self._round_trips:
                self._routine[receiver] = None
                self._routine.move_to_end(receiver, last=False)

    def _next_survey(self, now: float) -> Survey | None:
        while self._urgent:
            survey = self._urgent.popleft()
            if self._active.get(survey.receiver) is survey:
                return survey
        while self._routine:
            receiver = self._routine.popitem(last=False)[0]
            running = self._active.get(receiver)
            if running and (len(running.requests) > 1 or not running.probe):
                continue  # it is being surveyed in full already
            survey = self._begin(Survey(receiver, now))
            self._in_round.add(survey)
            return survey
        return None

    def _begin(self, survey: Survey) -> Survey:
        self._active[survey.receiver] = survey
        return survey

    def _end(self, survey: Survey) -> None:
        del self._active[survey.receiver]
        self._in_round.discard(survey)

    def _request(self, survey: Survey, now: float) -> bytes:
        receiver = survey.receiver
        probe = survey.probe.number if survey.probe and not survey.requests else None
        request = Request(survey, secrets.token_bytes(NONCE_SIZE), now)
        survey.requests.append(request)
        self._open.setdefault(receiver, []).append(request)
        self._by_age.append(request)
        wait = survey.wait(self.paths.known.get(receiver), self._round_trips[receiver])
        survey.due = now + min(wait, self._options.timeout)
        heapq.heappush(self._timers, (survey.due, next(self._order), survey))
        self.counters.probes += bool(probe)
        self.counters.requests += not probe
        tagged = bool(self._keys.keys)
        return encode_request(
            receiver, request.nonce, self._options.wire, tagged=tagged, probe=probe
        )

    def _look_at(self, survey: Survey, now: float) -> None:
        if self._active.get(survey.receiver) is not survey:
            return
        if survey.due > now:
            heapq.heappush(self._timers, (survey.due, next(self._order), survey))
        elif survey.tries_left(self.paths.known.get(survey.receiver)) > 0:
            self._urgent.append(survey)
        else:
            self._end(survey)
            self._concluded[survey.receiver] = survey.started
            self._adopt(survey, survey.found(), now)

    def _adopt(self, survey: Survey, path: tuple[Hop, ...], now: float) -> None:
        old = self.paths.known.get(survey.receiver)
        if path == old:
            return
        self._survey_soon(self.paths.adopt(survey.receiver, path, survey.started))
        # Data may be going to a router that is not there, so bad news does not wait.
        lost = not set(old or ()) <= set(path)
        self.counters.paths_broken += lost
        self._news_at = min(self._news_at, now if lost else now + _NEWS_DELAY)
