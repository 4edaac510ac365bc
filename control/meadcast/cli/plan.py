"""Predict what MEADcast would save on a network, and which routers to upgrade first.

It needs neither root nor a lab. It counts Ethernet frame bytes along the lab's routes, for the
plans that `meadcast send` would make.

example:
  meadcast plan uc1 --per-stub 5
  meadcast plan campus --sender c3001 --receivers s21 s22 c4601 --size 1316
  meadcast plan Geant2012.graphml --sender DE --per-stub 4 --upgrade 3 --html geant.html
"""

import argparse
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from meadcast import topology as topologies
from meadcast.errors import MeadcastError
from meadcast.planning import format_plan, format_tree, options
from meadcast.predict import (
    Group,
    Prediction,
    Predictor,
    choose_group,
    gml,
    graphml,
    lab_files,
    page,
    report,
    upgrade,
)
from meadcast.predict.group import mode_of, router_words
from meadcast.predict.limits import caveats
from meadcast.predict.upgrades import MAX_UPGRADES
from meadcast.predict.use_cases import TOPOLOGY, USE_CASES, with_support
from meadcast.sender.receivers import MAX_GROUP
from meadcast.textfile import read_text
from meadcast.topology.foreign import Format, format_of
from meadcast.topology.model import Mode, Topology

_ADVISED = 5
_GRAPH_READERS = {
    Format.GRAPHML: graphml.parse,
    Format.GML: gml.parse,
    Format.CONTAINERLAB: lab_files.parse_containerlab,
    Format.P4_TUTORIAL: lab_files.parse_p4_tutorial,
}


class _Network(NamedTuple):
    topology: Topology
    groups: list[Group]
    names: Mapping[str, str] = {}  # of a graph's routers, also by their ids


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "network",
        metavar="NETWORK",
        help="a topology's file or name, a use case of the thesis (uc1 to uc4), or a graph: "
        "GraphML, GML, containerlab's file or the P4 tutorials' topology.json",
    )
    add("--sender", metavar="NAME", help="a host, or a graph's node (default: the first)")
    add(
        "--receivers",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="hosts, or the LANs or routers that they are on (default: all)",
    )
    add(
        "--per-stub",
        type=int,
        metavar="N",
        help="receivers on each LAN (default: all its hosts; 1 for graphs and the use cases)",
    )
    add(
        "--support",
        nargs="+",
        action="extend",
        metavar="WHERE",
        help="the capable routers: all, none, L1, L2+L3 or names (default: as in the topology)",
    )
    add("--size", type=int, metavar="BYTES", help="UDP data in a datagram (default: the best)")
    add("--joined", action="store_true", help="receivers join, so that each LAN shares one copy")
    add("--upgrade", type=int, metavar="K", help="find the K routers to upgrade first")
    add("--links", action="store_true", help="show every link, not only the busiest")
    add("--print-tree", action="store_true", help="show the tree that the sender would discover")
    add("--print-groups", action="store_true", help="show its plan")
    add("--html", type=Path, metavar="FILE", help="also write a page with the map")
    add("--json", action="store_true", help="print JSON")
    options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.per_stub is not None and args.per_stub < 1:
        raise MeadcastError(f"--per-stub must be at least 1, not {args.per_stub}")
    if args.upgrade is not None and not 1 <= args.upgrade <= MAX_UPGRADES:
        raise MeadcastError(f"--upgrade takes 1 to {MAX_UPGRADES} routers, not {args.upgrade}")
    if args.html:
        _check_output(args.html, Path(args.network))
    notes: list[str] = []
    topology, groups, names = _network(args, notes)
    if args.support:
        topology = with_support(topology, router_words(args.support, topology, names))
    elif args.upgrade and _all_upgraded(topology):
        notes.append("no router is left to upgrade, so starting from --support none")
        topology = with_support(topology, ["none"])
    predictor = Predictor(topology, groups, options.planner_from(args, topology.wire), args.joined)
    notes += caveats(predictor, max(len(group.receivers) for group in groups), MAX_GROUP)
    for note in notes:
        print(f"meadcast plan: {note}", file=sys.stderr)
    if args.upgrade:
        steps, prediction = upgrade(predictor, args.upgrade, args.size)
    else:
        steps, prediction = None, predictor.predict(args.size)
    _print_plans(args, topology, prediction)
    if args.json:
        print(json.dumps(report.as_json(prediction, steps) | {"notes": notes}, indent=2))
    else:
        print(report.as_text(prediction, steps, args.links))
    if args.html:
        advice = page.Advice(steps, True) if steps is not None else _advice(args, topology, groups)
        title = f"What MEADcast would save on {Path(args.network).name}"
        html = page.render(title, topology, groups, prediction, advice, notes)
        args.html.write_text(html, encoding="utf-8", errors="replace")
        print(f"Saved {args.html}", file=sys.stderr)
    return 0


def _network(args: argparse.Namespace, notes: list[str]) -> _Network:
    path = Path(args.network)
    if not path.exists() or path.is_dir():
        if case := USE_CASES.get(args.network.lower()):
            if args.sender or args.receivers:
                raise MeadcastError(f"{path} has its own hosts; to choose them, plan {TOPOLOGY}")
            return _Network(topologies.load(TOPOLOGY), case.groups(args.per_stub or 1))
        topology = topologies.load(args.network)
    elif not (kind := format_of(text := read_text(path, topologies.MAX_FILE_BYTES))):
        topology = topologies.loads(text, path)
    elif (graph := _GRAPH_READERS[kind](text, path)).topology.hosts:
        topology = graph.topology
    else:
        topology, group = graph.with_hosts(args.sender, args.receivers, args.per_stub or 1)
        nodes = len(graph.topology.routers)
        if apart := nodes - len(topology.routers):
            notes.append(f"left out {apart} of {nodes} nodes: no path to the sender")
        return _Network(topology, [group], graph.names)
    return _Network(topology, [choose_group(topology, args.sender, args.receivers, args.per_stub)])


def _check_output(page_file: Path, network: Path) -> None:
    if page_file.is_dir() or not page_file.parent.is_dir():
        raise MeadcastError(f"cannot write {page_file}: give --html a file in a folder that exists")
    if page_file.exists() and network.exists() and page_file.samefile(network):
        raise MeadcastError(f"{page_file} is the network itself: give --html another file")


def _all_upgraded(topology: Topology) -> bool:
    return all(mode_of(router) is Mode.EXTENDED for router in topology.routers.values())


def _advice(args: argparse.Namespace, topology: Topology, groups: list[Group]) -> page.Advice:
    """The routers to upgrade first, for a page that was asked for without --upgrade."""
    afresh = _all_upgraded(topology)
    start = with_support(topology, ["none"]) if afresh else topology
    predictor = Predictor(start, groups, options.planner_from(args, topology.wire), args.joined)
    return page.Advice(upgrade(predictor, _ADVISED, args.size)[0], False, afresh)


def _print_plans(args: argparse.Namespace, topology: Topology, prediction: Prediction) -> None:
    names = {router.address: name for name, router in topology.routers.items()}
    names |= {host.address: name for name, host in topology.hosts.items()}
    output = sys.stderr if args.json else sys.stdout
    for tree, plan in zip(prediction.trees, prediction.plans, strict=True):
        if args.print_tree:
            print(format_tree(tree, names), end="\n\n", file=output)
        if args.print_groups:
            print(format_plan(plan, names), end="\n\n", file=output)
