"""The router as a process: its pages, its signals, and the changes that it follows."""

import asyncio
import contextlib
import json
import logging
import os
import signal
import socket
import time
from collections.abc import Callable, Coroutine, Sequence
from http import HTTPStatus
from typing import Any

from meadcast import web
from meadcast.controller.query import DEFAULT_ADDRESS
from meadcast.controller.stamps import file_stamps
from meadcast.errors import MeadcastError
from meadcast.pages.router_page import RouterPage
from meadcast.router import obstacles, report
from meadcast.router.handback import DEVICE
from meadcast.router.options import Options
from meadcast.router.router import Router

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_HEARTBEAT_TRIES = 500  # counted, not timed, since this process may have been frozen
_SETTLE_SECONDS = 0.02  # a routing daemon changes many routes at once
_REST = 4  # times as long as following took, so that endless changes take a fifth of a core at most


class Service:
    """`read_options` is called again on SIGHUP, and when one of the options' files changes."""

    def __init__(self, read_options: Callable[[], Options], name: str | None = None) -> None:
        self._read_options, self._name = read_options, name or socket.gethostname()
        self._refusal: str | None = None
        self._warnings: list[str] = []
        self._hung_up = asyncio.Event()
        self._page = RouterPage()

    async def run(self, listen: Sequence[str] = (), also_default: bool = False) -> None:
        """Until SIGINT or SIGTERM."""
        loop, main = asyncio.get_running_loop(), asyncio.current_task()
        assert main
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, main.cancel)
        loop.add_signal_handler(signal.SIGHUP, self._hung_up.set)
        options = self._read_options()
        self._stamps = file_stamps(options.files)
        try:
            with Router(options) as self._router, contextlib.ExitStack() as closing:
                servers = await self._bind(listen, also_default, closing)
                self._router.follow()
                await self._await_heartbeat()
                for server in servers:
                    await server.start_serving()
                log.info("ready")
                _tell_systemd(b"READY=1")
                await _together(self._follow_kernel(), self._watch(), self._inspect())
        except asyncio.CancelledError:
            log.info("stopped")

    async def _bind(
        self, listen: Sequence[str], also_default: bool, closing: contextlib.ExitStack
    ) -> list[asyncio.Server]:
        pages = {
            "/": self._home,
            "/status": self._status,
            "/ready": self._ready,
            "/metrics": self._metrics,
        }
        servers = []
        for address in [*listen, *[DEFAULT_ADDRESS] * also_default]:
            try:
                servers.append(await web.bind(address, pages))
            except MeadcastError as error:
                if address in listen:
                    raise
                log.warning("warning: no status, as it %s", error)  # nobody asked for it
            else:
                closing.callback(servers[-1].close)
                log.info("status at %s", address)
        return servers

    async def _await_heartbeat(self) -> None:
        for _ in range(_HEARTBEAT_TRIES):
            if self._router.is_alive():
                return
            await asyncio.sleep(_SETTLE_SECONDS)
        raise MeadcastError(
            f"packets sent on {DEVICE} do not reach the kernel's routing: "
            "let nothing else change, filter or remove that device"
        )

    async def _follow_kernel(self) -> None:
        loop, news = asyncio.get_running_loop(), self._router.news
        while True:
            with contextlib.suppress(OSError):  # more news than the socket holds
                await loop.sock_recv(news, 1)
            await asyncio.sleep(_SETTLE_SECONDS)
            started = time.thread_time()
            self._follow()
            await asyncio.sleep(_REST * (time.thread_time() - started))

    def _follow(self) -> None:
        try:
            self._router.follow()
        except OSError as error:
            raise MeadcastError(
                f"the kernel refused a change ({error.strerror}): "
                f"let nothing else change or remove the device {DEVICE}"
            ) from None

    async def _watch(self) -> None:
        seen = self._stamps
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            await self._await_heartbeat()
            before, seen = seen, file_stamps(self._stamps)
            if seen == before:  # An editor that writes in place has had time to finish.
                self._refresh()

    async def _inspect(self) -> None:
        """At the start, and after each SIGHUP."""
        while True:
            self._warnings = await asyncio.to_thread(obstacles.find)
            for warning in self._warnings:
                log.warning("warning: %s", warning)
            await self._hung_up.wait()
            self._hung_up.clear()
            self._refresh(force=True)

    def _refresh(self, force: bool = False) -> None:
        stamps = file_stamps(self._stamps)
        if stamps == self._stamps and not force:
            return
        self._stamps = stamps
        try:
            options = self._read_options()
        except MeadcastError as error:
            self._refusal = f"keeping the running settings: {error}"
            log.error("%s", self._refusal)
            return
        self._refusal = None
        if options != self._router.options:
            log.info("the settings have changed")
            self._router.options = options
            self._follow()

    def _report(self) -> dict[str, Any]:
        return report.status(self._name, self._router, self._refusal, self._warnings)

    async def _home(self) -> web.Page:
        return web.html(self._page.render(self._report(), time.monotonic()))

    async def _status(self) -> web.Page:
        return web.Page(json.dumps(self._report()).encode() + b"\n", "application/json")

    async def _metrics(self) -> web.Page:
        return web.Page(report.metrics(self._report()), report.METRICS_TYPE)

    async def _ready(self) -> web.Page:
        self._refresh()
        page = await self._status()
        return page if self._report()["ready"] else page._replace(status=HTTPStatus(503))


async def _together(*jobs: Coroutine[None, None, None]) -> None:
    """Until one fails, with its error as it is."""
    try:
        async with asyncio.TaskGroup() as tasks:
            for job in jobs:
                tasks.create_task(job)
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


def _tell_systemd(state: bytes) -> None:
    """The protocol of sd_notify(3)."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.sendto(state, "\0" + path[1:] if path.startswith("@") else path)
