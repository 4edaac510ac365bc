"""Turns bmv2 JSON into a loaded library, compiling it only if nobody has done so before."""

import contextlib
import ctypes
import functools
import hashlib
import os
import pickle
import shlex
import subprocess
import tempfile
from pathlib import Path

from softswitch import cache
from softswitch.errors import Code, PipelineError, SoftswitchError
from softswitch.layout import Layout

MAX_JSON_BYTES = 64 << 20

_PACKAGE = Path(__file__).resolve().parent
_RUNTIME = _PACKAGE / "runtime"
_FLAGS = ("-std=gnu11", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-pthread")


def load(document: bytes) -> tuple[ctypes.CDLL, Layout]:
    """The library holds no state, so any number of engines can share it."""
    if len(document) > MAX_JSON_BYTES:
        raise PipelineError(f"the bmv2 JSON is larger than the limit of {MAX_JSON_BYTES:,} bytes")
    try:
        command = (
            *shlex.split(os.environ.get("CC") or "cc"),
            *_FLAGS,
            *shlex.split(os.environ.get("SOFTSWITCH_CFLAGS", "")),
        )
        return _load(document, command)
    except (OSError, ValueError) as error:
        raise SoftswitchError(f"cannot build the pipeline: {error}", Code.INTERNAL) from None


@functools.cache
def own_digest() -> bytes:
    """Identifies this version of the translator and the runtime."""
    sources = [_PACKAGE / "layout.py", *_PACKAGE.glob("translate/*.py"), *_RUNTIME.glob("*.[ch]")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).digest()


@functools.lru_cache(maxsize=16)
def _load(document: bytes, command: tuple[str, ...]) -> tuple[ctypes.CDLL, Layout]:
    setting = repr((command, os.uname().machine, own_digest())).encode()
    key = hashlib.sha256(setting + document).hexdigest()
    with cache.open_cache() as directory, cache.locked(directory, key):
        library, layout = directory / f"{key}.so", directory / f"{key}.layout"
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):  # absent or damaged
            return _open(library, layout)
        cache.prune(directory)
        _build(document, command, library, layout)
        return _open(library, layout)


def _open(library: Path, layout: Path) -> tuple[ctypes.CDLL, Layout]:
    described = pickle.loads(layout.read_bytes())
    return ctypes.CDLL(str(library)), described


def _build(document: bytes, command: tuple[str, ...], library: Path, layout: Path) -> None:
    from softswitch.translate.program import translate  # most switches never need it

    source, described = translate(document)
    with tempfile.TemporaryDirectory(prefix="softswitch-build-") as scratch:
        program, output = Path(scratch, "program.c"), Path(scratch, "program.so")
        program.write_text(source, encoding="ascii")
        _run([*command, "-I", _RUNTIME, "-o", output, program, *sorted(_RUNTIME.glob("*.c"))])
        cache.store(library, output.read_bytes())
    cache.store(layout, pickle.dumps(described))


def _run(command: list[str | Path]) -> None:
    try:
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except FileNotFoundError:
        message = f"the C compiler {command[0]!r} is not on PATH; install one, or set CC"
        raise SoftswitchError(message, Code.FAILED_PRECONDITION) from None
    if result.returncode:
        lines = result.stderr.splitlines() or [f"exit status {result.returncode}"]
        cause = next((line for line in lines if "error" in line), lines[0])
        raise SoftswitchError(f"the C compiler failed: {cause:.300}", Code.INTERNAL)
