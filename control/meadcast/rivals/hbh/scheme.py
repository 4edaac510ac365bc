"""HBH in a lab."""

import contextlib
import time
from collections.abc import Iterator

from meadcast.errors import MeadcastError
from meadcast.rivals import hosts, listeners
from meadcast.rivals.daemon import running
from meadcast.rivals.hbh.daemons import Host, Router
from meadcast.rivals.hbh.machine import LATE, T1, Machine
from meadcast.rivals.hbh.messages import PORT, Channel
from meadcast.schemes import Fabric, Group, Scheme, Session, Traits
from meadcast.schemes.groups import group_address
from meadcast.waiting import wait_until


class HbhSession(Session):
    """A host whose router has HBH uses IP multicast. Any other runs HBH itself."""

    def __init__(
        self, fabric: Fabric, group: Group, port: int, period: float, stack: contextlib.ExitStack
    ) -> None:
        super().__init__(fabric.lab, group, port)
        topology = fabric.topology
        self.channel = Channel(topology.hosts[group.sender].address, group_address(port))
        self._period = period
        self._router_of = {n: topology.lan_of[n].port.router for n in topology.hosts}
        self._routers = {name: Router(fabric, name, period) for name in fabric.switches}
        self._hosts = {
            name: Host(self.lab, name, self.channel, period)
            for name in (group.sender, *group.receivers)
            if self._router_of[name] not in self._routers
        }
        self._subscriptions = hosts.Subscriptions(self.lab, listeners.Channel(*self.channel))
        stack.callback(self._subscriptions.close)
        self._joined: set[str] = set()
        self._application = stack.enter_context(hosts.sending_socket(self.lab, group.sender))
        stack.enter_context(running([*self._routers.values(), *self._hosts.values()]))

    def join(self, receiver: str) -> None:
        self._joined.add(receiver)
        if receiver in self._hosts:
            self._hosts[receiver].listen(True)
        else:
            self._subscriptions.add(receiver)

    def leave(self, receiver: str) -> None:
        self._joined.discard(receiver)
        if receiver in self._hosts:
            self._hosts[receiver].listen(False)
        else:
            self._subscriptions.remove(receiver)

    def send(self, data: bytes) -> None:
        destinations = frozenset([self.channel.group])
        if root := self._hosts.get(self.group.sender):
            with root.lock:
                destinations = root.machine.next_nodes
        for destination in destinations:
            self._application.sendto(data, (str(destination), self.port))

    def router_state(self) -> dict[str, int]:
        """Entries of the MFT and the MCT, and LANs with listeners."""
        state = dict.fromkeys(self._routers, 0)
        for name, machine, _ in self._machines():
            if name in state:
                lans = self._routers[name].lan_ports.get(self.channel, ())
                state[name] = len(machine.mft) + bool(machine.mct) + len(lans)
        return state

    def wait(self) -> None:
        """Until every receiver is on the tree, and no table changes or is about to."""
        seen: object = None
        since = 0.0

        def is_steady() -> bool:
            nonlocal seen, since
            if (tables := self._tables()) is None or tables != seen:
                seen, since = tables, time.monotonic()
            return time.monotonic() - since > (T1 + 1) * self._period

        wait_until(is_steady, "HBH's tree to settle")

    def _tables(self) -> object:
        """None while a receiver is waiting to be served."""
        waiting = {n if n in self._hosts else self._router_of[n] for n in self._joined}
        tables = {}
        for name, machine, now in self._machines():
            if machine.has_listeners and (machine.is_root or now - machine.last_tree < 2 * T1):
                waiting.discard(name)
            tables[name] = {
                node: (entry.marked, entry.is_fresh(now), now - entry.refreshed > LATE + 1)
                for node, entry in machine.mft.items()
            }
        return None if waiting else tables

    def _machines(self) -> Iterator[tuple[str, Machine, float]]:
        """Each is locked until the next is asked for."""
        for name, router in self._routers.items():
            with router.lock:
                if machine := router.machines.get(self.channel):
                    yield name, machine, router.now()
        for name, host in self._hosts.items():
            with host.lock:
                yield name, host.machine, host.now()


class Hbh(Scheme):
    name, title, program, partial = "hbh", "HBH", "hbh", True
    traits = Traits(
        routers="soft state for each group, at any of them",
        receivers="MLDv2; a daemon if their router has no HBH",
        control="join, tree and fusion, each second",
        repair="copies follow the new routes; the next joins move the branches",
    )

    def __init__(self, period: float = 1.0) -> None:
        if not 0.05 <= period <= 10:
            raise MeadcastError(f"HBH's period is from 0.05 to 10 s, not {period:g} s")
        self.period = period

    @contextlib.contextmanager
    def start(self, fabric: Fabric, group: Group, port: int) -> Iterator[HbhSession]:
        if port == PORT:
            raise MeadcastError(f"port {PORT} carries HBH's own messages: choose another")
        with contextlib.ExitStack() as stack:
            session = HbhSession(fabric, group, port, self.period, stack)
            for receiver in group.receivers:
                session.join(receiver)
            session.wait()
            yield session
