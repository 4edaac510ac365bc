"""Keeps a program and plain IPv6 routes on every P4 switch of a lab."""

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from meadcast.controller.state import intended_state
from meadcast.lab import Lab
from meadcast.p4rt import CloneSession, Entity, Entry, Meter, Pipeline, Switch, default_action
from meadcast.topology.model import Kind, Link
from meadcast.topology.routing import Routing

ROUTER = "meadcast"  # the MEADcast router's program

_IPV6_TABLES = {"ports", "host_sources", "own_addresses", "routes", "neighbours"}
_IPV6_METERS = {"error_meter", "learning_meter"}
_WORKERS = 8


class Fabric:
    """Stands in for the controller, which must not be running, but is told of failed links.

    Any program that is built on p4src/ipv6/ will do. If it has a table `settings`, that gets the
    default action `configure(address)`. With no program, the lab's controller stays in charge.
    """

    def __init__(self, lab: Lab, program: str | None) -> None:
        self.lab, self.topology, self.program = lab, lab.topology, program
        self.failed: frozenset[Link] = frozenset()
        self.routing = Routing(self.topology)  # always that of the routes in force
        self.switches: dict[str, Switch] = {}  # plain Linux routers are not among them
        self._routes: dict[str, dict[str, str]] = {}
        self._plain: dict[str, list[Entity]] = {}
        self._held: dict[Hashable, dict[str, list[Entity]]] = {}
        self._lock = threading.Lock()
        if program is not None:
            try:
                self._load(Pipeline.load(program))
            except BaseException:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self.switches:
            self.switches.popitem()[1].close()

    def hold(self, owner: Hashable, state: Mapping[str, Iterable[Entity]]) -> None:
        """Replaces all that `owner` has on the switches. Any thread may call it."""
        with self._lock:
            old = self._held.get(owner, {})
            new = self._held[owner] = {name: list(each) for name, each in state.items()}
            _for_each(self._sync, [n for n in old.keys() | new.keys() if old.get(n) != new.get(n)])

    def reroute(self, failed: Iterable[Link] = ()) -> None:
        """Routes round these links, as the lab's plain routers do by themselves."""
        with self._lock:
            self.failed = frozenset(failed)
            self.routing = Routing(self.topology, self.failed)
            routes: dict[str, dict[str, str]] = {name: {} for name in self.switches}
            for destination in self.topology.routers:
                for name, hop in self.routing.next_hops(destination).items():
                    routes.get(name, {})[destination] = hop.peer.router
            changed = [name for name in routes if routes[name] != self._routes.get(name)]
            self._routes = routes
            for name in changed:
                self._plain[name] = self._plain_state(name)
            _for_each(self._sync, changed)

    def _load(self, pipeline: Pipeline) -> None:
        for name, router in self.topology.routers.items():
            if router.kind is Kind.P4:
                address, device = self.lab.grpc_address(name), router.device_id
                self.switches[name] = Switch(address, pipeline, device_id=device, name=name)
        _for_each(lambda name: self.switches[name].load(force=True), self.switches)
        self.reroute()

    def _plain_state(self, name: str) -> list[Entity]:
        state = intended_state(self.topology, name, routes=self._routes[name])
        if self.program == ROUTER:
            return state
        state = [entity for entity in state if is_plain_ipv6(entity)]
        if "settings" in self.switches[name].pipeline.schema.tables:
            address = self.topology.routers[name].address
            state.append(default_action("settings", "configure", address=address))
        return state

    def _sync(self, name: str) -> None:
        held = [entity for state in self._held.values() for entity in state.get(name, ())]
        self.switches[name].sync(self._plain[name] + held)


def is_plain_ipv6(entity: Entity) -> bool:
    """Whether every program that is built on p4src/ipv6/ can hold it."""
    return (
        isinstance(entity, CloneSession)
        or (isinstance(entity, Entry) and entity.table in _IPV6_TABLES)
        or (isinstance(entity, Meter) and entity.name in _IPV6_METERS)
    )


def _for_each(work: Callable[[str], object], names: Iterable[str]) -> None:
    with ThreadPoolExecutor(_WORKERS) as pool:
        list(pool.map(work, names))
