"""The directory of compiled pipelines. Its files run as code, so only their user may write it."""

import atexit
import contextlib
import fcntl
import functools
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

MAX_PIPELINES = 64
_SHARED_NAMES_TRIED = 8


@contextlib.contextmanager
def open_cache() -> Iterator[Path]:
    """The cache, by a path that leads to the checked directory even if its parent is changed."""
    descriptor = next(found for found in map(_open_private, _candidates()) if found is not None)
    try:
        yield Path(f"/proc/self/fd/{descriptor}")
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def locked(directory: Path, key: str) -> Iterator[None]:
    """Lets one process at a time build an entry. The lock ends with its holder."""
    with (directory / f"{key}.lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def store(path: Path, content: bytes) -> None:
    """Others see all of the file or none of it, even after a power cut."""
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=path.name, delete=False) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    Path(file.name).replace(path)


def prune(directory: Path) -> None:
    """Removes the pipelines that were used longest ago."""
    with contextlib.suppress(FileNotFoundError):  # another process is pruning too
        locks = sorted(directory.glob("*.lock"), key=lambda path: path.stat().st_mtime)
        for lock in locks[:-MAX_PIPELINES]:
            for path in directory.glob(f"{lock.stem}.*"):
                path.unlink()


def _candidates() -> Iterator[Path]:
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path(os.environ.get("HOME", ""), ".cache"))
    # Under sudo, HOME may still be the user's, where root should leave nothing.
    if base.is_absolute() and _is_ours(base):
        yield base / "softswitch"
    # In a user namespace everybody is user 0, so the first name may well be taken.
    for attempt in range(_SHARED_NAMES_TRIED):
        yield Path(tempfile.gettempdir(), f"softswitch-{os.geteuid()}-{attempt}")
    yield _throwaway()
    raise PermissionError("no directory can hold compiled code; set XDG_CACHE_HOME to one")


def _is_ours(path: Path) -> bool:
    """Whether this user owns the path, or the nearest of its parents that exists."""
    for each in (path, *path.parents):
        with contextlib.suppress(OSError):
            return each.stat().st_uid == os.geteuid()
    return False


@functools.cache
def _throwaway() -> Path:
    directory = tempfile.mkdtemp(prefix="softswitch-")
    atexit.register(shutil.rmtree, directory, ignore_errors=True)
    return Path(directory)


def _open_private(path: Path) -> int | None:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    except OSError:
        return None
    status = os.fstat(descriptor)
    is_private = status.st_uid == os.geteuid() and stat.S_IMODE(status.st_mode) & 0o777 == 0o700
    if is_private and not os.fstatvfs(descriptor).f_flag & (os.ST_NOEXEC | os.ST_RDONLY):
        return descriptor
    os.close(descriptor)
    return None
