"""Runs `meadcast send` on a lab's host, and hands over an application's socket to it."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.lab.client import Lab
from meadcast.lab.launch import last_words
from meadcast.sender import control

_START_SECONDS = 60


@dataclass(frozen=True)
class RunningSender:
    process: "subprocess.Popen[bytes]"
    control: Path
    log: Path
    application: socket.socket  # an ordinary UDP socket on the host
    destination: tuple[str, int]

    def send(self, data: bytes) -> None:
        self.application.sendto(data, self.destination)

    def status(self) -> dict[str, Any]:
        return control.request(self.control, "status")

    def wait(self) -> dict[str, Any]:
        """The status, once discovery has settled and its plan is in use."""
        return control.request(self.control, "wait")


def has_tun() -> bool:
    try:
        os.close(os.open("/dev/net/tun", os.O_RDWR))
    except OSError:
        return False
    return True


@contextlib.contextmanager
def running_sender(
    lab: Lab,
    host: str,
    receivers: Iterable[str],
    port: int,
    options: Sequence[str] = (),
    tun: bool = True,
) -> Iterator[RunningSender]:
    """A sender to hosts given by name, or to addresses, with the lab's wire.

    Without `tun`, the same sender takes its datagrams from the host's loopback.
    """
    hosts = lab.topology.hosts
    addresses = [str(hosts[name].address) if name in hosts else name for name in receivers]
    stem = lab.directory / f"sender-{os.urandom(4).hex()}"
    address, log = stem.with_suffix(".sock"), stem.with_suffix(".log")
    program = ["meadcast", "send"] if tun else ["meadcast.lab.loopback_sender"]
    command = [sys.executable, "-P", "-m", *program, "--control", str(address)]
    command += ["--wire", lab.topology.wire, *options, *addresses, str(port)]
    with (
        log.open("wb") as output,
        lab.open_socket(host) as application,
        lab.spawn(host, command, stdout=output, stderr=output, start_new_session=True) as process,
    ):
        try:
            status = _first_status(process, address, log)
            destination = (status["tun_address"], status.get("port", port))
            yield RunningSender(process, address, log, application, destination)
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()


def _first_status(process: "subprocess.Popen[bytes]", address: Path, log: Path) -> dict[str, Any]:
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(MeadcastError):
            return control.request(address, "status")
        time.sleep(0.02)
    raise MeadcastError(f"the sender did not start: {last_words(log)}")
