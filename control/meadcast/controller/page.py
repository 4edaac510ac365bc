"""Serves the controller's live page. Nothing is read from the switches while nobody looks.

States are always as they are now. Counters are those of the last round, which in a large network
takes seconds.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from meadcast import web
from meadcast.controller import report
from meadcast.controller.agent import Agent
from meadcast.controller.network import Network
from meadcast.controller.source import TopologySource
from meadcast.pages import layout, network_page
from meadcast.pages.counters import Gauge, Reading
from meadcast.pages.layout import Edge, Layout
from meadcast.pages.network_page import LinkView, NetworkView, SwitchView
from meadcast.topology.model import Port, Topology

_WATCHED_SECONDS = 3.0  # after the last request
_ROUND_SECONDS = 1.0
_REST = 2  # times as long as a round took, so that the page takes a third of the time at most
_LAYOUT_PATIENCE = 1.0
_NOTHING: Reading[Any] = Reading({}, {})


class NetworkPage:
    def __init__(
        self,
        network: Network,
        source: TopologySource,
        status: Callable[[], Awaitable[Mapping[str, Any]]],
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._network, self._source, self._status, self._tasks = network, source, status, tasks
        self._watched_until = 0.0
        self._reader: asyncio.Task[None] | None = None
        self._gauges: defaultdict[tuple[str, str], Gauge[Any]] = defaultdict(Gauge)
        self._readings: dict[tuple[str, str], Reading[Any]] = {}  # by switch and counter
        self._layout: tuple[object, asyncio.Task[Layout | str]] | None = None
        self._shown: tuple[NetworkView, web.Page] | None = None
        self._rendering = asyncio.Lock()

    async def get(self) -> web.Page:
        self._watched_until = time.monotonic() + _WATCHED_SECONDS
        self._network.monitor.tour_all_until(self._watched_until)
        if not self._reader or self._reader.done():
            self._readings = {}
            self._reader = self._tasks.create_task(self._read_while_watched())
        topology = self._network.topology
        placed = await self._placed(topology)
        async with self._rendering:
            if topology is not self._network.topology:
                placed = "The network has changed."
            view = self._view(placed)
            if not self._shown or view != self._shown[0]:
                self._shown = view, web.html(await asyncio.to_thread(network_page.render, view))
            return self._shown[1]

    async def _placed(self, topology: Topology) -> Layout | str:
        nodes = list(topology.routers)
        edges = [(link.a.router, link.b.router) for link in topology.links]
        if len(nodes) > layout.MAX_NODES:
            return f"A map holds up to {layout.MAX_NODES:,} routers."
        if len(nodes) + len(topology.lans) <= layout.MAX_NODES:
            nodes += [lan.name for lan in topology.lans]
            edges += [(lan.port.router, lan.name) for lan in topology.lans]
        if not self._layout or self._layout[0] != (nodes, edges):
            self._layout = (nodes, edges), self._tasks.create_task(_arrange(nodes, edges))
        job = self._layout[1]
        await asyncio.wait([job], timeout=_LAYOUT_PATIENCE)
        return job.result() if job.done() else "The map is being laid out."

    def _view(self, placed: Layout | str) -> NetworkView:
        network, topology = self._network, self._network.topology
        switches = {
            name: SwitchView(
                agent.phase,
                topology.routers[name].settings.mode,
                agent.problem,
                self._readings.get((name, "packets"), _NOTHING),
                self._readings.get((name, "drops"), _NOTHING),
            )
            for name, agent in network.agents.items()
        }
        links = [
            LinkView(
                link.a.router,
                link.b.router,
                network.monitor.state(link),
                self._bits(link.a, link.b),
                self._bits(link.b, link.a),
            )
            for link in topology.links
        ]
        lans = [
            LinkView(
                lan.port.router,
                lan.name,
                "unknown",
                self._bits(lan.port, None),
                self._bits(None, lan.port),
            )
            for lan in topology.lans
        ]
        name, problem = self._source.path.name, self._source.problem
        return NetworkView(name, switches, list(topology.routers), links, lans, problem, placed)

    def _bits(self, out: Port | None, into: Port | None) -> float | None:
        """What one end has sent a second, or else what the other has received."""
        for port, counter in ((out, "sent"), (into, "received")):
            if port and port.number in (
                rates := self._readings.get((port.router, counter), _NOTHING).rates
            ):
                return 8 * rates[port.number]
        return None

    async def _read_while_watched(self) -> None:
        rest = 0  # the first time, since a rate needs two readings
        while (started := time.monotonic()) < self._watched_until:
            await self._read_ports()
            for name, switch in (await self._status())["switches"].items():
                for counter in ("packets", "drops"):
                    self._note(name, counter, switch[counter])
            await asyncio.sleep(max(_ROUND_SECONDS, rest * (time.monotonic() - started)))
            rest = _REST

    def _note(self, switch: str, counter: str, totals: Mapping[Any, int]) -> None:
        key = switch, counter
        self._readings[key] = self._gauges[key].read(totals, time.monotonic())

    async def _read_ports(self) -> None:
        topology, numbers = self._network.topology, defaultdict(list)
        for port in (
            *(end for link in topology.links for end in (link.a, link.b)),
            *(lan.port for lan in topology.lans),
        ):
            numbers[port.router].append(port.number)

        async def read(agent: Agent) -> None:
            for counter in ("sent", "received") if numbers[agent.name] else ():
                totals = await agent.port_bytes(counter, numbers[agent.name])
                self._note(agent.name, counter, totals)

        await report.in_turn(self._network, read)


async def _arrange(nodes: list[str], edges: list[Edge]) -> Layout | str:
    try:
        return await layout.arrange_aside(nodes, edges)
    except (OSError, ValueError) as error:
        return f"The map could not be laid out: {error}"
