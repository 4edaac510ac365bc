"""The flags that choose and tune a planner, for every command that plans."""

import argparse
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.planning.cheapest import CheapestPlanner
from meadcast.planning.model import Fragments, Planner, Rules, default_rules
from meadcast.planning.thesis import ThesisPlanner
from meadcast.wire import Wire

_THESIS_ONLY = ("ok", "min_leaves", "min_routers", "merge", "split")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("planning").add_argument
    add(
        "--planner",
        choices=("cheapest", "thesis"),
        help="default: cheapest, or thesis when one of its flags is given",
    )
    add(
        "--rules",
        choices=[rules.value for rules in Rules],
        help="default: extended, or base with the thesis planner or the linux wire",
    )
    add(
        "--fragments",
        choices=[mode.value for mode in Fragments],
        help="cut a datagram so that each piece has room for a list: if it has no room whole"
        " (auto, the default), whenever that is cheaper, or never",
    )
    add("--upstream-first", action="store_true", help="spare the sender's link before the others")

    add = parser.add_argument_group("the thesis planner").add_argument
    add(
        "--max",
        type=int,
        metavar="N",
        help="longest list (default 10); also limits --planner cheapest (default 32)",
    )
    add("--ok", type=int, metavar="N", help="finish a list this long (default 80%% of --max)")
    add(
        "--min-leaves",
        "--min-leafs",
        type=int,
        metavar="N",
        help="name no router for fewer receivers (default 2)",
    )
    add(
        "--min-routers",
        type=int,
        metavar="N",
        help="with fewer routers below it too, hand its receivers to the one before (default 1)",
    )
    add(
        "-m",
        "--merge",
        type=int,
        metavar="HOPS",
        help="merge branches under a router they share within this distance (default 0: never)",
    )
    add(
        "-s",
        "--split",
        action="store_true",
        default=None,
        help="let one router's receivers fill one list and go on in the next",
    )


def planner_from(args: argparse.Namespace, wire: Wire = Wire.THESIS) -> Planner:
    flags: dict[str, Any] = {
        name: value for name in _THESIS_ONLY if (value := getattr(args, name)) is not None
    }
    limit: dict[str, Any] = {} if args.max is None else {"max_list": args.max}
    fragments = Fragments(getattr(args, "fragments", None) or Fragments.AUTO)
    cheapest_only = "--fragments always" if fragments is Fragments.ALWAYS else ""
    cheapest_only = "--upstream-first" if args.upstream_first else cheapest_only
    tuned = bool(flags or (limit and not cheapest_only))
    if args.planner == "thesis" or (args.planner is None and tuned):
        if cheapest_only:
            raise MeadcastError(f"the thesis planner has no {cheapest_only}; leave out one of them")
        return ThesisPlanner(rules=Rules(args.rules or Rules.BASE), **flags, **limit)
    if flags:
        flag = next(iter(flags)).replace("_", "-")
        raise MeadcastError(
            f"--{flag} tunes the thesis planner; leave out either it or --planner cheapest"
        )
    rules = Rules(args.rules or default_rules(wire))
    return CheapestPlanner(rules, args.upstream_first, fragments=fragments, **limit)
