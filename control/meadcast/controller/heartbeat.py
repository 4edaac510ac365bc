"""Lets a standby notice a primary that is frozen, or gone with its connections still open.

P4Runtime says nothing of that, and controllers have no way to each other but the switches. So a
primary keeps changing a counter's cell on a few of them, its witnesses, and the others watch those
cells. The cost is the same for a network of any size.
"""

import asyncio
import itertools
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from meadcast.controller import election
from meadcast.controller.agent import Agent, Phase
from meadcast.p4rt import P4RuntimeError

log = logging.getLogger(__name__)

_BEAT_SECONDS = 0.3
_READ_SECONDS = 0.4  # a witness that hangs slows the rounds to this
_WITNESSES = 3
# Rounds are counted and not time, so a pause of the watcher's own is no evidence.
_SILENT_ROUNDS = 5
_BLIND_ROUNDS = 100  # where no switch has a pipeline to beat in, as during a first compilation
_RETRY_SECONDS = 2.0  # until a switch whose cell could not be read is a witness again


@dataclass
class Pulse:
    """What one controller has seen of another's heartbeats. No I/O."""

    last: dict[str, int] = field(default_factory=dict)
    silent_rounds: int = 0
    blind_rounds: int = 0

    def is_silent(self, beats: Mapping[str, int | None]) -> bool:
        """Takes a round's answers: the beat at each switch, or None where there is no such cell."""
        read = {name: beat for name, beat in beats.items() if beat is not None}
        same = [self.last[name] == beat for name, beat in read.items() if name in self.last]
        self.last |= read
        if not all(same):
            self.silent_rounds = self.blind_rounds = 0
        elif same:
            self.silent_rounds += 1
        elif beats:
            self.blind_rounds += 1
        return self.silent_rounds >= _SILENT_ROUNDS or self.blind_rounds >= _BLIND_ROUNDS


class Heartbeat:
    def __init__(
        self, agents: Mapping[str, Agent], tasks: asyncio.TaskGroup, promote: Callable[[int], None]
    ) -> None:
        self._agents, self._tasks, self._promote = agents, tasks, promote
        self._pulses: dict[int, Pulse] = {}
        self._unreadable_until: dict[str, float] = {}
        # Two controllers that each reach only some switches would otherwise never hear each other,
        # and take turns for ever. Both reach the switches at which one was found silent.
        self._contested: list[str] = []

    async def beat(self) -> None:
        for number in itertools.count(1):
            held = [agent for _, agent in sorted(self._agents.items()) if agent.election.primary]
            programmed = [agent for agent in held if agent.phase is Phase.PROGRAMMED]
            contested = [agent for agent in held if agent.name in self._contested]
            for agent in {*held[:_WITNESSES], *programmed[:_WITNESSES], *contested}:
                self._tasks.create_task(agent.beat(number))
            await asyncio.sleep(_BEAT_SECONDS)

    async def watch(self) -> None:
        while True:
            held: defaultdict[int, list[Agent]] = defaultdict(list)
            for agent in self._agents.values():
                if (holder := election.beating_holder(agent.election)) is not None:
                    held[holder].append(agent)
            self._pulses = {holder: self._pulses.get(holder, Pulse()) for holder in held}
            checks = (self._check(holder, agents) for holder, agents in held.items())
            await asyncio.gather(asyncio.sleep(_BEAT_SECONDS), *checks)

    async def _check(self, holder: int, agents: Iterable[Agent]) -> None:
        now, beats = time.monotonic(), dict[str, int | None]()

        async def read(agent: Agent) -> None:
            try:
                beats[agent.name] = await agent.last_beat(timeout=_READ_SECONDS)
            except P4RuntimeError as error:
                if not error.passing:
                    self._unreadable_until[agent.name] = now + _RETRY_SECONDS
                    beats[agent.name] = None

        ranked = sorted(agents, key=lambda a: (self._unreadable_until.get(a.name, 0) > now, a.name))
        await asyncio.gather(*map(read, ranked[:_WITNESSES]))
        if self._pulses[holder].is_silent(beats):
            log.warning("the primary controller has fallen silent; taking over")
            self._contested = list(beats)
            del self._pulses[holder]
            self._promote(election.rank_above(holder))
