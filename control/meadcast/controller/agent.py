"""Keeps one switch connected and in its intended state, in a task that holds up no other."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple, Protocol

from meadcast.controller import election
from meadcast.controller.packet_path import PacketPath
from meadcast.controller.routes import Routes
from meadcast.controller.state import DEFAULT_TABLES, Neighbours, intended_state, routes_in
from meadcast.errors import MeadcastError
from meadcast.p4rt import (
    AsyncSwitch,
    Election,
    Entity,
    Entry,
    P4RuntimeError,
    PacketIn,
    Pipeline,
    Tls,
    WriteError,
)
from meadcast.topology.model import Router, Topology
from meadcast.topology.profile import profile_of

log = logging.getLogger(__name__)

_RECONNECT_SECONDS = 0.25
_RETRY_SECONDS = 2.0  # after a switch has refused something
_MAX_LOAD_RETRY_SECONDS = 300.0
_ANSWER_SECONDS = 4.0
_IDLE_PING_SECONDS = 15.0
_STALL_SECONDS = 0.3  # others stop waiting for a write that takes longer
_BEAT_CELL = "packets", 63  # no kind of packet has this index

NEIGHBOUR_SEEN, NEIGHBOUR_MISSING, LINK_PROBE = 1, 2, 3  # reasons for a packet-in


class Phase(StrEnum):
    UNREACHABLE = "unreachable"
    STANDBY = "standby"
    LOADING = "loading"
    INCOMPATIBLE = "incompatible"
    PROGRAMMED = "programmed"


class Intent(NamedTuple):
    """All that a switch's state depends on."""

    topology: Topology
    routes: Routes
    learned: Neighbours


class Owner(Protocol):
    topology: Topology

    def intent(self, agent: "Agent") -> Intent: ...
    def found(self, agent: "Agent", state: Collection[Entity]) -> None: ...
    def phase_changed(self, agent: "Agent") -> None: ...
    def probing_changed(self, agent: "Agent") -> None: ...
    def routes_changed(self) -> None: ...
    def packet_in(self, agent: "Agent", packet: PacketIn) -> None: ...


class Agent:
    def __init__(self, router: Router, owner: Owner, rank: int, tls: Tls | None) -> None:
        self.name, self.profile = router.name, profile_of(router)
        self.phase = Phase.UNREACHABLE
        self.routes: Routes = {}  # the last that the switch is known to have held
        self.in_force: Routes = {}  # those of them that no write in flight changes
        self.written: Intent | None = None
        self.stalled = False
        self.writes = self.loads = 0
        self._router, self._owner, self._rank, self._tls = router, owner, rank, tls
        self._switch: AsyncSwitch | None = None
        self._woken = asyncio.Event()
        self._ping: asyncio.Task[bool] | None = None
        self._problem: str | None = None
        self._logged: str | None = None
        self._path = PacketPath(self.name, self.profile, self._path_changed)
        self._could_probe = False

    @property
    def problem(self) -> str | None:
        return self._problem or (self._path.problem if self.phase is Phase.PROGRAMMED else None)

    @property
    def can_probe(self) -> bool:
        return self.phase is Phase.PROGRAMMED and self._path.works

    @property
    def election(self) -> Election:
        return self._switch.election if self._switch else Election()

    def promote(self, rank: int) -> None:
        self._rank = max(self._rank, rank)
        if self.phase is Phase.STANDBY:
            self._on_election()

    async def beat(self, number: int) -> None:
        if self._switch:
            with contextlib.suppress(P4RuntimeError):  # It may have no pipeline yet.
                await self._switch.set_cell(*_BEAT_CELL, number, _ANSWER_SECONDS)

    async def last_beat(self, timeout: float) -> int:
        if not self._switch:
            raise P4RuntimeError(f"{self.name}: no connection", "UNAVAILABLE")
        return await self._switch.cell(*_BEAT_CELL, timeout)

    def wake(self) -> None:
        """Says that the intent may have changed."""
        self._woken.set()

    def send(self, port: int, frame: bytes) -> None:
        if self._switch and self.phase is Phase.PROGRAMMED:
            self._switch.send_packet(frame, port=port)

    def ping(self) -> "asyncio.Task[bool]":
        """Whether the switch answers its controller. If not, the connection is made afresh."""
        if self._ping is None or self._ping.done():
            self._ping = asyncio.create_task(self._answers())
        return self._ping

    async def counters(self, name: str) -> dict[str, int]:
        """A counter array, or nothing if it cannot be read now."""
        if self._switch and self.phase is Phase.PROGRAMMED:
            with contextlib.suppress(MeadcastError):
                return await self._switch.counters(name, _ANSWER_SECONDS)
        return {}

    async def port_bytes(self, counter: str, ports: Collection[int]) -> dict[int, int]:
        """The bytes `sent` or `received` by ports, if the program counts them."""
        switch = self._switch
        if switch and self.phase is Phase.PROGRAMMED and counter in switch.pipeline.schema.counters:
            with contextlib.suppress(MeadcastError):
                return await switch.byte_counts(counter, ports, _ANSWER_SECONDS)
        return {}

    async def losses(self) -> dict[str, int]:
        """What the switch has lost outside its program, as far as it tells."""
        if self._switch and self.phase is Phase.PROGRAMMED:
            with contextlib.suppress(MeadcastError):
                return await self._switch.losses(_ANSWER_SECONDS)
        return {}

    async def run(self) -> None:
        while True:
            self._path = PacketPath(self.name, self.profile, self._path_changed)
            switch = self._switch = AsyncSwitch(
                str(self._router.grpc),
                Pipeline.load(self.profile.program),
                device_id=self._router.device_id,
                name=self.name,
                tls=self._tls,
                on_packet=self._on_packet,
                on_change=self._on_election,
                on_error=self._path.refused,
            )
            try:
                await switch.connect(self._rank, _ANSWER_SECONDS)
                await self._stand_by(switch)
                await self._control(switch)
            except MeadcastError as error:
                self._complain(str(error))
                refused = self.phase is Phase.LOADING and _is_refusal(error, switch)
                self._enter(Phase.INCOMPATIBLE if refused else Phase.UNREACHABLE)
            finally:
                self._switch = None
                await switch.close()
            self._rank = election.reconnecting(self._rank)
            await asyncio.sleep(
                _RETRY_SECONDS if self.phase is Phase.INCOMPATIBLE else _RECONNECT_SECONDS
            )

    def _on_packet(self, packet: PacketIn) -> None:
        self._path.received(
            metered=packet.metadata.get("reason") in (NEIGHBOUR_SEEN, NEIGHBOUR_MISSING)
        )
        self._owner.packet_in(self, packet)

    def _path_changed(self) -> None:
        self._log(self.problem)
        if self.can_probe != self._could_probe:
            self._could_probe = self.can_probe
            self._owner.probing_changed(self)

    def _on_election(self) -> None:
        if (switch := self._switch) and not switch.failure:
            bid = election.next_bid(switch.election_id, switch.election, self._rank)
            if bid != switch.election_id:
                switch.bid(bid)
        self.wake()

    async def _stand_by(self, switch: AsyncSwitch) -> None:
        while not switch.election.primary:
            self._problem = None
            self._enter(Phase.STANDBY)
            await self._wait(switch, _IDLE_PING_SECONDS)

    async def _control(self, switch: AsyncSwitch) -> None:
        """Returns when another controller has taken over."""
        self._enter(Phase.LOADING)
        self.written = None
        if await self._load(switch):
            self.loads += 1
            self.routes = self.in_force = {}
            # The ports open last, so that no packet meets half a configuration.
            state = self._state(self._owner.intent(self))
            closed = [e for e in state if not (isinstance(e, Entry) and e.table == "ports")]
            with contextlib.suppress(WriteError):  # reported when it is refused again, below
                self.writes += await switch.sync(closed)
        else:
            self._owner.found(self, await self._read(switch))
        tending = None
        try:
            while switch.election.primary or switch.failure:
                if self.phase is Phase.PROGRAMMED and not tending:
                    tending = asyncio.create_task(self._path.tend(switch))
                self._woken.clear()
                if (intent := self._owner.intent(self)) == self.written:
                    await self._wait(switch, _IDLE_PING_SECONDS)
                elif not await self._write(switch, intent):
                    await self._wait_out_refusal(switch, intent)
        finally:
            if tending:
                tending.cancel()
        self._enter(Phase.STANDBY)

    async def _load(self, switch: AsyncSwitch) -> bool:
        """Each attempt may disturb the running pipeline for a moment, so they become rare."""
        pause = _RETRY_SECONDS
        while True:
            try:
                loaded = await switch.load()
            except P4RuntimeError as error:
                if not _is_refusal(error, switch):
                    raise
                self._complain(str(error))
                self._enter(Phase.INCOMPATIBLE)
            else:
                self._enter(Phase.LOADING)
                return loaded
            retry, pause = time.monotonic() + pause, min(2 * pause, _MAX_LOAD_RETRY_SECONDS)
            while (left := retry - time.monotonic()) > 0 and switch.election.primary:
                await self._wait(switch, min(left, _IDLE_PING_SECONDS))

    async def _write(self, switch: AsyncSwitch, intent: Intent) -> bool:
        self.in_force = dict(self.routes.items() & intent.routes.items())
        timer = asyncio.get_running_loop().call_later(_STALL_SECONDS, self._stall)
        try:
            self.writes += await switch.sync(self._state(intent))
            self.routes = self.in_force = intent.routes
            self.written, self._problem = intent, None
        except WriteError as error:
            self._complain(str(error))
            self.written = None
            await self._read(switch)
        finally:
            timer.cancel()
            self.stalled = False
        self._enter(Phase.PROGRAMMED)
        self._owner.routes_changed()
        return self.written is not None

    async def _wait_out_refusal(self, switch: AsyncSwitch, refused: Intent) -> None:
        retry = time.monotonic() + _RETRY_SECONDS
        while (left := retry - time.monotonic()) > 0 and self._owner.intent(self) == refused:
            await self._wait(switch, left)

    def _stall(self) -> None:
        self.stalled = True
        self.ping()
        self._owner.routes_changed()

    def _state(self, intent: Intent) -> list[Entity]:
        topology, routes, learned = intent
        return intended_state(topology, self.name, learned=learned, routes=routes, rationed=True)

    async def _read(self, switch: AsyncSwitch) -> Collection[Entity]:
        state = await switch.read(t for t in DEFAULT_TABLES if t in switch.pipeline.schema.tables)
        self.routes = self.in_force = routes_in(state, self._owner.topology, self.name)
        return state

    async def _wait(self, switch: AsyncSwitch, seconds: float) -> None:
        if not switch.failure:
            try:
                async with asyncio.timeout(seconds):
                    await self._woken.wait()
            except TimeoutError:
                self.ping()
        self._woken.clear()
        if switch.failure:
            raise switch.failure

    async def _answers(self) -> bool:
        if not (switch := self._switch):
            return False
        try:
            await switch.cookie(_ANSWER_SECONDS)
        except P4RuntimeError as error:
            await switch.close(error)
            return False
        return True

    def _enter(self, phase: Phase) -> None:
        if phase is not self.phase:
            self.phase = phase
            if phase in (Phase.STANDBY, Phase.PROGRAMMED):
                log.info("%s: %s", self.name, phase)
            self._owner.phase_changed(self)
            self._path_changed()

    def _complain(self, problem: str) -> None:
        self._problem = problem
        self._log(problem)

    def _log(self, problem: str | None) -> None:
        if problem and problem != self._logged:
            log.warning("%s", problem)
        self._logged = problem


def _is_refusal(error: MeadcastError, switch: AsyncSwitch) -> bool:
    return not (switch.failure or (isinstance(error, P4RuntimeError) and error.passing))
