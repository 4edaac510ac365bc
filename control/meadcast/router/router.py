"""One router: holds the kernel's resources, and keeps the pipeline in step with the kernel."""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from typing import Self

from meadcast.errors import MeadcastError
from meadcast.router import kernel, needs, state
from meadcast.router.diversion import Diversion
from meadcast.router.handback import MAX_INTERFACES, Handback
from meadcast.router.loop import Loop
from meadcast.router.options import Options
from meadcast.router.state import Role
from meadcast.topology.model import Mode

log = logging.getLogger(__name__)

_MOST_NAMED = 8


class Router:
    """Diverts nothing until `follow` is called, and removes all that it added on leaving."""

    def __init__(self, options: Options) -> None:
        needs.check_forwarding()
        self.options, self.role = options, Role()
        if options.address and (problem := state.role_of(kernel.look(), options, Role()).problem):
            raise MeadcastError(problem)
        self.interfaces: list[str] = []
        with contextlib.ExitStack() as resources:
            self._handback = Handback(resources)
            self._diversion = Diversion(resources)
            self.news = resources.enter_context(kernel.News())
            self.loop = Loop()
            resources.enter_context(self.loop.running(self._diversion, self._handback))
            resources.callback(self._diversion.divert, {}, {})
            self._resources = resources.pop_all()
        self._said: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def is_alive(self) -> bool:
        """Whether the kernel hears the packet loop's heartbeat."""
        return self._diversion.is_alive()

    def follow(self) -> None:
        """Brings the pipeline and the diversion in line with the kernel and the options."""
        self.news.discard()
        view = kernel.look()
        self.news.hear_routes(view.routes is not None)
        self.role = state.role_of(view, self.options, self.role)
        arrivals = [
            each
            for number, each in sorted(view.interfaces.items())
            if not (each.internal or each.member or number == self._handback.index)
        ]
        served = arrivals[:MAX_INTERFACES]
        self.interfaces = [each.name for each in served]
        self._handback.serve({each.number for each in served})
        slots = self._handback.slots
        self.loop.hold(state.entities(view, self.options, self.role, slots))
        named = {view.interfaces[number].name: slot for number, slot in slots.items()}
        bridges = {each.name: each.bridge_mac for each in served if each.bridge_mac}
        self._diversion.divert(named if self.role.serves else {}, bridges)

        lines = list(self._describe(view.routes is None, len(arrivals) - len(served)))
        for line in lines:
            if line not in self._said:
                log.info("%s", line)
        self._said = set(lines)

    def _describe(self, too_many_routes: bool, unserved: int) -> Iterator[str]:
        role = self.role
        if not role.serves:
            yield f"passing MEADcast on as plain IPv6: {role.problem or f'the mode is {Mode.OFF}'}"
            return
        yield f"answering from {role.address}, in {role.mode} mode, on the {self.options.wire} wire"
        yield f"interfaces: {_some(self.interfaces)}"
        yield f"LANs: {_some(role.lans)}"
        yield f"allowed senders: {_some(role.senders)}"
        if self.options.settings.share and role.mode is Mode.EXTENDED:
            yield "a copy that a LAN shares passes the OUTPUT chain, and not FORWARD"
        if too_many_routes:
            yield f"over {kernel.MAX_ROUTES:,} routes, so every address is taken to have one"
        if unserved:
            yield f"{unserved:,} interfaces past the first {MAX_INTERFACES:,} are not served"


def _some(things: Iterable[object]) -> str:
    names = list(map(str, things))
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more or "none"
