"""The controller as a process: the network, the file that it follows, its pages and signals."""

import asyncio
import json
import logging
import signal
from collections.abc import Sequence
from http import HTTPStatus
from pathlib import Path
from typing import Any

from meadcast import web
from meadcast.controller import election, report
from meadcast.controller.network import Network
from meadcast.controller.page import NetworkPage
from meadcast.controller.source import TopologySource
from meadcast.p4rt import Tls

log = logging.getLogger(__name__)


class Service:
    _page: NetworkPage

    def __init__(self, path: Path, standby: bool = False, tls: Tls | None = None) -> None:
        self._source = TopologySource(path)
        self._rank, self._tls = election.controller_rank(standby), tls
        self._reading = asyncio.Lock()

    async def run(self, listen: Sequence[str]) -> None:
        """Until SIGINT or SIGTERM. The switches keep forwarding afterwards."""
        loop, main = asyncio.get_running_loop(), asyncio.current_task()
        assert main
        pages = {
            "/": lambda: self._page.get(),
            "/status": self._status,
            "/ready": self._ready,
            "/metrics": self._metrics,
        }
        # An address that is taken stops this controller before it has unseated another.
        servers = [await web.bind(address, pages) for address in listen]
        try:
            async with asyncio.TaskGroup() as tasks:
                self._network = Network(self._source.topology, tasks, self._rank, self._tls)
                self._page = NetworkPage(self._network, self._source, self._report, tasks)
                apply = self._network.set_topology
                tasks.create_task(self._source.follow(apply))
                loop.add_signal_handler(
                    signal.SIGHUP, lambda: tasks.create_task(self._source.refresh(apply, True))
                )
                for number in (signal.SIGINT, signal.SIGTERM):
                    loop.add_signal_handler(number, main.cancel)
                for server in servers:
                    await server.start_serving()
                log.info("controlling %s; status at %s", self._source.path, ", ".join(listen))
        except asyncio.CancelledError:
            log.info("stopped")
        finally:
            for server in servers:
                server.close()

    async def _report(self) -> dict[str, Any]:
        async with self._reading:  # However many ask, the switches see one reader.
            return await report.status(self._network, self._source.problem)

    async def _status(self) -> web.Page:
        return _json(await self._report())

    async def _metrics(self) -> web.Page:
        return web.Page(report.metrics(await self._report()), report.METRICS_TYPE)

    async def _ready(self) -> web.Page:
        await self._source.refresh(self._network.set_topology)
        answer = report.readiness(self._network, self._source.problem)
        return _json(answer, HTTPStatus.OK if answer["ready"] else HTTPStatus.SERVICE_UNAVAILABLE)


def _json(value: object, status: HTTPStatus = HTTPStatus.OK) -> web.Page:
    return web.Page(json.dumps(value).encode() + b"\n", "application/json", status)
