"""Measures how long a lab takes to start, and what it costs in memory and CPU while idle.

A lab of one router is started first, so that compiling the pipeline for the embedded switch, which
happens once on a machine, is timed apart.

example:
  meadcast bench startup campus --target embedded
"""

import argparse
import contextlib
import json
import os
import re
import sys
import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from meadcast.lab import Lab, limits, options
from meadcast.topology import Topology, loads

_LABELS = {
    "first_start_seconds": "one router, with compiling unless cached (s)",
    "up_seconds": "up and forwarding (s)",
    "up_cpu_seconds": "CPU time to get there (s)",
    "process_megabytes": "memory of its processes, shared pages once (MB)",
    "machine_megabytes": "fall in the machine's available memory (MB)",
    "idle_core_percent": "CPU while idle (% of one core)",
    "down_seconds": "down (s)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("topology", nargs="?", default="campus", metavar="TOPOLOGY", help="default: campus")
    add("--seconds", type=options.positive(float), default=10, help="of idling (%(default)s)")
    add("--json", action="store_true", help="print JSON")
    options.add_lab_options(parser)


def run(args: argparse.Namespace) -> int:
    topology = options.chosen_topology(args)
    for warning in limits.kernel_warnings(topology):
        print(f"meadcast bench: warning: {warning}", file=sys.stderr)
    summary, figures = measure(topology, args.target, args.seconds)
    if args.json:
        print(json.dumps({"topology": args.topology, "lab": summary, **figures}, indent=2))
    else:
        print(f"{args.topology}: {summary}")
        for name, label in _LABELS.items():
            print(f"  {label:48}{figures[name]:9,.1f}")
    return 0


def measure(topology: Topology, target: str, seconds: float) -> tuple[str, dict[str, float]]:
    name, figures = f"startup-{os.getpid()}", {}
    started = time.monotonic()
    with Lab.up(loads("routers: {r1: fd00::1}"), name, target=target):
        figures["first_start_seconds"] = time.monotonic() - started

    available = _megabytes(Path("/proc/meminfo"), "MemAvailable")
    started, own_cpu = time.monotonic(), time.process_time()
    with Lab.up(topology, name, target=target) as lab:
        figures["up_seconds"] = time.monotonic() - started
        processes = _descendants()
        cpu = _cpu_seconds(processes)
        figures["up_cpu_seconds"] = cpu + time.process_time() - own_cpu

        started = time.monotonic()
        time.sleep(seconds)
        busy = (_cpu_seconds(processes) - cpu) / (time.monotonic() - started)
        figures["idle_core_percent"] = 100 * busy
        figures["process_megabytes"] = sum(_megabytes(p / "smaps_rollup", "Pss") for p in processes)
        figures["machine_megabytes"] = available - _megabytes(Path("/proc/meminfo"), "MemAvailable")
        lab.wait_until_ready()  # A lab that had died would look admirably idle.
        started = time.monotonic()
    figures["down_seconds"] = time.monotonic() - started
    return options.summary(lab), figures


def _stat(process: Path) -> list[str]:
    """The fields of proc_pid_stat(5), from the third."""
    return (process / "stat").read_text(errors="replace").rpartition(")")[2].split()


def _descendants() -> list[Path]:
    children = defaultdict(list)
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            children[_stat(process)[1]].append(process)
    found = children[str(os.getpid())]
    for process in found:
        found += children[process.name]
    return found


def _cpu_seconds(processes: Iterable[Path]) -> float:
    ticks = sum(int(field) for process in processes for field in _stat(process)[11:15])
    return ticks / os.sysconf("SC_CLK_TCK")


def _megabytes(file: Path, field: str) -> float:
    (kibibytes,) = re.findall(rf"^{field}: +(\d+) kB", file.read_text(), re.MULTILINE)
    return int(kibibytes) * 1024 / 1e6
