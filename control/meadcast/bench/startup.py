"""Measures how long a lab takes to start, and what it costs in memory and CPU while idle.

A lab of one router is started first, so that compiling the pipeline for the embedded switch, which
happens once on a machine, is timed apart.

example:
  meadcast bench startup campus --target embedded
"""

import argparse
import json
import os
import sys
import time

from meadcast.bench import usage
from meadcast.flags import positive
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
    add("--seconds", type=positive(float), default=10, help="of idling (%(default)s)")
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

    available = usage.available_megabytes()
    started, own_cpu = time.monotonic(), time.process_time()
    with Lab.up(topology, name, target=target) as lab:
        figures["up_seconds"] = time.monotonic() - started
        processes = usage.descendants()

        def used() -> float:
            return sum(usage.cpu_seconds(pid, reaped=True) for pid in processes)

        cpu = used()
        figures["up_cpu_seconds"] = cpu + time.process_time() - own_cpu

        started = time.monotonic()
        time.sleep(seconds)
        busy = (used() - cpu) / (time.monotonic() - started)
        figures["idle_core_percent"] = 100 * busy
        figures["process_megabytes"] = sum(map(usage.megabytes, processes))
        figures["machine_megabytes"] = available - usage.available_megabytes()
        lab.wait_until_ready()  # A lab that had died would look admirably idle.
        started = time.monotonic()
    figures["down_seconds"] = time.monotonic() - started
    return options.summary(lab), figures
