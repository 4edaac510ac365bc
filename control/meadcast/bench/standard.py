"""Runs the standard experiments on the campus, and writes a report.

They cover the thesis's use cases, loss under heavy load, planners, rules, list lengths, datagram
sizes, partial support, transfer time and the cost of discovery. It takes about six minutes, and
the figures for loss and latency need a machine that does nothing else.

example:
  meadcast bench standard --target embedded
"""

import argparse
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from meadcast import topology
from meadcast.bench import output, results, runner, standard_report, targets
from meadcast.bench.experiment import EVERYONE, SCHEMES, USUAL_KILOBYTES, Experiment
from meadcast.bench.progress import Progress
from meadcast.bench.result_format import ExperimentResult, StandardResult
from meadcast.predict.use_cases import TOPOLOGY, USE_CASES
from meadcast.topology import Topology

_LOAD_SECONDS, _VARIATION_SECONDS = 15, 2
_PLANNERS = (
    "--planner cheapest --max 16",
    "--planner cheapest --max 8",
    "--rules base",
    "--planner thesis --max 10",
    "--planner thesis --max 20",
    "--planner thesis --max 20 --merge 2",
)
_SIZES = (200, 500, 1316)
_SUPPORT = ("L2+L3", "L1", "r3,r11,r21,r41")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output.add_arguments(parser, Path("out"))


def run(args: argparse.Namespace) -> int:
    target, campus, progress = output.prepare(args), topology.load(TOPOLOGY), Progress()
    heading, parts = results.heading("standard", target), experiments(campus)
    named = [(part, each) for part, members in parts.items() for each in members]
    failures: list[str] = []
    progress.say("predicting")
    outcomes = runner.run_all([each for _, each in named], target, progress, failures)
    measured: dict[str, list[ExperimentResult]] = {part: [] for part in parts}
    for (part, each), outcome in zip(named, outcomes, strict=True):
        if outcome:
            measured[part].append(results.experiment(each, outcome))
    result: StandardResult = {
        **heading,
        "seconds": progress.seconds,
        "targets": targets.judge(measured["savings"], measured["load"]),
        "failures": failures,
        "experiments": measured,
        "network": results.network(campus),
    }
    output.finish(args, "MEADcast on the campus", result, standard_report.sections)
    faulty = any(results.faulty(each) for part in measured.values() for each in part)
    return int(faulty or bool(failures))


def experiments(campus: Topology) -> Mapping[str, list[Experiment]]:
    """By the part of the report that they are for."""
    plain = partial(Experiment, network=campus, per_stub=1)
    everyone = partial(plain, EVERYONE, per_stub=None, sender=USE_CASES["uc1"].sender)
    varied = partial(plain, "uc1", schemes=SCHEMES[:2], seconds=_VARIATION_SECONDS)
    heavy = partial(replace, schemes=SCHEMES[:2], seconds=_LOAD_SECONDS)
    return {
        "savings": [
            *(plain("uc1", per_stub=n, discovery=n in (1, 5)) for n in range(1, 6)),
            *(plain("uc2", per_stub=n, volume=1000 * USUAL_KILOBYTES) for n in (1, 3, 5)),
            plain("uc3", seconds=_VARIATION_SECONDS),
            *(plain("uc4", per_stub=n) for n in (1, 3)),
            everyone(),
        ],
        "planning": [
            varied(per_stub=n, planning=tuple(flags.split())) for n in (1, 5) for flags in _PLANNERS
        ],
        "sizes": [varied(per_stub=5, size=size) for size in _SIZES],
        "support": [varied(per_stub=n, support=(where,)) for where in _SUPPORT for n in (1, 5)],
        "load": [
            *(heavy(plain("uc1", per_stub=5, rate=rate)) for rate in (2.5e6, 5e6)),
            heavy(plain("uc3", rate=1e6)),
            heavy(everyone(rate=1e6)),
        ],
    }
