"""The pipeline on the embedded engine, and the thread that feeds it (loop.c)."""

import contextlib
import ctypes
import functools
import hashlib
import os
import shlex
import subprocess
import tempfile
import threading
from collections.abc import Iterable, Iterator
from ctypes import c_int, c_uint32, c_uint64, c_void_p
from pathlib import Path

import softswitch
from meadcast.errors import MeadcastError
from meadcast.p4rt import Entity, Pipeline
from meadcast.router.diversion import Diversion
from meadcast.router.handback import MAC_PREFIX, Handback
from meadcast.router.state import LAST_PORT
from meadcast.topology.profile import PROFILES
from softswitch import cache, compiler

SOURCE = Path(__file__).with_name("loop.c")
FLAGS = ("-std=gnu11", "-O2", "-shared", "-fPIC", f"-I{Path(cache.__file__).with_name('runtime')}")

_PROFILE = PROFILES["v1model"]


class _Shared(ctypes.Structure):
    _fields_ = (
        *((name, c_uint64) for name in ("queue_full", "unsent")),
        *((name, c_void_p) for name in ("engine", "process", "outputs")),
        *((name, c_int) for name in ("packets", "copies", "own", "stop")),
        *((name, c_uint32) for name in ("last_port", "cpu_port", "next_number")),
        ("mac_prefix", ctypes.c_char * len(MAC_PREFIX)),
    )


class Loop(softswitch.Switch):
    """The first on a machine compiles the pipeline and the loop."""

    def __init__(self) -> None:
        self._pipeline = Pipeline.load(_PROFILE.program)
        try:
            super().__init__(self._pipeline.device_config, self._pipeline.p4info)
        except softswitch.SoftswitchError as error:
            raise MeadcastError(str(error)) from None
        self._library = _library()
        self._entities: set[Entity] = set()
        self._shared = _Shared()
        self.writes = 0

    def hold(self, entities: Iterable[Entity]) -> None:
        intended = set(entities)
        updates = self._pipeline.updates(intended, self._entities)
        try:
            self.write(updates)
        except softswitch.SoftswitchError as error:
            raise MeadcastError(f"the pipeline cannot hold this network: {error}") from None
        self._entities = intended
        self.writes += len(updates)

    def counters(self, name: str) -> dict[str, int]:
        """`packets` or `drops`, the latter with what was lost before and after the pipeline."""
        counts = dict(zip(self._pipeline.counter_names[name], self.counter(name), strict=False))
        if name == "drops":
            counts |= {"queue_full": self._shared.queue_full, "unsent": self._shared.unsent}
        return counts

    @contextlib.contextmanager
    def running(self, diversion: Diversion, handback: Handback) -> Iterator[None]:
        engine, stop = self._engine, os.eventfd(0, os.EFD_CLOEXEC)
        self._shared = _Shared(
            engine=engine.address,
            process=ctypes.cast(engine.library.engine_process, c_void_p),
            outputs=engine.library.engine_outputs(engine.address),
            packets=diversion.packets.fileno(),
            copies=handback.copies.fileno(),
            own=handback.own.fileno(),
            stop=stop,
            last_port=LAST_PORT,
            cpu_port=_PROFILE.cpu_port,
            mac_prefix=MAC_PREFIX,
        )
        thread = threading.Thread(target=self._library.loop_run, args=[ctypes.byref(self._shared)])
        thread.start()
        try:
            yield
        finally:
            os.eventfd_write(stop, 1)
            thread.join()
            os.close(stop)


@functools.cache
def _library() -> ctypes.CDLL:
    command = [*shlex.split(os.environ.get("CC") or "cc"), *FLAGS]
    setting = repr((command[: -len(FLAGS)], os.uname().machine, compiler.own_digest())).encode()
    key = hashlib.sha256(setting + SOURCE.read_bytes()).hexdigest()
    with cache.open_cache() as directory, cache.locked(directory, key):
        library = directory / f"{key}.so"
        with contextlib.suppress(OSError):  # absent or damaged
            return ctypes.CDLL(str(library))
        cache.store(library, _compile(command))
        return ctypes.CDLL(str(library))


def _compile(command: list[str]) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "loop.so")
        try:
            subprocess.run([*command, "-o", output, SOURCE], capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            raise MeadcastError(
                f"cannot compile the packet loop with {command[0]!r}: install a C compiler and "
                "the kernel's headers (Debian's build-essential), or set CC"
            ) from None
        return output.read_bytes()
