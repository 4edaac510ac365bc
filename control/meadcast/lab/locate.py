"""Finds a running lab by its name and talks to its supervisor."""

import argparse
import contextlib
import fcntl
import json
import os
import re
import shutil
import socket
import stat
import struct
import time
from pathlib import Path
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.lab import namespaces
from meadcast.lab.layout import CONTROLLER

NAME_VARIABLE = "MEADCAST_LAB"
# Inside a lab without root everyone is user 0, so the real owner is handed down.
OWNER_VARIABLE = "MEADCAST_LAB_OWNER"
_ANSWER_SECONDS = 60


class LabAbsent(MeadcastError):
    """No lab of that name is running."""


def add_lab_option(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    text = f"which lab (default: ${NAME_VARIABLE}, or 'default')"
    parser.add_argument("--lab", metavar="NAME", default=default, help=text)


def enter(name: str | None = None) -> Path | None:
    """Moves this process, which must have one thread, onto the loopback of the lab's controller.

    Returns the topology file that the controller follows, or None if no lab was named and the
    default one is not running.
    """
    home = Home(name)
    try:
        _, (user, network) = home.request("namespaces", node=CONTROLLER)
    except LabAbsent:
        if home.is_named:
            raise
        return None
    namespaces.join(user, network)
    os.close(user)
    os.close(network)
    return home.topology_file


def running_labs() -> list[str]:
    prefix = _prefix()
    names = (path.name.removeprefix(prefix.name) for path in prefix.parent.glob(f"{prefix.name}*"))
    running = []
    for name in sorted(names):
        with contextlib.suppress(MeadcastError):
            Home(name).request("processes")
            running.append(name)
    return running


def _owner() -> str:
    inherited = os.environ.get(OWNER_VARIABLE, "")
    return inherited if inherited.isdecimal() else str(os.geteuid())


def _prefix() -> Path:
    # Not $TMPDIR: every shell of one user has to find the same labs.
    return Path(f"/tmp/meadcast-lab-{_owner()}-")


class Home:
    """A lab's private directory. Its supervisor holds a lock on it for as long as it lives."""

    def __init__(self, name: str | None = None) -> None:
        chosen = name or os.environ.get(NAME_VARIABLE)
        self.name, self.is_named = chosen or "default", bool(chosen)
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,39}", self.name):
            raise MeadcastError(
                f"a lab's name is up to 40 letters, digits and _ . -, not {self.name[:60]!r}"
            )
        self.path = Path(f"{_prefix()}{self.name}")
        self.socket = self.path / "socket"
        self.topology_file = self.path / "topology.yaml"
        self.wiring_file = self.path / "as-built.yaml"
        self.controller_socket = self.path / "controller.sock"
        self.hosts_file = self.path / "hosts"
        self.environment = {NAME_VARIABLE: self.name, OWNER_VARIABLE: _owner()}

    def log(self, process: str) -> Path:
        return self.path / f"{process}.log"

    def claim(self) -> int:
        """Makes the directory afresh, and returns the descriptor that holds its lock."""
        self.path.mkdir(mode=0o700, exist_ok=True)
        lock = self._lock()
        if lock is None:
            raise MeadcastError(
                f"lab {self.name!r} is already up; take it down, or name another with --lab"
            )
        for leftover in self.path.iterdir():
            leftover.unlink()
        return lock

    def remove(self) -> None:
        """Stops the lab, waits until its processes have gone, and clears what a crash left."""
        deadline = time.monotonic() + _ANSWER_SECONDS
        while not self.clear_remains():
            with contextlib.suppress(LabAbsent):
                self.request("stop")
            if time.monotonic() > deadline:
                raise MeadcastError(f"lab {self.name!r} does not stop")
            time.sleep(0.02)

    def clear_remains(self) -> bool:
        """Removes the directory, unless a lab is using it."""
        with contextlib.suppress(FileNotFoundError):
            if (lock := self._lock()) is None:
                return False
            try:
                shutil.rmtree(self.path)
            finally:
                os.close(lock)
        return True

    def request(self, operation: str, **arguments: object) -> tuple[Any, list[int]]:
        """The supervisor's answer, and the descriptors that came with it."""
        with socket.socket(socket.AF_UNIX) as connection:
            # With Python's timeout, connecting would fail at once while the backlog is full.
            patience = struct.pack("ll", int(_ANSWER_SECONDS), 0)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, patience)
            try:
                self._check_private()
                connection.connect(str(self.socket))
                connection.settimeout(_ANSWER_SECONDS)
                connection.sendall(json.dumps([operation, arguments]).encode() + b"\n")
                first, descriptors, _, _ = socket.recv_fds(connection, 1, 2)
                for descriptor in descriptors:
                    os.set_inheritable(descriptor, False)
                with connection.makefile("rb") as rest:
                    answer = json.loads(first + rest.readline())
            except (TimeoutError, BlockingIOError):
                raise MeadcastError(f"lab {self.name!r} does not answer") from None
            except (FileNotFoundError, ConnectionError, json.JSONDecodeError):
                raise LabAbsent(
                    f"lab {self.name!r} is not up; start it with `meadcast lab up TOPOLOGY`"
                ) from None
        if "error" in answer:
            raise MeadcastError(answer["error"])
        return answer["result"], descriptors

    def _lock(self) -> int | None:
        self._check_private()
        lock = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            return None
        return lock

    def _check_private(self) -> None:
        found = self.path.lstat()
        if found.st_uid != os.geteuid() or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o77:
            raise MeadcastError(f"{self.path} is not your private directory; use another --lab")
