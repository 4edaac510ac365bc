"""Measure how long it takes to plan for a large group, and how much memory.

example:
  meadcast bench planning --receivers 10000 --routers 5000
"""

import argparse
import json
import random
import resource
import time
from ipaddress import IPv6Address

from meadcast.errors import MeadcastError
from meadcast.planning import Hop, Mtu, Plan, Receiver, build_tree, options
from meadcast.planning.cost import plan_cost
from meadcast.wire import BASE, EXTENDED

_MOST = 100_000
_ROUTERS, _HOSTS = IPv6Address("fd14::"), IPv6Address("fd14:1::")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--receivers", type=int, default=10_000, metavar="N", help="default: %(default)s")
    add("--routers", type=int, default=5_000, metavar="N", help="default: %(default)s")
    add("--base", type=float, default=0, metavar="SHARE", help="of the routers, 0 (default) to 1")
    add(
        "--sizes",
        type=int,
        nargs="+",
        default=[100, 1000, 1316],
        metavar="BYTES",
        help="datagram sizes (default: 100 1000 1316)",
    )
    add("--seed", type=int, default=1, help="of the random tree (default: %(default)s)")
    add("--json", action="store_true", help="print JSON")
    options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not all(0 < number <= _MOST for number in (args.receivers, args.routers, *args.sizes)):
        raise MeadcastError(f"--receivers, --routers and --sizes take 1 to {_MOST:,}")
    if not 0 <= args.base <= 1:
        raise MeadcastError(f"--base is a share from 0 to 1, not {args.base}")
    planner = options.planner_from(args)
    hops = _responses(args.receivers, args.routers, args.base, random.Random(args.seed))
    start = time.process_time()
    tree = build_tree([Receiver(address, 5001) for address in hops], hops)
    tree_seconds = time.process_time() - start
    plans = []
    for size in args.sizes:
        start = time.process_time()
        plan = planner.plan(tree, size, Mtu())
        seconds = time.process_time() - start
        cost, unicast = (plan_cost(tree, p, size).network for p in (plan, Plan.around((), tree)))
        plans.append(
            {
                "size": size,
                "seconds": seconds,
                "packets": len(plan.packets),
                "network_saving": 1 - cost / unicast,
            }
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    if args.json:
        totals = {"receivers": args.receivers, "routers": args.routers, "peak_megabytes": peak}
        print(json.dumps({**totals, "tree_seconds": tree_seconds, "plans": plans}, indent=2))
        return 0
    print(f"{args.receivers:,} receivers behind {args.routers:,} routers, in CPU time")
    print(f"tree: {tree_seconds:.2f} s")
    line = "plan for {size} bytes: {seconds:.2f} s, {packets:,} packets, saves {network_saving:.1%}"
    for result in plans:
        print(line.format_map(result))
    print(f"peak memory of the process: {peak:.0f} MB")
    return 0


def _responses(
    receivers: int, routers: int, base: float, chance: random.Random
) -> dict[IPv6Address, tuple[Hop, ...]]:
    """Discovery on a tree in which each router and receiver hangs from a random earlier router."""
    paths: list[tuple[Hop, ...]] = []
    for number in range(1, routers + 1):
        before = chance.choice(paths) if paths else ()
        capabilities = BASE if chance.random() < base else EXTENDED
        hop = len(before) + 1
        paths.append((*before, Hop(_ROUTERS + number, hop, capabilities, hop)))
    return {_HOSTS + number: chance.choice(paths) for number in range(1, receivers + 1)}
