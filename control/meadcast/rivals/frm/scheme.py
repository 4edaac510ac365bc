"""FRM in a lab, where each router stands for a domain."""

import contextlib
from collections.abc import Iterator

from meadcast.errors import MeadcastError
from meadcast.rivals import hosts
from meadcast.rivals.daemon import running
from meadcast.rivals.frm.bloom import Bloom, TreeFilter
from meadcast.rivals.frm.domain import MEMBERSHIP
from meadcast.rivals.frm.router import Router
from meadcast.rivals.listeners import Channel
from meadcast.schemes import Fabric, Group, Scheme, Session, Traits
from meadcast.schemes.groups import group_address
from meadcast.waiting import wait_until


class FrmSession(Session):
    def __init__(
        self, fabric: Fabric, group: Group, port: int, scheme: "Frm", stack: contextlib.ExitStack
    ) -> None:
        super().__init__(fabric.lab, group, port)
        self.address = group_address(port)
        self.routers = {
            name: Router(fabric, name, scheme.tree_filter, scheme.membership)
            for name in fabric.switches
        }
        self._subscriptions = hosts.Subscriptions(self.lab, Channel(None, self.address))
        stack.callback(self._subscriptions.close)  # last, so that no news is left on its way
        self._application = stack.enter_context(hosts.sending_socket(self.lab, group.sender))
        stack.enter_context(running(self.routers.values()))
        self.rerouted()

    def join(self, receiver: str) -> None:
        self._subscriptions.add(receiver)

    def leave(self, receiver: str) -> None:
        self._subscriptions.remove(receiver)

    def send(self, data: bytes) -> None:
        self._application.sendto(data, (str(self.address), self.port))

    def rerouted(self) -> None:
        # In a network all would learn at once, so no sender's router waits for the others.
        for router in sorted(self.routers.values(), key=lambda r: not r.domain.cache):
            with router.lock:
                router.reroute()

    def router_state(self) -> dict[str, int]:
        """Cached shims, LANs with listeners, and drop rules."""
        state = {}
        for name, router in self.routers.items():
            with router.lock:
                rules = [rule for each in router.domain.drop_rules.values() for rule in each]
                state[name] = (
                    len(router.domain.cache.get(self.address, ()))
                    + len(router.lan_ports.get(self.address, ()))
                    + sum(rule.group == self.address for rule in rules)
                )
        return state

    def wait(self) -> None:
        """Until every join and leave is known to every domain."""
        wait_until(self._is_settled, "FRM's membership to spread")

    def _is_settled(self) -> bool:
        wanted: dict[str, set[int]] = {name: set() for name in self.routers}
        for receiver in self._subscriptions.hosts:
            port = self.lab.topology.lan_of[receiver].port
            wanted[port.router].add(port.number)
        with contextlib.ExitStack() as still:
            for router in self.routers.values():
                still.enter_context(router.lock)
            return all(
                router.lan_ports.get(self.address, set()) == wanted[name] and router.is_heard()
                for name, router in self.routers.items()
            )


class Frm(Scheme):
    """By default the paper's example: a filter of 100 bytes, which holds 83 edges at 1%."""

    name, title, program = "frm", "FRM", "frm"
    traits = Traits(
        routers="all of them; every domain's membership filter, no transit state for a group",
        receivers="MLDv2",
        control="membership filters, flooded only when they change",
        repair="the sender's router encodes the new paths",
    )

    def __init__(
        self, filter_bytes: int = 100, false_positives: float = 0.01, membership: Bloom = MEMBERSHIP
    ) -> None:
        self.tree_filter = TreeFilter.sized(filter_bytes, false_positives)
        self.membership = membership

    @contextlib.contextmanager
    def start(self, fabric: Fabric, group: Group, port: int) -> Iterator[FrmSession]:
        if plain := [name for name in fabric.topology.routers if name not in fabric.switches]:
            raise MeadcastError(f"FRM needs every router, but {plain[0]} is a plain one")
        with contextlib.ExitStack() as stack:
            session = FrmSession(fabric, group, port, self, stack)
            for receiver in group.receivers:
                session.join(receiver)
            session.wait()
            yield session
