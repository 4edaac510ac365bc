"""A lab's switches, routers and controller, as children that cannot outlive their supervisor."""

import contextlib
import gc
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from enum import StrEnum
from functools import cached_property, partial
from pathlib import Path
from typing import NoReturn

from meadcast.errors import MeadcastError
from meadcast.lab import namespaces
from meadcast.lab.layout import CONTROLLER, Layout
from meadcast.lab.locate import Home
from meadcast.topology.model import Topology
from meadcast.topology.profile import profile_of

BMV2 = "simple_switch_grpc"
_GRACE_SECONDS = 1.0


class Target(StrEnum):
    """The switch that runs a lab's P4 routers."""

    AUTO = "auto"
    BMV2 = "bmv2"
    EMBEDDED = "embedded"

    def resolve(self) -> "Target":
        if self is Target.BMV2 and not shutil.which(BMV2):
            raise MeadcastError(f"{BMV2} is not on PATH; install bmv2 or use --target embedded")
        if self is Target.AUTO:
            return Target.BMV2 if shutil.which(BMV2) else Target.EMBEDDED
        return self


class Processes:
    def __init__(
        self,
        home: Home,
        topology: Topology,
        layout: Layout,
        target: Target,
        controller_arguments: Sequence[str] | None,
        networks: Mapping[str, int],
    ) -> None:
        self._networks = networks
        self._home = home
        self._topology = topology
        self._layout = layout
        self._target = target
        self._controller_arguments = controller_arguments or ()
        self.names = [*layout.switches, *layout.linux_routers]
        if controller_arguments is not None and layout.switches:
            self.names.insert(0, CONTROLLER)
        self._pids: dict[str, int] = {}
        self._killed: set[str] = set()

    def pids(self) -> dict[str, int | None]:
        """Each process's id, or None if it is not running."""
        self._pids = {n: pid for n, pid in self._pids.items() if not os.waitpid(pid, os.WNOHANG)[0]}
        return {name: self._pids.get(name) for name in self.names}

    def crashed(self) -> list[str]:
        return [name for name, pid in self.pids().items() if not pid and name not in self._killed]

    def kill(self, name: str) -> None:
        if name not in self.names:
            known = ", ".join(self.names[:16]) or "none"
            raise MeadcastError(
                f"{name[:60]!r} is not a switch or controller; this lab has {known}"
            )
        self._killed.add(name)
        if pid := self._pids.pop(name, None):
            os.killpg(pid, signal.SIGKILL)
            os.waitpid(pid, 0)

    def start(self, name: str) -> None:
        if name in self._layout.linux_routers:
            main = self._linux_router(name)
        else:
            main = self._controller() if name == CONTROLLER else self._switch(name)
        gc.freeze()  # Collections would touch, and so copy, the pages that the children share.
        parent = os.getpid()
        pid = os.fork()
        if pid == 0:
            self._run_child(name, parent, main)
        with contextlib.suppress(PermissionError):  # The child got there first.
            os.setpgid(pid, pid)
        self._pids[name] = pid
        self._killed.discard(name)

    def _run_child(self, name: str, parent: int, main: Callable[[], int]) -> NoReturn:
        status = 1
        try:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            namespaces.follow_parent(parent, signal.SIGKILL)
            os.setpgid(0, 0)
            log = os.open(self._home.log(name), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.dup2(log, 1)
            os.dup2(log, 2)
            if name in self._layout.linux_routers:
                namespaces.join(namespaces.current("user"), self._networks[name])
            os.closerange(3, resource.getrlimit(resource.RLIMIT_NOFILE)[0])
            namespaces.name_process(
                f"{'switch' if name in self._layout.switches else 'router'} {name}"
            )
            status = main()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)

    def _controller(self) -> Callable[[], int]:
        command = [sys.executable, "-P", "-m", "meadcast", "controller"]
        command += [str(self._home.topology_file), "--listen", str(self._home.controller_socket)]
        command += self._controller_arguments
        return partial(os.execv, command[0], command)

    def _linux_router(self, name: str) -> Callable[[], int]:
        from meadcast.lab import linux_routers  # once for all of them, as with the embedded switch

        return partial(linux_routers.serve, self._home, name)

    def _switch(self, name: str) -> Callable[[], int]:
        router = self._topology.routers[name]
        ports = (f"{end.port}@{end.interface}" for end in self._layout.ends_of(name).values())
        general = [word for port in ports for word in ("-i", port)]
        general += ["--device-id", str(router.device_id), "--no-p4"]
        cpu_port = profile_of(router).cpu_port
        specific = ["--", "--grpc-server-addr", str(router.grpc), "--cpu-port", str(cpu_port)]
        if self._target is Target.BMV2:
            return partial(_run_bmv2, [BMV2, *general, *self._bmv2_extras(name), *specific])
        # Imported once here, the embedded switch costs each further router little time or memory.
        from softswitch import cli

        cli.preload()
        return partial(cli.main, [*general, *specific])

    def _bmv2_extras(self, name: str) -> list[str]:
        """Keeps apart the sockets that some builds of bmv2 open in fixed places."""
        number = self.names.index(name)
        options = {
            "--notifications-addr": f"ipc://{self._home.path}/notifications-{number}",
            "--thrift-port": str(10_000 + number),
        }
        return [word for pair in options.items() if pair[0] in self._bmv2_help for word in pair]

    @cached_property
    def _bmv2_help(self) -> str:
        return subprocess.run([BMV2, "--help"], capture_output=True, text=True).stdout


def _run_bmv2(command: list[str]) -> NoReturn:
    namespaces.private_mounts()
    namespaces.mount_own_sys()  # bmv2 reads the state of its links there.
    os.execvp(command[0], command)


def end_all_in(networks: Iterable[int], spared: Collection[int]) -> None:
    """Ends every process in these namespaces, by force after a moment."""
    ours = {f"net:[{os.fstat(descriptor).st_ino}]" for descriptor in networks}
    started = time.monotonic()
    asked: set[int] = set()
    while (pids := _pids_in(ours) - set(spared)) and time.monotonic() < started + 30:
        patient = time.monotonic() < started + _GRACE_SECONDS
        for pid in pids - asked if patient else pids:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.kill(pid, signal.SIGTERM if patient else signal.SIGKILL)
        asked |= pids
        time.sleep(0.01)


def _pids_in(networks: Collection[str]) -> set[int]:
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if str((process / "ns/net").readlink()) in networks:
                found.add(int(process.name))
    return found
