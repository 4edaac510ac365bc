"""The options and the ending that the benchmarks with a report share."""

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from meadcast.bench import report
from meadcast.bench.report.page import describe_run
from meadcast.bench.result_format import Heading
from meadcast.folders import make_writable_folder
from meadcast.lab import Target

_Result = TypeVar("_Result", bound=Heading)


def add_arguments(parser: argparse.ArgumentParser, folder: Path | None) -> None:
    add = parser.add_argument
    add("--target", choices=[str(t) for t in Target], default=str(Target.AUTO), help="the switch")
    add("--json", action="store_true", help="print JSON instead of tables")
    where = f" (default: {folder})" if folder else ""
    add("--out", type=Path, default=folder, metavar="DIR", help=f"for JSON and HTML{where}")


def prepare(args: argparse.Namespace) -> Target:
    """Fails now on what would otherwise fail after minutes of measuring."""
    target = Target(args.target).resolve()
    if args.out:
        make_writable_folder(args.out, "--out")
    return target


def finish(
    args: argparse.Namespace,
    title: str,
    result: _Result,
    sections_of: Callable[[_Result], Sequence[report.Section]],
) -> None:
    """Prints the results even if they cannot be saved, and saves them even if nobody reads."""
    data = json.dumps(result, indent=2)
    try:
        if args.out:
            paths = report.unused_paths(args.out, f"{result['benchmark']}-{result['target']}")
            paths[0].write_text(f"{data}\n")
            html = report.as_html(title, result, sections_of(result))
            paths[1].write_text(html, encoding="utf-8", errors="replace")
            print(f"Saved {paths[0]} and {paths[1]}", file=sys.stderr)
    finally:
        if args.json:
            print(data)
        else:
            print(
                f"# {title}", describe_run(result), report.as_text(sections_of(result)), sep="\n\n"
            )
