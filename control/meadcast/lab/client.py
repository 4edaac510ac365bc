"""The handle on a lab that tests, benchmarks and the command line use."""

import contextlib
import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self

from meadcast.controller import query
from meadcast.errors import MeadcastError
from meadcast.lab import launch, limits, namespaces, readiness
from meadcast.lab.capture import Capture
from meadcast.lab.impairment import Impairment
from meadcast.lab.layout import CONTROLLER, Direction, Layout
from meadcast.lab.locate import Home
from meadcast.lab.processes import Target
from meadcast.lab.relay import Relay
from meadcast.lab.stream import Sink
from meadcast.router.handback import hide_copies
from meadcast.topology import Topology, edit, load
from meadcast.wire import Wire

MIN_RATE, MAX_RATE = 8e3, 10e9
_START_SECONDS = 120


class Traffic(NamedTuple):
    """What was sent one way over a link. Bytes are those of Ethernet frames, with no checksum."""

    packets: int
    bytes: int


class Lab:
    """A running lab. `Lab.up` starts one, and `Lab(name)` finds one that is running.

    A link is named by its two ends: two routers, a router and its LAN, or a LAN and a host.
    """

    def __init__(self, name: str | None = None) -> None:
        self._home = Home(name)
        self._keeper: subprocess.Popen[bytes] | None = None
        self._relays: dict[str, Relay] = {}
        self.name = self._home.name
        self.directory = self._home.path  # holds the logs, and goes with the lab
        self.topology_file = self._home.topology_file  # the controller follows edits to it
        self.controller_socket = self._home.controller_socket
        self.target = Target(self._ask("target"))
        self.topology = self._as_built = load(self._home.wiring_file)  # `change` replaces it
        self._layout = Layout(self.topology)

    @classmethod
    def up(
        cls,
        topology: Topology | str | Path,
        name: str | None = None,
        *,
        target: Target | str = Target.AUTO,
        wire: Wire | None = None,
        controller: Sequence[str] | None = (),
    ) -> Self:
        """Starts a lab and returns once it forwards. It ends with this process, or with `down`.

        `controller` is further arguments for `meadcast controller`. With None there is no
        controller, and the switches wait for someone to give them a pipeline.
        """
        topology = topology if isinstance(topology, Topology) else load(topology)
        limits.check_size(topology)
        limits.check_profiles(topology)
        topology = launch.with_grpc_addresses(replace(topology, wire=wire or topology.wire))
        home = Home(name)
        keeper = launch.start_supervisor(home, topology, Target(target).resolve(), controller)
        try:
            lab = cls(home.name)
            lab._keeper = keeper
            lab.wait_until_ready(_START_SECONDS)
        except BaseException:
            launch.stop_supervisor(home, keeper)
            raise
        return lab

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Takes the lab down if this handle started it."""
        if self._keeper:
            self.down()

    def detach(self) -> None:
        """Lets the lab outlive this process."""
        self._ask("detach")

    def down(self) -> None:
        """Ends every process in the lab and removes all of it."""
        while self._relays:
            self._relays.popitem()[1].close()
        launch.stop_supervisor(self._home, self._keeper)
        self._keeper = None

    def wait_until_ready(self, timeout: float = 30) -> None:
        """Waits until every switch that was not killed follows the topology file."""
        readiness.wait(self._home, self._as_built, self._connect, timeout)

    # Programs and sockets in nodes

    def spawn(self, node: str, command: Sequence[str], **options: Any) -> "subprocess.Popen[Any]":
        """Starts a command in a node. The options are those of `subprocess.Popen`."""
        with self._launcher(node, command, options) as (arguments, options):
            return subprocess.Popen(arguments, **options)

    def run(
        self, node: str, command: Sequence[str], **options: Any
    ) -> "subprocess.CompletedProcess[Any]":
        """Runs a command in a node as `subprocess.run` does, by default keeping its text."""
        if options.keys().isdisjoint(("stdout", "stderr")):
            options.setdefault("capture_output", True)
        with self._launcher(node, command, {"text": True} | options) as (arguments, options):
            return subprocess.run(arguments, **options)

    @contextlib.contextmanager
    def _launcher(
        self, node: str, command: Sequence[str], options: dict[str, Any]
    ) -> Iterator[tuple[list[str], dict[str, Any]]]:
        _, descriptors = self._home.request("namespaces", node=node)
        launcher = [sys.executable, "-I", "-S", namespaces.__file__, *map(str, descriptors)]
        environment = os.environ if options.get("env") is None else options["env"]
        needs = {
            "pass_fds": [*options.get("pass_fds", ()), *descriptors],
            "env": {**environment, **self._home.environment},
        }
        try:
            yield [*launcher, node, str(self._home.hosts_file), *command], options | needs
        finally:
            for descriptor in descriptors:
                os.close(descriptor)

    def open_socket(
        self,
        node: str,
        family: int = socket.AF_INET6,
        kind: int = socket.SOCK_DGRAM,
        protocol: int = 0,
    ) -> socket.socket:
        """A socket that lives in the node, for use from this process. No kind needs root."""
        _, (descriptor,) = self._home.request(
            "socket", node=node, family=family, kind=kind, protocol=protocol
        )
        return socket.socket(family, kind, protocol, descriptor)

    def sink(self, hosts: Iterable[str], port: int) -> Sink:
        """Receives streams on this UDP port of each host."""
        with contextlib.ExitStack() as opened:
            sockets = {host: opened.enter_context(self.open_socket(host)) for host in hosts}
            for receiver in sockets.values():
                receiver.bind(("::", port))
            opened.pop_all()
        return Sink(sockets)

    def grpc_address(self, router: str) -> str:
        """Where this process reaches a switch. Inside the lab, use the topology's `grpc`."""
        if router not in self._layout.switches:
            raise MeadcastError(f"{router} is not a P4 switch")
        if router not in self._relays:
            connect = partial(self._connect, str(self._as_built.routers[router].grpc))
            self._relays[router] = Relay(self.directory / f"relay-{os.urandom(4).hex()}", connect)
        return f"unix:{self._relays[router].path}"

    def router_status(self, router: str) -> dict[str, Any]:
        """The state and counters of a Linux router that the lab runs `meadcast router` on."""
        if router not in self._layout.linux_routers:
            raise MeadcastError(f"the lab runs no `meadcast router` on {router}")
        address = str(launch.router_socket(self._home, router))
        return dict(query.status(address)["switches"][router])

    def _connect(self, address: str) -> socket.socket:
        host, _, port = address.rpartition(":")
        connection = self.open_socket(CONTROLLER, socket.AF_INET, socket.SOCK_STREAM)
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.connect((host, int(port)))
        except OSError:
            connection.close()
            raise
        return connection

    # Observing

    def interface(self, node: str, neighbour: str) -> str:
        return self._layout.end(node, neighbour).interface

    def counters(self, since: dict[Direction, Traffic] | None = None) -> dict[Direction, Traffic]:
        """The traffic on every link in each direction, less an earlier reading."""
        now = {}
        for source, to, packets, size in self._ask("counters"):
            before = since[source, to] if since else Traffic(0, 0)
            now[source, to] = Traffic(packets - before.packets, size - before.bytes)
        return now

    def capture(
        self, one: str, other: str, file: BinaryIO | None = None, limit: int | None = None
    ) -> Capture:
        interface = self.interface(one, other)
        tap = self.open_socket(one, socket.AF_PACKET, socket.SOCK_RAW)
        hide_copies(tap)
        return Capture(tap, interface, (one, other), file, limit)

    def processes(self) -> dict[str, int | None]:
        """The process id of each switch and of the controller, or None if it is not running."""
        return dict(self._ask("processes"))

    def complaint(self) -> str:
        """Why the last edit of the file that the lab was started from is not in force, if so."""
        return str(self._ask("complaint"))

    def faults(self) -> dict[Direction, dict[str, Any]]:
        return {(source, to): faults for source, to, faults in self._ask("faults")}

    # Faults. Each acts on both directions, or with `one_way` on that from `one` to `other`.

    def cut(self, one: str, other: str) -> None:
        """Takes the carrier from a link."""
        self._ask("carrier", one=one, other=other, present=False)

    def silence(self, one: str, other: str, one_way: bool = False) -> None:
        """Makes a link drop everything while it keeps its carrier."""
        self._impair(one, other, one_way, silent=True)

    def filter_routing_headers(self, one: str, other: str, one_way: bool = False) -> None:
        self._impair(one, other, one_way, filtered=True)

    def filter_long_packets(
        self, one: str, other: str, longest: int, routing_only: bool = False
    ) -> None:
        """Drops longer IPv6 packets in silence, or only those that have a routing header."""
        self._impair(
            one, other, False, **{"longest_routing" if routing_only else "longest": longest}
        )

    def filter_fragments(self, one: str, other: str) -> None:
        self._impair(one, other, False, no_fragments=True)

    def set_loss(self, one: str, other: str, fraction: float, one_way: bool = False) -> None:
        if not 0 <= fraction <= 1:
            raise MeadcastError(f"loss is from 0% to 100%, not {100 * fraction:g}%")
        self._impair(one, other, one_way, loss=fraction)

    def set_rate(self, one: str, other: str, bits: float | None, one_way: bool = False) -> None:
        """Limits a link to so many bits of Ethernet frames a second, or lifts the limit."""
        if bits is not None and not MIN_RATE <= bits <= MAX_RATE:
            raise MeadcastError(f"a rate is from 8 kbit/s to 10 Gbit/s, not {bits:g} bit/s")
        self._impair(one, other, one_way, rate=bits)

    def restore(self, one: str, other: str) -> None:
        """Clears every fault of a link."""
        cleared = {fault: no for fault, no in asdict(Impairment()).items() if fault != "cut"}
        self._impair(one, other, False, **cleared)
        self._ask("carrier", one=one, other=other, present=True)

    def _impair(self, one: str, other: str, one_way: bool, **changes: object) -> None:
        directions = [(one, other)] if one_way else [(one, other), (other, one)]
        self._ask("impair", directions=directions, changes=changes)

    def kill(self, process: str) -> None:
        """Ends a router's switch or `meadcast router`, or the `controller`, with no warning."""
        self._ask("kill", name=process)

    def restart(self, process: str, wait: bool = True) -> None:
        """Starts a switch or the `controller` afresh, killing it first if it is running."""
        self._ask("restart", name=process)
        if wait:
            self.wait_until_ready()
        self._ask("reroute")

    # Changes that go through the controller. Each returns once it is in force.

    def configure(self, routers: str | Iterable[str], **settings: Any) -> None:
        """Changes fields of `Settings`, such as `mode=Mode.OFF`, on routers or patterns of them."""
        self.change(lambda topology: edit.configure(topology, routers, **settings))

    def set_cost(self, one: str, other: str, cost: int, one_way: bool = False) -> None:
        def change(topology: Topology) -> Topology:
            topology = edit.set_cost(topology, one, other, cost)
            return topology if one_way else edit.set_cost(topology, other, one, cost)

        self.change(change)

    def change(self, change: Callable[[Topology], Topology]) -> None:
        """Rewrites the controller's topology. The lab's wiring stays as it was built."""
        before = load(self.topology_file)
        self._rewrite(change)
        try:
            self.wait_until_ready()
        except MeadcastError:
            self._rewrite(lambda _: before)  # or the refused change would spoil every later one
            raise

    def _rewrite(self, change: Callable[[Topology], Topology]) -> None:
        self.topology = launch.rewrite(self._home, change)
        self._ask("reload")

    def _ask(self, operation: str, **arguments: object) -> Any:
        return self._home.request(operation, **arguments)[0]
