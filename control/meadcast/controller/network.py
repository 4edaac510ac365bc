"""Decides what every switch should hold, from the topology, the links' states and the hosts."""

import asyncio
import time
from collections.abc import Collection, Mapping
from ipaddress import IPv6Address

from meadcast.controller import frames
from meadcast.controller.agent import Agent, Intent, Phase
from meadcast.controller.hosts import ASK_SECONDS, LearnedHosts
from meadcast.controller.monitor import LinkMonitor
from meadcast.controller.routes import RouteFinder, Routes, safe_routes
from meadcast.controller.state import Neighbours, neighbours_in
from meadcast.p4rt import Entity, PacketIn, Pipeline, Tls
from meadcast.topology.model import Kind, Lan, Router, Topology

_NEIGHBOUR_SEEN, _NEIGHBOUR_MISSING, _LINK_PROBE = 1, 2, 3  # reasons for a packet-in
_SURVEY_SECONDS = 3.0  # how long a new controller waits for switches before it changes routes
_LEARNING_SECONDS = 0.02  # hosts learned within this time share a write


class Network:
    def __init__(
        self, topology: Topology, tasks: asyncio.TaskGroup, rank: int, tls: Tls | None
    ) -> None:
        self.agents: dict[str, Agent] = {}
        self.hosts: dict[str, LearnedHosts] = {}
        self.monitor = LinkMonitor(self.agents, tasks, self.routes_changed)
        self.topology = topology
        self._tasks, self._rank, self._tls = tasks, rank, tls
        self._running: dict[str, asyncio.Task[None]] = {}
        self._learned: dict[str, Neighbours] = {}
        self._unpublished: set[str] = set()
        self._controlled: set[str] = set()
        self._surveying = True
        self._survey_timer: asyncio.TimerHandle | None = None
        self._target: Mapping[str, Routes] | None = None
        self._target_basis: object = None
        self.set_topology(topology)
        tasks.create_task(self.monitor.run())
        tasks.create_task(self._refresh_hosts())

    def set_topology(self, topology: Topology) -> None:
        """A switch that is no longer listed is left as it is."""
        before, self.topology = self.topology, topology
        self._finder = RouteFinder(topology)
        switches = {n: router for n, router in topology.routers.items() if router.kind is Kind.P4}
        for name in list(self.agents):
            if name not in switches or _identity(switches[name]) != _identity(before.routers[name]):
                self._running.pop(name).cancel()
                self._controlled.discard(name)
                del self.agents[name], self.hosts[name], self._learned[name]
        for name, router in switches.items():
            if name not in self.agents:
                self.agents[name] = Agent(router, self, self._rank, self._tls)
                self.hosts[name] = LearnedHosts()
                self._running[name] = self._tasks.create_task(self.agents[name].run())
            profile = self.agents[name].profile
            table = Pipeline.load(profile.program).schema.tables[profile.name("neighbours")]
            lans = [lan for lan in topology.lans if lan.port.router == name]
            self.hosts[name].set_lans(lans, table.size, time.monotonic())
            self._publish_hosts(name)
        self.monitor.set_topology(topology, self._finder)
        self._target_basis = None
        self.routes_changed()

    def waiting(self) -> dict[str, str]:
        """The switches and links that are not yet as they should be, each with the reason."""
        late = {f"link {link.name}": "being probed" for link in self.monitor.in_doubt()}
        for name, agent in self.agents.items():
            final = Intent(self.topology, self._best_routes()[name], self._learned[name])
            if agent.phase is not Phase.PROGRAMMED or agent.problem:
                late[name] = (agent.problem or agent.phase).removeprefix(f"{name}: ")
            elif agent.written != final or agent.stalled:
                late[name] = "being updated"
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
        return Intent(self.topology, routes, self._learned[agent.name])

    def found(self, agent: Agent, state: Collection[Entity]) -> None:
        neighbours = neighbours_in(state, self.topology.routers[agent.name])
        self.hosts[agent.name].replace(neighbours, time.monotonic())
        self._publish_hosts(agent.name)
        self._target = self._target_basis = None

    def phase_changed(self, agent: Agent) -> None:
        if (agent.phase is Phase.PROGRAMMED) == (agent.name in self._controlled):
            return
        self._controlled ^= {agent.name}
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

    def routes_changed(self) -> None:
        stuck = [name for name, agent in self.agents.items() if not _steerable(agent)]
        if (basis := (self.monitor.failed(), stuck)) != self._target_basis:
            self._target, self._target_basis = None, basis
        for agent in self.agents.values():
            agent.wake()

    def packet_in(self, agent: Agent, packet: PacketIn) -> None:
        reason, port = packet.metadata.get("reason"), packet.metadata.get("port", 0)
        hosts, now = self.hosts.get(agent.name), time.monotonic()
        if hosts is None:
            return
        if reason == _LINK_PROBE:
            self.monitor.returned(packet.payload)
        elif reason == _NEIGHBOUR_MISSING:
            address = IPv6Address(packet.metadata.get("address", 0))
            if lan := hosts.where_to_ask(port, address, now):
                _solicit(agent, lan, address)
        elif reason == _NEIGHBOUR_SEEN:
            host = frames.announced_host(packet.payload)
            if host and hosts.learn(port, *host, now) and agent.name not in self._unpublished:
                self._unpublished.add(agent.name)
                loop = asyncio.get_running_loop()
                loop.call_later(_LEARNING_SECONDS, self._publish_hosts, agent.name)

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

    def _publish_hosts(self, name: str) -> None:
        self._unpublished.discard(name)
        if name in self.agents:
            self._learned[name] = self.hosts[name].neighbours()
            self.agents[name].wake()

    async def _refresh_hosts(self) -> None:
        while True:
            await asyncio.sleep(ASK_SECONDS)
            for name in self._controlled:
                hosts = self.hosts[name]
                before = len(hosts)
                for lan, address in hosts.refresh(time.monotonic()):
                    _solicit(self.agents[name], lan, address)
                if len(hosts) != before:
                    self._publish_hosts(name)


def _identity(router: Router) -> object:
    return router.grpc, router.device_id, router.profile


def _steerable(agent: Agent) -> bool:
    return agent.phase is Phase.PROGRAMMED and not agent.stalled


def _solicit(agent: Agent, lan: Lan, address: IPv6Address) -> None:
    agent.send(lan.port.number, frames.solicitation(lan, address))
