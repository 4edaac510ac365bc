"""The measured router as a Linux router, with `meadcast router` started by hand."""

import contextlib
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from meadcast.bench.speed import cases
from meadcast.bench.speed.rig import Rig, alone
from meadcast.controller.query import wait_until_ready
from meadcast.errors import MeadcastError
from meadcast.lab import Lab, Target
from meadcast.lab.launch import last_words
from meadcast.lab.sending import has_tun
from meadcast.topology import edit

NAME = "linux"

_ROUNDS = 7


def obstacle() -> str | None:
    """Why it cannot be measured here."""
    if not shutil.which("ip"):
        return "ip is not on PATH"
    return None if has_tun() else "this user may not open /dev/net/tun"


@contextlib.contextmanager
def plain(generator: Path) -> Iterator[Rig]:
    """With the routes and neighbours that the switch has in its tables."""
    wiring = edit.deploy(cases.network(with_lans=False), plain=[cases.ROUTER])
    with alone(wiring, Target.EMBEDDED) as lab:
        commands = "\n".join(_configuration(lab))
        done = lab.run(cases.ROUTER, ["ip", "-batch", "-"], input=commands)
        if done.returncode:
            raise MeadcastError(f"cannot set the Linux router up: {done.stderr.strip()}")
        yield Rig(lab, generator)


def _configuration(lab: Lab) -> Iterator[str]:
    network = cases.network(with_lans=True)
    for lan in network.lans:
        if lan.port.router == cases.ROUTER:
            device = f"dev {lab.interface(cases.ROUTER, f'r{lan.port.number}')}"
            yield f"address add {lan.gateway}/{lan.prefix.prefixlen} {device} nodad"
            for address, mac in cases.receivers().items():
                yield f"neighbour add {address} lladdr {mac} {device}"
        else:
            neighbour = network.routers[lan.port.router]
            device = f"dev {lab.interface(cases.ROUTER, neighbour.name)}"
            yield f"route add {lan.prefix} via {neighbour.link_local} {device}"


@contextlib.contextmanager
def capable(lab: Lab) -> Iterator[int]:
    """Gives the process's id, once it is ready."""
    address, log = str(lab.directory / "by-hand"), lab.directory / "by-hand.log"
    senders = ",".join(str(lan.prefix) for lan in cases.network(with_lans=True).lans)
    command = [sys.executable, "-P", "-m", "meadcast", "router"]
    command += ["--allow", senders, "--listen", address]
    with log.open("w") as output, lab.spawn(cases.ROUTER, command, stderr=output) as process:
        try:
            try:
                wait_until_ready(address, 120, alive=lambda: process.poll() is None)
            except MeadcastError:
                raise MeadcastError(f"the Linux router is not ready: {last_words(log)}") from None
            yield process.pid
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()


def costs(rig: Rig, seconds: float) -> dict[str, float]:
    """Medians of rounds with and without the process. One core sends and forwards plain IPv6."""
    rounds = []
    for _ in range(_ROUNDS):
        without, started = rig.flat_out(seconds), time.monotonic()
        with capable(rig.lab):
            ready = time.monotonic() - started
            rate = rig.flat_out(seconds)
        rounds.append((ready, without, rate, rate / without))
    names = "ready_seconds", "plain_rate_without", "plain_rate_with", "plain_share"
    return dict(zip(names, map(statistics.median, zip(*rounds, strict=True)), strict=True))


def peak_megabytes(pid: int) -> float:
    """Resident, with every shared page counted in full."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
