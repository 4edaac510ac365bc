"""The command-line options that shape a lab, for every command that starts one."""

import argparse
from dataclasses import replace

from meadcast.lab.client import Lab
from meadcast.lab.processes import BMV2, Target
from meadcast.topology import Topology, edit, load
from meadcast.topology.model import Kind
from meadcast.wire import Wire


def add_lab_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--target",
        choices=[str(target) for target in Target],
        default=str(Target.AUTO),
        help=f"the switch; auto is bmv2 if {BMV2} is on PATH, and else the embedded one",
    )
    parser.add_argument(
        "--wire", choices=[str(wire) for wire in Wire], help="byte order (default: the file's)"
    )
    group = parser.add_argument_group(
        "partial deployment", "ROUTERS is all, none, or names and patterns with commas: r1,r4??"
    )
    group.add_argument("--capable", metavar="ROUTERS", help="only these are P4 switches")
    group.add_argument("--base", metavar="ROUTERS", default="", help="these have no extensions")
    group.add_argument(
        "--linux", metavar="ROUTERS", default="", help="these are Linux with `meadcast router`"
    )
    group.add_argument("--plain", metavar="ROUTERS", default="", help="these are Linux without it")


def chosen_topology(args: argparse.Namespace) -> Topology:
    """`args.topology`, changed as the options ask."""
    topology = edit.deploy(load(args.topology), args.capable, args.base, args.plain, args.linux)
    return replace(topology, wire=Wire(args.wire or topology.wire))


def summary(lab: Lab) -> str:
    kinds = [(router.kind, router.meadcast) for router in lab.topology.routers.values()]
    switch = f"bmv2 ({BMV2})" if lab.target is Target.BMV2 else "the embedded switch"
    parts = [
        (kinds.count((Kind.P4, False)), "P4 router", f" on {switch}"),
        (kinds.count((Kind.LINUX, True)), "Linux router", " with `meadcast router`"),
        (kinds.count((Kind.LINUX, False)), "plain Linux router", ""),
        (len(lab.topology.hosts), "host", ""),
    ]
    return ", ".join(f"{n} {noun}{'s' * (n > 1)}{tail}" for n, noun, tail in parts if n)
