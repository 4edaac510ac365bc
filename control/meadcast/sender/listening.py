"""Serves a sender's page, status and metrics over HTTP. It is imported only if asked for."""

import asyncio
import contextlib
import json
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector, CollectorRegistry

from meadcast import web
from meadcast.pages.sender_page import SenderPage
from meadcast.sender.troubles import UNCONFIRMED

Status = dict[str, Any]

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATES = ("meadcast", "unicast", "unreachable", "port closed", "no route", UNCONFIRMED)


@contextlib.contextmanager
def listening(addresses: Sequence[str], status: Callable[[], Status]) -> Iterator[None]:
    page = SenderPage()

    async def as_page() -> web.Page:
        return web.html(page.render(status(), time.monotonic()))

    async def as_json() -> web.Page:
        return web.Page(json.dumps(status()).encode(), "application/json")

    async def as_metrics() -> web.Page:
        (registry := CollectorRegistry()).register(_Metrics(status()))
        return web.Page(generate_latest(registry), _METRICS_TYPE)

    pages = {"/": as_page, "/status": as_json, "/metrics": as_metrics}
    loop = asyncio.new_event_loop()
    with contextlib.ExitStack() as stack:
        for address in dict.fromkeys(addresses):
            server = loop.run_until_complete(web.bind(address, pages))
            stack.callback(server.close)
            if isinstance(path := web.parse_address(address), str):
                stack.callback(Path(path).unlink, missing_ok=True)
            loop.run_until_complete(server.start_serving())
        thread = threading.Thread(target=loop.run_forever, name="meadcast-web", daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(loop.call_soon_threadsafe, loop.stop)
        yield


class _Metrics(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        for name, value in self._status["counters"].items():
            yield CounterMetricFamily(f"meadcast_sender_{name}", name.replace("_", " "), value)
        counts = Counter(
            state["trouble"] or ("meadcast" if state["via"] or state["shared"] else "unicast")
            for state in self._status["states"].values()
        )
        receivers = GaugeMetricFamily("meadcast_sender_receivers", "by state", labels=["state"])
        for state in _STATES:
            receivers.add_metric([state.replace(" ", "_")], counts[state])
        yield receivers
        if (saving := self._status["saving"]) is not None:
            yield GaugeMetricFamily("meadcast_sender_saving_ratio", "of upstream bytes", saving)
