"""One lab at a time, kept for as long as the experiments can share it."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Self

from meadcast.errors import MeadcastError
from meadcast.lab import Lab, Target
from meadcast.lab.layout import CONTROLLER
from meadcast.schemes import Fabric
from meadcast.topology import Topology


class Stage:
    def __init__(self, target: Target | str) -> None:
        self.target = Target(target).resolve()
        self._topology: Topology | None = None
        self._lab: Lab | None = None
        self._fabric: Fabric | None = None
        self._worked = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def clear(self) -> None:
        if self._fabric:
            self._fabric.close()
        if self._lab:
            self._lab.down()
        self._topology = self._lab = self._fabric = None

    def fabric(self, topology: Topology, program: str | None) -> Fabric:
        """A lab whose switches run a program, or with None are run by the MEADcast controller."""
        if self._fabric and topology == self._topology:
            if program == self._fabric.program:
                return self._fabric
            self._fabric.close()
        if topology != self._topology or program is None:
            self.clear()
        if self._lab is None:
            name, controller = f"bench-{os.getpid()}", () if program is None else None
            self._lab = Lab.up(topology, name, target=self.target, controller=controller)
            self._topology = topology
        elif self._lab.processes().get(CONTROLLER):
            self._lab.kill(CONTROLLER)
        self._fabric = Fabric(self._lab, program)
        return self._fabric

    @contextlib.contextmanager
    def surviving(self, step: str, failures: list[str] | None) -> Iterator[None]:
        """Notes a step's failure and starts afresh, so that a long run keeps its other results.

        If the first step fails, the cause is probably the machine, and the rest would fail too.
        """
        try:
            yield
            self._worked = True
        except (MeadcastError, OSError) as error:
            if failures is None or not self._worked:
                raise
            failures.append(f"Not measured: {step}: {error}")
            print(failures[-1], file=sys.stderr)
            self.clear()
