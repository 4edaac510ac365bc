"""`meadcast router`, started by hand on a lab's plain routers."""

import contextlib
import shutil
import subprocess
import sys

import pytest

from meadcast.controller import query
from meadcast.errors import MeadcastError

MEADCAST = [sys.executable, "-P", "-m", "meadcast"]
COMMAND = [*MEADCAST, "router"]


def require(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is absent")


def shell(lab, node, script):
    done = lab.run(node, ["sh", "-ec", script])
    assert done.returncode == 0, done.stderr
    return done.stdout


class Started:
    def __init__(self, lab, node, flags, prefix=(), **options):
        self._log = lab.directory / f"{node}-by-hand.log"
        self.address = str(lab.directory / f"{node}-by-hand")
        with self._log.open("w") as log:
            command = [*prefix, *COMMAND, "--listen", self.address, *map(str, flags)]
            self.process = lab.spawn(node, command, stderr=log, **options)

    def wait(self):
        try:
            query.wait_until_ready(self.address, 120, alive=lambda: self.process.poll() is None)
        except MeadcastError as error:
            pytest.fail(f"{error}\n{self.log}")
        return self

    @property
    def log(self):
        return self._log.read_text()

    @property
    def status(self):
        (switch,) = query.status(self.address)["switches"].values()
        return switch

    def stop(self):
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        return self.process.wait()


@pytest.fixture
def start(needs_tun):
    require("ip", "nft")
    with contextlib.ExitStack() as running:

        def start(lab, node, *flags, wait=True, **options):
            router = Started(lab, node, flags, **options)
            running.callback(router.stop)
            return router.wait() if wait else router

        yield start
