"""OMCP in the lab: a daemon on the sender and on each receiver, and nothing in the routers."""

import contextlib
import dataclasses
import itertools
import json
import random
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.lab import Lab
from meadcast.lab.launch import last_words
from meadcast.rivals.omcp import daemon
from meadcast.rivals.omcp.messages import MAX_MEMBERS, MAX_PAYLOAD
from meadcast.rivals.omcp.parameters import Parameters
from meadcast.schemes import Fabric, Group, Scheme, Session, Traits

_CONTACTS = 3  # members that a newcomer knows (Appendix C.1.2)
_JOIN_GAP = 0.05
_HURRY = 20
_PATIENCE = 60

Status = dict[str, Any]


class _Process:
    """A daemon on one host."""

    def __init__(self, lab: Lab, host: str, outlet: int) -> None:
        self.host, self.address = host, str(lab.topology.hosts[host].address)
        self._log = lab.directory / f"omcp-{host}-{outlet}.log"
        # The group's port follows the application's, so that groups can run side by side.
        port = outlet ^ 0x4000 or daemon.PORT
        command = [sys.executable, "-P", "-m", daemon.__name__, self.address, str(outlet)]
        with self._log.open("wb") as log:
            self._process: subprocess.Popen[str] = lab.spawn(
                host,
                [*command, "--port", str(port), "--count-routers"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,
            )

    def ask(self, *words: str) -> Status:
        commands, answers = self._process.stdin, self._process.stdout
        assert commands and answers
        with contextlib.suppress(BrokenPipeError):
            print(*words, file=commands, flush=True)
        line = answers.readline()
        answer: Status = json.loads(line) if line else {"error": last_words(self._log)}
        if "error" in answer:
            raise MeadcastError(f"the OMCP daemon on {self.host}: {answer['error']}")
        return answer

    def wait(self, timeout: float) -> None:
        self._process.wait(timeout)

    def kill(self) -> None:
        with contextlib.suppress(BrokenPipeError), self._process:
            self._process.kill()


class Overlay(Session):
    """A running group, whose members can also be inspected, killed, or told to leave."""

    def __init__(self, fabric: Fabric, group: Group, port: int, parameters: Parameters) -> None:
        super().__init__(fabric.lab, group, port)
        self._fabric, self._parameters = fabric, parameters
        self._daemons: dict[str, _Process] = {}
        self._application = self.lab.open_socket(group.sender)
        self._inlet = 0

    def send(self, data: bytes) -> None:
        if len(data) > MAX_PAYLOAD:
            raise MeadcastError(f"OMCP carries up to {MAX_PAYLOAD:,} bytes, not {len(data):,}")
        self._application.sendto(data, ("::1", self._inlet))

    def status(self) -> dict[str, Status]:
        """Each member's neighbours, routes, trees and counters."""
        return {host: process.ask("status") for host, process in self._daemons.items()}

    def paths(self) -> dict[str, list[str]]:
        """The members on the way from the sender to each receiver that has a route, in order."""
        names = {str(host.address): name for name, host in self.lab.topology.hosts.items()}
        return {
            host: [*(names[hop] for hop in reversed(path)), host]
            for host, status in self.status().items()
            if (path := status["routes"].get(self._source))
        }

    def routers_crossed(self) -> dict[str, int]:
        return {
            host: sum(itertools.starmap(self._routers_between, itertools.pairwise(path)))
            for host, path in self.paths().items()
        }

    def kill(self, host: str) -> None:
        self._daemons.pop(host).kill()

    def leave(self, host: str) -> None:
        """Returns once the member has left gracefully."""
        self._daemons[host].ask("leave")
        self._daemons[host].wait(_PATIENCE)
        self.kill(host)

    def open(self, warm_up: float) -> None:
        """Forms the group, and lets the mesh do `warm_up` seconds' worth of improving."""
        for host in (self.group.sender, *self.group.receivers):
            self._daemons[host] = _Process(self.lab, host, self.port)
        self._set(self._parameters.hurried(_HURRY))
        self._join()
        # Data must flow, because a mesh spares only those links that it knows to be in a tree.
        self._prime_until(lambda: self._has_tree(exact=False))
        end = time.monotonic() + warm_up / _HURRY
        self._prime_until(lambda: time.monotonic() >= end)
        # Former children would get copies for 30 s more: a cost of hurrying, not of OMCP.
        self._set(dataclasses.replace(self._parameters, transient_send=0.25, drop_timeout=1))
        self._prime_until(lambda: self._has_tree(exact=True))
        self._set(self._parameters)

    def close(self) -> None:
        for host in list(self._daemons):
            self.kill(host)
        self._application.close()

    @property
    def _source(self) -> str:
        return str(self.lab.topology.hosts[self.group.sender].address)

    def _routers_between(self, one: str, other: str) -> int:
        first, last = (self.lab.topology.lan_of[host].port for host in (one, other))
        return 0 if first == last else len(self._fabric.routing.path(first.router, last.router))

    def _set(self, parameters: Parameters) -> None:
        settings = [f"{name}={value}" for name, value in dataclasses.asdict(parameters).items()]
        for process in self._daemons.values():
            process.ask("set", *settings)

    def _join(self) -> None:
        chance, joined = random.Random(0), list[str]()
        for process in self._daemons.values():
            process.ask("join", *chance.sample(joined, min(len(joined), _CONTACTS)))
            joined.append(process.address)
            time.sleep(_JOIN_GAP)
        self._inlet = self._daemons[self.group.sender].ask("status")["inlet"]

    def _prime_until(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE
        while True:
            self.send(b"")
            time.sleep(0.25)
            if condition():
                return
            if time.monotonic() > deadline:
                raise MeadcastError(f"OMCP's members built no tree in {_PATIENCE} s")

    def _has_tree(self, exact: bool) -> bool:
        """Whether each receiver's parent sends to it and, if `exact`, no one else does."""
        branches, copies = set(), set()
        for host, status in self.status().items():
            address, tree = self._daemons[host].address, status["trees"].get(self._source)
            route = status["routes"].get(self._source)
            if tree is None or not (route or host == self.group.sender):
                return False
            branches |= {(route[0], address)} if route else set()
            copies |= {(address, recipient) for recipient in tree["recipients"]}
        return branches == copies if exact else branches <= copies


class Omcp(Scheme):
    name, title = "omcp", "OMCP"
    traits = Traits(
        routers="nothing",
        receivers="a daemon that relays to others",
        control="to 4-6 neighbours: refresh and ping 0.5 s, routes 2 s; to all: ping 5 s",
        repair="the new routes are enough; probes find a dead member",
    )
    uses_routers, partial = False, True
    period = Parameters.ping_interval

    def __init__(self, parameters: Parameters | None = None, warm_up: float = 200) -> None:
        """The thesis's mesh settles about 175 s after the last member has joined."""
        self._parameters, self._warm_up = parameters or Parameters(), warm_up

    @contextlib.contextmanager
    def start(self, fabric: Fabric, group: Group, port: int) -> Iterator[Overlay]:
        if len(group.receivers) >= MAX_MEMBERS:
            raise MeadcastError(f"OMCP serves up to {MAX_MEMBERS - 1} receivers")
        with contextlib.closing(Overlay(fabric, group, port, self._parameters)) as overlay:
            overlay.open(self._warm_up)
            yield overlay
