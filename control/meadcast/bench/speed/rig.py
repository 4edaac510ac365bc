"""One programmed switch with nothing behind its ports, and the load generator in front of it."""

import contextlib
import os
import shlex
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from meadcast import p4rt
from meadcast.bench.speed import cases
from meadcast.bench.speed.search import Trial
from meadcast.errors import MeadcastError
from meadcast.lab import Lab, Target
from meadcast.lab.layout import CONTROLLER
from meadcast.schemes.fabric import ROUTER, is_plain_ipv6
from meadcast.topology import Topology

_UNLIMITED = 1e9
_ATTEMPTS = 4


def build_generator(directory: Path) -> Path:
    program, source = directory / "load", Path(__file__).with_name("load.c")
    compiler = shlex.split(os.environ.get("CC") or "cc")
    try:
        subprocess.run([*compiler, "-O2", "-o", program, source], check=True)
    except (OSError, subprocess.CalledProcessError):
        raise MeadcastError(f"cannot compile the load generator with {compiler[0]}") from None
    return program


class Rig:
    def __init__(self, lab: Lab, generator: Path) -> None:
        self.lab, self._generator = lab, generator
        self.patience = 0.25  # so many seconds with no frame mean that the rest are lost

    def trial(self, case: cases.Case, rate: float, seconds: float) -> Trial:
        """Offers the case's frame so often that `rate` frames a second should leave."""
        outputs = {self.lab.interface(f"r{port}", cases.ROUTER) for port in case.ports}
        entry = self.lab.interface(f"r{cases.INPUT_PORT}", cases.ROUTER)
        return self._run(case, rate, seconds, [entry, *outputs])

    def ceiling(self, seconds: float) -> float:
        """The frames a second that one core sends over a veth at whose far end nobody listens."""
        case = cases.cases()["ipv6"]
        ends = cases.ROUTER, f"r{case.ports[0]}"
        veth = self.lab.interface(*ends), self.lab.interface(*reversed(ends))
        return self._run(case, _UNLIMITED, seconds, veth).delivered

    def flat_out(self, seconds: float) -> float:
        """The plain IPv6 packets a second that leave when the generator does not pause."""
        return self.trial(cases.cases()["ipv6"], _UNLIMITED, seconds).delivered

    def _run(self, case: cases.Case, rate: float, seconds: float, links: Sequence[str]) -> Trial:
        copies = len(case.ports)
        command = [
            *map(str, (self._generator, rate / copies, seconds, self.patience, copies)),
            *links,
        ]
        for _ in range(_ATTEMPTS):  # a starved switch may still be busy with an earlier trial
            result = self.lab.run(CONTROLLER, command, input=case.frame, text=False)
            if result.returncode:
                raise MeadcastError(f"the load generator failed: {result.stderr.decode().strip()}")
            sent, sending, frames, size, delivering = map(float, result.stdout.split())
            expected = sent * copies
            if size == frames * case.size and frames <= expected:
                return Trial(expected / sending, frames / delivering, 1 - frames / expected)
        raise MeadcastError(
            f"{case.title}: {sent:.0f} frames became {frames:.0f} of {size:.0f} bytes in all, "
            f"but each should become {copies} of {case.size}"
        )


@contextlib.contextmanager
def alone(wiring: Topology, target: Target) -> Iterator[Lab]:
    with Lab.up(wiring, f"speed-{os.getpid()}", target=target, controller=None) as lab:
        for neighbour in wiring.routers.keys() - {cases.ROUTER}:
            lab.kill(neighbour)
        yield lab


@contextlib.contextmanager
def running(target: Target, generator: Path, program: str = ROUTER) -> Iterator[Rig]:
    wiring = cases.network(with_lans=False)
    with alone(wiring, target) as lab:
        address, device = lab.grpc_address(cases.ROUTER), wiring.routers[cases.ROUTER].device_id
        with p4rt.Switch(address, p4rt.Pipeline.load(program), device_id=device) as switch:
            switch.load()
            switch.sync([e for e in cases.router_state() if program == ROUTER or is_plain_ipv6(e)])
        yield Rig(lab, generator)
