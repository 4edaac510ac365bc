"""Decides what every switch should hold, from the topology, the links' states and the hosts."""

import asyncio
from collections.abc import Collection, Mapping

from meadcast.controller.agent import LINK_PROBE, Agent, Intent, Phase
from meadcast.controller.heartbeat import Heartbeat
from meadcast.controller.hosts import ROUND_SECONDS
from meadcast.controller.lans import Lans
from meadcast.controller.monitor import LinkMonitor
from meadcast.controller.routes import RouteFinder, Routes, safe_routes
from meadcast.controller.state import neighbours_in
from meadcast.p4rt import Entity, PacketIn, Tls
from meadcast.topology.model import Kind, Router, Topology

_SURVEY_SECONDS = 3.0  # how long a new controller waits for switches before it changes routes


class Network:
    def __init__(
        self, topology: Topology, tasks: asyncio.TaskGroup, rank: int, tls: Tls | None
    ) -> None:
        self.agents: dict[str, Agent] = {}
        self.lans: dict[str, Lans] = {}
        self.monitor = LinkMonitor(self.agents, tasks, self.routes_changed)
        self.topology = topology
        self._tasks, self._rank, self._tls = tasks, rank, tls
        self._running: dict[str, asyncio.Task[None]] = {}
        self._controlled: set[str] = set()
        self._surveying = True
        self._survey_timer: asyncio.TimerHandle | None = None
        self._target: Mapping[str, Routes] | None = None
        self._target_basis: object = None
        self.set_topology(topology)
        heartbeat = Heartbeat(self.agents, tasks, self._promote)
        for job in (self.monitor.run, self._refresh_hosts, heartbeat.beat, heartbeat.watch):
            tasks.create_task(job())

    def set_topology(self, topology: Topology) -> None:
        """A switch that is no longer listed is left as it is."""
        before, self.topology = self.topology, topology
        self._finder = RouteFinder(topology)
        switches = {n: router for n, router in topology.routers.items() if router.kind is Kind.P4}
        for name in list(self.agents):
            if name not in switches or _identity(switches[name]) != _identity(before.routers[name]):
                self._running.pop(name).cancel()
                self._controlled.discard(name)
                self.lans.pop(name).close()
                del self.agents[name]
        for name, router in switches.items():
            if name not in self.agents:
                self.agents[name] = Agent(router, self, self._rank, self._tls)
                self.lans[name] = Lans(self.agents[name])
                self._running[name] = self._tasks.create_task(self.agents[name].run())
            self.lans[name].set_topology(topology)
        self.monitor.set_topology(topology, self._finder)
        self._target_basis = None
        self.routes_changed()

    def waiting(self) -> dict[str, str]:
        """The switches and links that are not yet as they should be, each with the reason."""
        late = {f"link {name}": "being probed" for name in self.monitor.in_doubt()}
        for name, agent in self.agents.items():
            final = Intent(self.topology, self._best_routes()[name], self.lans[name].learned)
            if agent.phase is not Phase.PROGRAMMED or agent.problem:
                late[name] = (agent.problem or agent.phase).removeprefix(f"{name}: ")
            elif agent.written != final or agent.stalled:
                late[name] = "being updated"
            elif not agent.can_probe:
                late[name] = "its CPU port is being tested"
            elif self.lans[name].is_announcing:
                late[name] = "reporting its groups"
        return late

    # What agents ask and tell

    def intent(self, agent: Agent) -> Intent:
        """Routes move towards the best ones as fast as is safe.

        Until every link has been judged, a switch keeps the routes that it was found with: they
        may be an earlier controller's detours.
        """
        target = self._best_routes()
        routes = target[agent.name]
        if agent.routes != routes:
            routes = {**routes, **self._still_possible(agent)}
            if not self.monitor.unknown(only_in_doubt=not self._surveying):
                in_force = {n: a.in_force for n, a in self.agents.items() if _steerable(a)}
                routes |= safe_routes(agent.name, target, in_force | {agent.name: agent.routes})
        return Intent(self.topology, routes, self.lans[agent.name].learned)

    def found(self, agent: Agent, state: Collection[Entity]) -> None:
        self.lans[agent.name].found(neighbours_in(state))
        self._target = self._target_basis = None

    def phase_changed(self, agent: Agent) -> None:
        if (agent.phase is Phase.PROGRAMMED) == (agent.name in self._controlled):
            return
        self._controlled ^= {agent.name}
        if agent.name in self._controlled:
            self.lans[agent.name].taken_over()
        if self._survey_timer and not self._controlled:
            # Much may happen, under another controller, before this one is back in charge.
            self._survey_timer.cancel()
            self._surveying, self._survey_timer = True, None
            self.monitor.forget()
        elif not self._survey_timer:
            loop = asyncio.get_running_loop()
            self._survey_timer = loop.call_later(_SURVEY_SECONDS, self._end_survey)
        self.monitor.recheck(agent.name)
        self.routes_changed()

    def probing_changed(self, agent: Agent) -> None:
        self.monitor.recheck(agent.name)
        self.routes_changed()

    def routes_changed(self) -> None:
        stuck = [name for name, agent in self.agents.items() if not _steerable(agent)]
        if (basis := (self.monitor.failed(), stuck)) != self._target_basis:
            self._target, self._target_basis = None, basis
        for agent in self.agents.values():
            agent.wake()

    def packet_in(self, agent: Agent, packet: PacketIn) -> None:
        if packet.metadata.get("reason") == LINK_PROBE:
            self.monitor.returned(packet.payload)
        elif lans := self.lans.get(agent.name):
            lans.packet_in(packet)

    def _best_routes(self) -> Mapping[str, Routes]:
        if self._target is None:
            stuck = {
                name: self._still_possible(agent)
                for name, agent in self.agents.items()
                if not _steerable(agent)
            }
            self._target = self._finder.routes(self.monitor.failed(), stuck)
        return self._target

    def _still_possible(self, agent: Agent) -> Routes:
        """A switch's routes, less those that a new topology has made meaningless."""
        routers, neighbours = self.topology.routers, self._finder.hops[agent.name]
        return {to: via for to, via in agent.routes.items() if to in routers and via in neighbours}

    def _end_survey(self) -> None:
        self._surveying = False
        self.routes_changed()

    def _promote(self, rank: int) -> None:
        self._rank = max(self._rank, rank)
        for agent in self.agents.values():
            agent.promote(rank)

    async def _refresh_hosts(self) -> None:
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            for name in self._controlled:
                self.lans[name].refresh()


def _identity(router: Router) -> object:
    return router.grpc, router.device_id, router.profile


def _steerable(agent: Agent) -> bool:
    return agent.phase is Phase.PROGRAMMED and not agent.stalled
