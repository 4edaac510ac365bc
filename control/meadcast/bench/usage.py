"""The CPU time and memory that processes use."""

import contextlib
import os
import re
import time
from collections import defaultdict
from pathlib import Path

_PROC = Path("/proc")


def cpu_seconds(pid: int, reaped: bool = False) -> float:
    """With `reaped`, also that of the children that it has waited for."""
    # The clock that clock_getcpuclockid(3) would name; /proc counts only whole ticks.
    own = time.clock_gettime(~pid << 3 | 2)
    return own + (sum(map(int, _stat(pid)[13:15])) / os.sysconf("SC_CLK_TCK") if reaped else 0)


def megabytes(pid: int) -> float:
    """A page that several processes share counts in part for each."""
    return _megabytes(_PROC / str(pid) / "smaps_rollup", "Pss")


def available_megabytes() -> float:
    return _megabytes(_PROC / "meminfo", "MemAvailable")


def descendants() -> list[int]:
    """Of this process."""
    children = defaultdict(list)
    for pid in (int(process.name) for process in _PROC.glob("[0-9]*")):
        with contextlib.suppress(OSError):
            children[int(_stat(pid)[1])].append(pid)
    found = children[os.getpid()]
    for pid in found:
        found += children[pid]
    return found


def _stat(pid: int) -> list[str]:
    """The fields of proc_pid_stat(5), from the third."""
    return (_PROC / str(pid) / "stat").read_text(errors="replace").rpartition(")")[2].split()


def _megabytes(file: Path, field: str) -> float:
    (kibibytes,) = re.findall(rf"^{field}: +(\d+) kB", file.read_text(), re.MULTILINE)
    return int(kibibytes) * 1024 / 1e6
