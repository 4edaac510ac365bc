"""Runs both ends of a transfer in a lab, as a user would."""

import contextlib
import filecmp
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from meadcast.errors import MeadcastError
from meadcast.lab import Lab
from meadcast.topology import Topology, load

PORT = "5001"
LAN, LAN_SENDER = "room", "h0"

_MEADCAST = (sys.executable, "-m", "meadcast")
_PIECE = 1 << 20

Table = list[dict[str, Any]]


class Bench(NamedTuple):
    folder: Path
    target: str
    seconds: float
    rates: Sequence[float]
    scale: float
    say: Callable[[str], None]

    def lab(self, topology: Topology | str) -> Lab:
        return Lab.up(topology, f"files-{os.getpid()}", target=self.target)

    def one_lan(self, receivers: int) -> Lab:
        hosts = {f"h{n}": f"fd14::1:{n + 1:x}" for n in range(receivers + 1)}
        lans = {LAN: {"router": "r1", "prefix": "fd14::1:0/112", "hosts": hosts}}
        path = self.folder / "lan.yaml"
        path.write_text(json.dumps({"version": 1, "routers": {"r1": "fd14::1"}, "lans": lans}))
        return self.lab(load(path))

    def random_file(self, size: float) -> Path:
        path, left = self.folder / "image", int(size)
        with path.open("wb") as file:
            while left:
                left -= file.write(os.urandom(min(left, _PIECE)))
            os.fsync(file.fileno())
        return path


class Sent(NamedTuple):
    seconds: float  # from the sender's start to its exit
    outcome: dict[str, Any]


class Room:
    """Receivers that wait for one transfer, each with a folder of its own."""

    def __init__(self, lab: Lab, bench: Bench, hosts: Sequence[str]) -> None:
        self.lab, self.hosts = lab, hosts
        self.folders = {host: bench.folder / host for host in hosts}
        self.processes: list[subprocess.Popen[str]] = []

    def start(self, host: str, command: Sequence[str]) -> "subprocess.Popen[str]":
        self.folders[host].mkdir()
        quiet = subprocess.DEVNULL
        process = self.lab.spawn(host, command, stdout=quiet, stderr=subprocess.PIPE, text=True)
        self.processes.append(process)
        return process

    def listen(self, prefix: Sequence[str] = ()) -> None:
        for host, folder in self.folders.items():
            self.start(host, [*prefix, *_MEADCAST, "receive-file", "--into", str(folder), PORT])
        for process in self.processes:
            if process.stderr and "waiting" not in (line := process.stderr.readline()):
                raise MeadcastError(f"a receiver did not start: {line.strip()}")

    def send(self, sender: str, path: Path, limit: float, prefix: Sequence[str] = ()) -> Sent:
        command = [*prefix, *_MEADCAST, "send-file", "--json", str(path), *self.hosts, PORT]
        start = time.monotonic()
        try:
            done = self.lab.run(sender, command, timeout=limit)
        except subprocess.TimeoutExpired:
            raise MeadcastError(f"the transfer took over {limit:.0f} s") from None
        if done.returncode:
            raise MeadcastError(f"the transfer failed: {done.stderr.strip().splitlines()[-1]}")
        return Sent(time.monotonic() - start, json.loads(done.stdout))

    def check(self, path: Path) -> None:
        files = [each for each in (path, *path.rglob("*")) if each.is_file()]
        for host, folder in self.folders.items():
            for file in files:
                copy = folder / file.relative_to(path.parent)
                if not copy.is_file() or not filecmp.cmp(file, copy, shallow=False):
                    raise MeadcastError(f"{host} has no true copy of {file.name}")


@contextlib.contextmanager
def room_of(lab: Lab, bench: Bench, hosts: Sequence[str]) -> Iterator[Room]:
    room = Room(lab, bench, hosts)
    try:
        yield room
    finally:
        for process in room.processes:
            with process:
                process.kill()
        for folder in room.folders.values():
            shutil.rmtree(folder, ignore_errors=True)
