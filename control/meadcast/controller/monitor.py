"""Finds the links that have stopped carrying frames, with or without a carrier.

One probe tours many healthy links at once. When a tour fails, each of its links is examined with
probes of its own, from both ends. A probe returns in the data plane, so it needs a connection
only to the switch that sends it, and its loss counts only once that switch has shown that it
answers. A link is not blamed, therefore, for a broken control channel.
"""

import asyncio
import contextlib
import itertools
import logging
import secrets
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from meadcast.controller import probes
from meadcast.controller.agent import Agent, Phase
from meadcast.controller.routes import RouteFinder
from meadcast.topology.model import Kind, Link, Port, Topology

log = logging.getLogger(__name__)

_TOUR_SECONDS = 0.2
_ALL_LINKS_EVERY = 10  # tours; where there is no way round, only the status can change
_RETRY_SECONDS = 0.04
_LOADING_SECONDS = 2.0
_LOST_ROUNDS = 6  # of probes from both ends, before a link is down
_GOOD_PROBES = 3  # in a row, before it is up again
_MIN_PATIENCE, _MAX_PATIENCE = 0.1, 2.0
_DELAY_HALF_LIFE = 1.0


class LinkState(StrEnum):
    UP = "up"
    DOWN = "down"
    UNKNOWN = "unknown"


class _Probe(NamedTuple):
    out: Port
    frame: bytes


@dataclass
class _Watch:
    link: Link
    name: str
    probes: list[_Probe]  # one for each end that can send one
    urgent: bool  # there is a way round it
    tourable: bool  # it has a switch at each end
    state: LinkState = LinkState.UNKNOWN
    in_doubt: bool = False
    examination: "asyncio.Task[None] | None" = None


class LinkMonitor:
    def __init__(
        self, agents: Mapping[str, Agent], tasks: asyncio.TaskGroup, on_change: Callable[[], None]
    ) -> None:
        self._agents, self._tasks, self._on_change = agents, tasks, on_change
        self._watches: dict[tuple[str, str], _Watch] = {}
        self._tours: dict[bool, list[tuple[_Probe, list[_Watch]]]] = {}
        self._mark = secrets.token_bytes(probes.TOKEN_SIZE - 8)
        self._awaited: dict[bytes, asyncio.Event] = {}
        self._delay, self._delay_time = 0.0, 0.0
        self._all_until = 0.0

    def set_topology(self, topology: Topology, finder: RouteFinder) -> None:
        """What is known of a link is kept for as long as it joins the same ports."""
        before, self._watches = self._watches, {}
        for watch in before.values():
            if watch.examination:
                watch.examination.cancel()
        urgent, names = probes.on_cycles(topology.links), link_names(topology.links)
        for link in topology.links:
            tourable = link.a.router in self._agents and link.b.router in self._agents
            own = list(self._probes_of(link, topology, finder))
            watch = _Watch(link, names[link], own, link in urgent, tourable)
            self._watches[_ends(link)], old = watch, before.get(_ends(link))
            if old and own and (old.link.a, old.link.b) == (link.a, link.b):
                watch.state = old.state
            if watch.state is not LinkState.UP:
                self._doubt(watch)
        self._tours.clear()

    def recheck(self, router: str) -> None:
        """Examines the links of a switch that has come or gone."""
        for watch in self._watches.values():
            if router in (watch.link.a.router, watch.link.b.router):
                self._doubt(watch)

    def tour_all_until(self, deadline: float) -> None:
        """While someone watches, even a link with no way round it is worth every tour."""
        self._all_until = deadline

    def forget(self) -> None:
        for watch in self._watches.values():
            watch.state = LinkState.UNKNOWN

    def failed(self) -> list[Link]:
        return [watch.link for watch in self._watches.values() if watch.state is LinkState.DOWN]

    def in_doubt(self) -> list[str]:
        return [watch.name for watch in self._watches.values() if watch.in_doubt]

    def unknown(self, only_in_doubt: bool) -> bool:
        """Whether a link that could be probed has not been judged yet."""
        return any(
            watch.in_doubt or not only_in_doubt
            for watch in self._watches.values()
            if watch.probes and watch.state is LinkState.UNKNOWN
        )

    def state(self, link: Link) -> LinkState:
        watch = self._watches[_ends(link)]
        return watch.state if self._usable(watch) else LinkState.UNKNOWN

    def returned(self, frame: bytes) -> None:
        token = frame[-probes.TOKEN_SIZE :]
        if token.startswith(self._mark):
            now = time.monotonic()
            delay = now - int.from_bytes(token[len(self._mark) :]) / 1e9
            self._delay, self._delay_time = max(self._recent_delay(), delay), now
            if answered := self._awaited.get(token):
                answered.set()

    async def run(self) -> None:
        for count in itertools.count():
            everything = count % _ALL_LINKS_EVERY == 0 or time.monotonic() < self._all_until
            if everything not in self._tours:
                self._tours[everything] = list(self._plan_tours(everything))
            for probe, watches in self._tours[everything]:
                self._tasks.create_task(self._tour(probe, watches))
            await asyncio.sleep(_TOUR_SECONDS)

    def _probes_of(self, link: Link, topology: Topology, finder: RouteFinder) -> Iterator[_Probe]:
        for out, peer in ((link.a, link.b), (link.b, link.a)):
            if out.router not in self._agents:
                continue
            if topology.routers[peer.router].kind is Kind.P4:
                yield self._touring([out, peer])
            elif finder.shortest.next_hops(out.router)[peer.router].link == link:
                yield _Probe(out, probes.bouncing(out, peer, topology.routers[out.router].address))

    def _touring(self, ports: list[Port]) -> _Probe:
        cpu_port = self._agents[ports[0].router].profile.cpu_port
        return _Probe(ports[0], probes.touring(ports, cpu_port))

    def _plan_tours(self, everything: bool) -> Iterator[tuple[_Probe, list[_Watch]]]:
        healthy = [
            watch
            for watch in self._watches.values()
            if (everything or watch.urgent) and not watch.examination and self._usable(watch)
        ]
        starts = {probe.out.router for watch in healthy for probe in self._usable(watch)}
        for ports, links in probes.tours((w.link for w in healthy if w.tourable), starts):
            yield self._touring(ports), [self._watches[_ends(link)] for link in links]
        yield from ((watch.probes[0], [watch]) for watch in healthy if not watch.tourable)

    async def _tour(self, probe: _Probe, watches: list[_Watch]) -> None:
        if not await self._returns(probe):
            if start := self._agents.get(probe.out.router):
                start.ping()
            for watch in watches:
                if not watch.examination and watch is self._watches.get(_ends(watch.link)):
                    self._doubt(watch)

    def _doubt(self, watch: _Watch) -> None:
        if watch.examination:
            watch.examination.cancel()
        watch.in_doubt = bool(self._usable(watch))
        watch.examination = None
        if watch.in_doubt:
            watch.examination = self._tasks.create_task(self._examine(watch))
        self._tours.clear()

    async def _examine(self, watch: _Watch) -> None:
        ends = [self._agents[probe.out.router] for probe in watch.probes]
        if watch.state is LinkState.UNKNOWN and any(end.phase is Phase.LOADING for end in ends):
            await asyncio.sleep(_LOADING_SECONDS)  # or until that end is done, and rechecks
        if not await self._carries(watch):
            self._judge(watch, LinkState.DOWN)
            turn = good = 0
            while good < _GOOD_PROBES:
                await asyncio.sleep(_RETRY_SECONDS if good else _TOUR_SECONDS)
                usable = self._usable(watch)
                good = good + 1 if await self._returns(usable[turn % len(usable)]) else 0
                turn += not good
        watch.examination = None
        self._tours.clear()
        self._judge(watch, LinkState.UP)

    async def _carries(self, watch: _Watch) -> bool:
        """Probes until one returns, or until too many are lost from a switch that answers.

        Rounds are counted as well as time, so a pause of the controller's own loses only one.
        """
        usable = self._usable(watch)
        with self._listening() as (send, answered):
            send(usable[0])
            if await _within(_RETRY_SECONDS, answered):
                return True
            pings = [self._agents[probe.out.router].ping() for probe in usable]
            lost, since = 0, time.monotonic()
            while lost < _LOST_ROUNDS or time.monotonic() - since < 2 * self._patience():
                if any(ping.done() and ping.result() for ping in pings):
                    lost += 1
                else:
                    since = time.monotonic()
                for probe in usable:
                    send(probe)
                if await _within(max(_RETRY_SECONDS, self._patience() / 3), answered):
                    return True
        return False

    def _judge(self, watch: _Watch, state: LinkState) -> None:
        before, watch.state, watch.in_doubt = watch.state, state, False
        if state is not before:
            if state is LinkState.DOWN:
                log.warning("link %s is down", watch.name)
            elif before is LinkState.DOWN:
                log.info("link %s is up", watch.name)
            self._on_change()

    def _usable(self, watch: _Watch) -> list[_Probe]:
        return [p for p in watch.probes if self._agents[p.out.router].can_probe]

    async def _returns(self, probe: _Probe) -> bool:
        with self._listening() as (send, answered):
            send(probe)
            return await _within(self._patience(), answered)

    @contextlib.contextmanager
    def _listening(self) -> Iterator[tuple[Callable[[_Probe], None], asyncio.Event]]:
        """A way to send probes, and the event that any of them sets by returning."""
        answered = asyncio.Event()
        tokens: list[bytes] = []

        def send(probe: _Probe) -> None:
            tokens.append(self._mark + time.monotonic_ns().to_bytes(8))
            self._awaited[tokens[-1]] = answered
            if agent := self._agents.get(probe.out.router):
                agent.send(probe.out.number, probe.frame + tokens[-1])

        try:
            yield send, answered
        finally:
            for token in tokens:
                self._awaited.pop(token, None)

    def _patience(self) -> float:
        """How long to wait for a probe. It grows when probes, late ones too, have been slow."""
        return min(max(_MIN_PATIENCE, 2 * self._recent_delay()), _MAX_PATIENCE)

    def _recent_delay(self) -> float:
        age = time.monotonic() - self._delay_time
        return float(self._delay * 0.5 ** (age / _DELAY_HALF_LIFE))


def link_names(links: Collection[Link]) -> dict[Link, str]:
    """`a-b`, or `a/b` where hyphens in routers' names would give two links the same."""
    uses = Counter(link.name for link in links)
    return {link: link.name if uses[link.name] == 1 else "/".join(_ends(link)) for link in links}


def _ends(link: Link) -> tuple[str, str]:
    return link.a.router, link.b.router


async def _within(seconds: float, event: asyncio.Event) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()
