"""The topology file: read, checked against the switches' limits, and followed as it changes."""

import asyncio
import itertools
import logging
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from meadcast.controller.routes import RouteFinder
from meadcast.controller.stamps import file_stamps
from meadcast.controller.state import intended_state
from meadcast.errors import MeadcastError
from meadcast.p4rt import Entry, Pipeline
from meadcast.topology import Topology, load
from meadcast.topology.model import Kind
from meadcast.topology.profile import profile_of

log = logging.getLogger(__name__)

MAX_ROUTERS = 256
_POLL_SECONDS = 0.25
_POLLS_TO_RETRY = 8  # a refused file may lack only a key file, which is then not being watched


def check(topology: Topology) -> None:
    """Refuses a topology that could not be put on its switches."""
    if len(topology.routers) > MAX_ROUTERS:
        raise MeadcastError(f"one controller routes for up to {MAX_ROUTERS} routers")
    switches = [router for router in topology.routers.values() if router.kind is Kind.P4]
    if not switches:
        raise MeadcastError("no router is a P4 switch, so there is nothing to control")
    routes = RouteFinder(topology).routes()
    for router in switches:
        if router.grpc is None:
            raise MeadcastError(
                f"{router.name} needs `grpc: HOST:PORT`, the address of its P4Runtime server"
            )
        tables = Pipeline.load(profile_of(router).program).schema.tables
        state = intended_state(topology, router.name, routes=routes[router.name])
        for table, needed in Counter(e.table for e in state if isinstance(e, Entry)).items():
            if needed > tables[table].size:
                raise MeadcastError(
                    f"{router.name} needs {needed:,} entries in its table {table}, "
                    f"which holds {tables[table].size:,}"
                )


class TopologySource:
    """`problem` says why the file was last refused, in which case `topology` is the one before."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problem: str | None = None
        self._stamps = file_stamps([path])
        self.topology = self._load()
        self._stamps = file_stamps(self.topology.files) | self._stamps
        self._reading = asyncio.Lock()

    async def follow(self, on_change: Callable[[Topology], None]) -> None:
        seen = self._stamps
        for poll in itertools.count():
            await asyncio.sleep(_POLL_SECONDS)
            before, seen = seen, file_stamps(self._stamps)
            if seen == before:  # An editor that writes in place has had time to finish.
                retry = self.problem is not None and poll % _POLLS_TO_RETRY == 0
                await self.refresh(on_change, force=retry)

    async def refresh(self, on_change: Callable[[Topology], None], force: bool = False) -> None:
        async with self._reading:
            stamps = file_stamps(self._stamps)
            if stamps == self._stamps and not force:
                return
            self._stamps = stamps
            try:
                self.topology = await asyncio.to_thread(self._load)
            except MeadcastError as error:
                if str(error) != self.problem:
                    log.error("keeping the running topology: %s", error)
                self.problem = str(error)
                return
            self.problem = None
            self._stamps = file_stamps(self.topology.files) | stamps
            log.info("%s has changed", self.path)
            on_change(self.topology)

    def _load(self) -> Topology:
        topology = load(self.path)
        try:
            check(topology)
        except MeadcastError as error:
            raise MeadcastError(f"{self.path}: {error}") from None
        return topology
