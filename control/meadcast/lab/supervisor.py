"""The process that owns a lab and carries out requests to it.

The namespaces have no names, so they last only while a process holds them, and the host's network
never changes. The supervisor runs under a keeper, and whichever of the two outlives the other ends
everything in the lab. Until it is told to detach, the end of its standard input stops it too.
"""

import contextlib
import errno
import fcntl
import json
import os
import resource
import select
import shutil
import signal
import socket
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NoReturn

from meadcast.errors import MeadcastError
from meadcast.lab import follow, namespaces
from meadcast.lab.impairment import Impairment
from meadcast.lab.layout import CONTROLLER
from meadcast.lab.locate import Home
from meadcast.lab.network import Network
from meadcast.lab.processes import Processes, Target, end_all_in
from meadcast.topology import load

NO_NAMESPACES = (
    "this user may not create network namespaces; use sudo, allow unprivileged user namespaces, "
    "or start the container with --privileged"
)


@dataclass(frozen=True)
class _Descriptors:
    """An answer made of descriptors, which are closed once they have been sent."""

    numbers: list[int]


class _Supervisor:
    """Each `do_` method is a request."""

    def __init__(self, home: Home, network: Network, options: dict[str, Any]) -> None:
        self._home = home
        self._network = network
        self._target = Target(options["target"])
        self._processes = Processes(
            home,
            network.topology,
            network.layout,
            self._target,
            options["controller"],
            network.descriptors,
        )
        self._stopping = False
        self._follower = None
        if options["source"] and Path(options["source"]).is_file():
            self._follower = follow.Follower(home, Path(options["source"]))

    def run(self) -> None:
        self._network.build(controlled=CONTROLLER in self._processes.names)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(self._home.socket))
            listener.listen(128)
            for name in reversed(self._processes.names):
                self._processes.start(name)
            _report("")
            watched = select.poll()
            watched.register(listener, select.POLLIN)
            while not self._stopping:
                ready = watched.poll(follow.INTERVAL_MS)
                if not self._home.socket.exists():
                    return  # With its directory gone, nobody could ever stop the lab.
                with contextlib.suppress(OSError, ValueError, MeadcastError):
                    if ready:
                        with listener.accept()[0] as connection:
                            self._answer(connection)
                    if self._follower and self._follower.poll():
                        self.do_reload()

    def _answer(self, connection: socket.socket) -> None:
        connection.settimeout(5)
        with connection.makefile("rb") as lines:
            operation, arguments = json.loads(lines.readline())
        descriptors: list[int] = []
        try:
            result = getattr(self, f"do_{operation}")(**arguments)
            if isinstance(result, _Descriptors):
                descriptors, result = result.numbers, None
            answer = {"result": result}
        except Exception as error:  # No request is worth the lab.
            answer = {"error": _describe(error)}
        try:
            text = json.dumps(answer).encode() + b"\n"
            socket.send_fds(connection, [text[:1]], descriptors)
            connection.sendall(text[1:])
        finally:
            for descriptor in descriptors:
                os.close(descriptor)

    def _namespace(self, node: str) -> int:
        return self._network.descriptors[self._network.layout.namespace(node)]

    def do_namespaces(self, node: str) -> _Descriptors:
        network = os.dup(self._namespace(node))
        return _Descriptors([namespaces.current("user"), network])

    def do_socket(self, node: str, family: int, kind: int, protocol: int) -> _Descriptors:
        with namespaces.visiting(self._namespace(node)):
            return _Descriptors([socket.socket(family, kind, protocol).detach()])

    def do_target(self) -> str:
        return self._target

    def do_processes(self) -> dict[str, int | None]:
        return self._processes.pids()

    def do_complaint(self) -> str:
        return self._follower.complaint if self._follower else ""

    def do_crashed(self) -> list[str]:
        return self._processes.crashed()

    def do_counters(self) -> list[tuple[str, str, int, int]]:
        return [(*direction, *sent) for direction, sent in self._network.counters().items()]

    def do_faults(self) -> list[tuple[str, str, dict[str, Any]]]:
        faults = []
        for a, b in self._network.layout.ends:
            state = asdict(self._network.impairments.get((a, b), Impairment()))
            state["cut"] = not self._network.unplugged.isdisjoint([(a, b), (b, a)])
            if present := {name: value for name, value in state.items() if value}:
                faults.append((a, b, present))
        return faults

    def do_impair(self, directions: list[tuple[str, str]], changes: dict[str, Any]) -> None:
        for source, to in directions:
            self._network.impair(source, to, **changes)
        if "silent" in changes:
            self.do_reroute()

    def do_carrier(self, one: str, other: str, present: bool) -> None:
        self._network.set_carrier(one, other, present)
        self.do_reroute()

    def do_kill(self, name: str) -> None:
        self._processes.kill(name)
        self.do_reroute()

    def do_restart(self, name: str) -> None:
        self._processes.kill(name)
        self._processes.start(name)

    def do_reload(self) -> None:
        self._network.adopt_costs(load(self._home.topology_file))
        self.do_reroute()

    def do_reroute(self) -> None:
        pids = self._processes.pids()  # A Linux router forwards without its process too.
        self._network.note_controller(running=bool(pids.get(CONTROLLER)))
        self._network.reroute([name for name in self._network.layout.switches if not pids[name]])

    def do_detach(self) -> None:
        fcntl.fcntl(sys.stdin, fcntl.F_SETFL, 0)

    def do_stop(self) -> None:
        self._stopping = True


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, MeadcastError) else f"{type(error).__name__}: {error}"


def _report(failure: str) -> None:
    """Tells whoever started the lab how that went, in one line: an empty one is success."""
    with contextlib.suppress(OSError):
        os.write(1, f"{failure}\n".encode())


def _create_namespaces(home: Home) -> Network:
    topology = load(home.wiring_file)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = min(most_files, len(topology.hosts) + len(topology.routers) + 1024)
    resource.setrlimit(resource.RLIMIT_NOFILE, (needed, most_files))
    try:
        namespaces.isolate()
    except OSError:
        raise MeadcastError(NO_NAMESPACES) from None
    try:
        return Network(topology)
    except OSError as error:
        limit = {errno.ENOSPC: "sysctl user.max_net_namespaces", errno.EMFILE: "ulimit -n"}
        cure = f"; raise {limit[error.errno]}" if error.errno in limit else ""
        raise MeadcastError(f"cannot create a namespace for every node{cure}") from None


def _follow_owner() -> None:
    """Asks for SIGTERM when standard input closes, which interrupts even a long start."""
    fcntl.fcntl(sys.stdin, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(sys.stdin, fcntl.F_SETSIG, signal.SIGTERM)
    fcntl.fcntl(sys.stdin, fcntl.F_SETFL, os.O_ASYNC)
    if select.select([sys.stdin], [], [], 0)[0]:
        _stop()


def _stop(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit


def _attempt(step: Callable[[], object]) -> None:
    try:
        signal.signal(signal.SIGTERM, _stop)
        step()
    except SystemExit:
        pass
    except Exception as error:
        _report(_describe(error))
    signal.signal(signal.SIGTERM, signal.SIG_IGN)


def main(options: dict[str, Any]) -> None:
    home = Home()
    try:
        network = _create_namespaces(home)
    except MeadcastError as error:
        _report(str(error))
        return
    keeper = os.getpid()
    supervisor = os.fork()

    def supervise() -> None:
        namespaces.follow_parent(keeper, signal.SIGTERM)
        _follow_owner()
        _Supervisor(home, network, options).run()

    namespaces.name_process("lab keeper" if supervisor else "lab supervisor")
    _attempt((lambda: os.waitpid(supervisor, 0)) if supervisor else supervise)
    if supervisor:
        with contextlib.suppress(ChildProcessError):
            if os.waitpid(supervisor, os.WNOHANG)[0] == 0:
                os.kill(supervisor, signal.SIGTERM)
                os.waitpid(supervisor, 0)
    end_all_in(network.descriptors.values(), spared=(keeper, os.getpid()))
    with contextlib.suppress(ChildProcessError):
        while os.wait():
            pass
    # If the directory was removed by hand, another lab may have taken its name since.
    if os.getppid() != keeper and os.fstat(options["lock"]).st_nlink:
        shutil.rmtree(home.path, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
