"""Starts a lab's supervisor, and keeps the topology file that its controller follows."""

import fcntl
import json
import os
import subprocess
import sys
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.lab.locate import Home
from meadcast.lab.processes import Target
from meadcast.topology import dumps, load, loads
from meadcast.topology.model import Kind, Topology

# Below the ephemeral ports, so that no outgoing connection can take a switch's.
_FIRST_GRPC_PORT = 20_001
_SUPERVISOR = "_supervisor"  # no node can have this name


def with_grpc_addresses(topology: Topology) -> Topology:
    routers = {
        name: replace(router, grpc=f"127.0.0.1:{port}" if router.kind is Kind.P4 else None)
        for port, (name, router) in enumerate(topology.routers.items(), _FIRST_GRPC_PORT)
    }
    return replace(topology, routers=routers)


def router_socket(home: Home, name: str) -> Path:
    """Where a Linux router serves its status. A socket's path has no room for the longest names."""
    return home.path / f"{name if len(name) <= 16 else zlib.crc32(name.encode())}.router"


def _publish(home: Home, topology: Topology) -> None:
    """Replaces the live topology file in one step, unless it would not load."""
    text = dumps(topology)
    loads(text, home.topology_file)
    draft = home.topology_file.with_suffix(".new")
    draft.write_text(text)
    draft.replace(home.topology_file)


def rewrite(home: Home, change: Callable[[Topology], Topology]) -> Topology:
    with home.wiring_file.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        changed = change(load(home.topology_file))
        _publish(home, changed)
    return changed


def start_supervisor(
    home: Home, topology: Topology, target: Target, controller: Sequence[str] | None
) -> "subprocess.Popen[bytes]":
    """Returns once the network is built. The lab ends when the process's input is closed."""
    source = str(topology.files[0].resolve()) if topology.files else None
    lock = home.claim()
    options = {"target": target, "controller": controller, "source": source, "lock": lock}
    try:
        _publish(home, topology)
        home.wiring_file.write_bytes(home.topology_file.read_bytes())
        home.hosts_file.write_text(_hosts(topology))
        with home.log(_SUPERVISOR).open("wb") as log:
            keeper = subprocess.Popen(
                [sys.executable, "-P", "-m", "meadcast.lab.supervisor", json.dumps(options)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                pass_fds=[lock],
                env=os.environ | home.environment,
                start_new_session=True,
            )
    except BaseException:
        os.close(lock)
        home.clear_remains()
        raise
    os.close(lock)
    try:
        assert keeper.stdout is not None
        failure = keeper.stdout.readline().decode() or last_words(home.log(_SUPERVISOR))
        if failure.strip():
            raise MeadcastError(failure.strip())
    except BaseException:
        stop_supervisor(home, keeper)
        raise
    return keeper


def stop_supervisor(home: Home, keeper: "subprocess.Popen[bytes] | None") -> None:
    if keeper is None:
        home.remove()
    else:
        keeper.terminate()
        with keeper:
            pass  # Closes its pipes and waits for it.
        home.clear_remains()


def last_words(log: Path) -> str:
    try:
        lines = log.read_text(errors="replace").strip().splitlines()
    except FileNotFoundError:
        lines = []
    return lines[-1] if lines else "it left no message"


def _hosts(topology: Topology) -> str:
    lines = ["127.0.0.1 localhost", "::1 localhost"]
    lines += [f"{router.address} {name}" for name, router in topology.routers.items()]
    lines += [f"{host.address} {name}" for name, host in topology.hosts.items()]
    return "\n".join(lines) + "\n"
