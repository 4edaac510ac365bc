"""Start, enter, disturb and remove a network of namespaces.

A link is named by its two ends: two routers, a router and its LAN, or a LAN and a host.

example:
  meadcast lab up figure-2-5
  meadcast lab exec c1001 -- ping -c 1 c3001
  meadcast lab loss r2 r3 5%
  meadcast lab down
"""

import argparse
import contextlib
import inspect
import json
import os
import re
import shlex
import signal
import socket
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from meadcast.columns import align
from meadcast.errors import MeadcastError
from meadcast.flags import positive
from meadcast.lab import Lab, limits, locate, namespaces, options
from meadcast.topology import Topology, builtin_names, document, edit, settings
from meadcast.topology.reader import MAX_COST
from meadcast.units import parse_rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    locate.add_lab_option(parser)
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    def action(act: Callable[[argparse.Namespace], int | None]) -> argparse.ArgumentParser:
        summary, _, example = inspect.cleandoc(str(act.__doc__)).partition("\n\n")
        description = f"{summary}\n\nexample:\n{textwrap.indent(example, '  ')}"
        name = act.__name__.strip("_")
        inner = actions.add_parser(name, help=summary, description=description)
        inner.set_defaults(act=act)
        locate.add_lab_option(inner, argparse.SUPPRESS)
        return inner

    def link_action(
        act: Callable[[argparse.Namespace], None], directed: bool = True
    ) -> argparse.ArgumentParser:
        inner = action(act)
        inner.add_argument("one", metavar="A", help="one end of the link")
        inner.add_argument("other", metavar="B", help="its other end")
        if directed:
            inner.add_argument("--one-way", action="store_true", help="only from A to B")
        return inner

    up = action(_up)
    up.add_argument("topology", metavar="TOPOLOGY", help="a file, or " + ", ".join(builtin_names()))
    options.add_lab_options(up)
    control = up.add_mutually_exclusive_group()
    control.add_argument("--no-controller", action="store_true", help="leave the switches empty")
    control.add_argument(
        "--controller-options", type=_words, default=[], metavar="TEXT", help="passed on to it"
    )
    enter = action(_exec)
    enter.add_argument("node", metavar="NODE", help="a host, a router, or `controller`")
    enter.add_argument("command", nargs=argparse.REMAINDER, metavar="-- COMMAND").required = False
    action(_down)
    action(_list)
    action(_show).add_argument("--json", action="store_true", help="print JSON")
    page = action(_page)
    page.add_argument(
        "node", nargs="?", default="controller", metavar="NODE", help="of a sender or router"
    )
    page.add_argument("listen", nargs="?", default="", metavar="ADDRESS", help="its --listen")
    page.add_argument("--port", type=positive(int, 65_535), default=0, help="(default: a free one)")
    link_action(_cut).add_argument("--silent", action="store_true", help="keep the carrier")
    link_action(_filter)
    link_action(_loss).add_argument("loss", type=_percentage, metavar="PERCENT", help="such as 5%%")
    link_action(_rate).add_argument("rate", metavar="RATE", help="such as 10M, or none")
    link_action(_restore, directed=False)
    link_action(_cost).add_argument("cost", metavar="COST")
    change = action(_set)
    change.add_argument("routers", metavar="ROUTERS", help="names or patterns with commas, or all")
    change.add_argument("settings", nargs="+", metavar="KEY=VALUE", help="as in a topology file")
    for act in (_kill, _restart):
        action(act).add_argument("process", metavar="ROUTER|controller")
    capture = link_action(_capture, directed=False)
    capture.add_argument("file", metavar="FILE", help="the pcap file, or - for standard output")
    capture.add_argument("--count", type=positive(int), help="stop after so many frames")
    capture.add_argument("--seconds", type=positive(float), help="stop after so long")


def run(args: argparse.Namespace) -> int:
    return args.act(args) or 0


def _up(args: argparse.Namespace) -> None:
    """start a network and its controller, and return once it forwards

    meadcast lab up diamond
    meadcast lab up campus --capable 'r?,r??' --lab big
    """
    topology = options.chosen_topology(args)
    for warning in (*limits.kernel_warnings(topology), *_name_warnings(topology)):
        print(f"meadcast lab: warning: {warning}", file=sys.stderr)
    controller = None if args.no_controller else args.controller_options
    lab = Lab.up(topology, args.lab, target=args.target, controller=controller)
    lab.detach()
    print(f"Lab {lab.name!r} is up: {options.summary(lab)}.")
    print(f"Its logs are in {lab.directory}.")
    if controller is not None:
        named = f" --lab {lab.name}" if args.lab else ""
        print(f"To watch it in this machine's browser, run: meadcast lab page{named}")


def _name_warnings(topology: Topology) -> Iterator[str]:
    """meadcast reads the lab's hosts file itself. Other programs leave that to the C library."""
    first: dict[str, str] = {}
    for name in (*topology.routers, *topology.hosts):
        if (twin := first.setdefault(name.lower(), name)) != name:
            yield f"programs other than meadcast take {name} for {twin}; give them its address"
        with contextlib.suppress(OSError):
            number = socket.inet_ntoa(socket.inet_aton(name))
            yield f"programs other than meadcast take {name} for {number}; give them its address"


def _exec(args: argparse.Namespace) -> int:
    """run a command in a node

    meadcast lab exec c1001 -- ping -c 1 c5001
    """
    command = args.command[1:] if args.command[:1] == ["--"] else args.command
    if not command or command[0].startswith("-"):
        raise MeadcastError("expected: meadcast lab exec [--lab NAME] NODE -- COMMAND...")
    home = locate.Home(args.lab)
    _, (user, network) = home.request("namespaces", node=args.node)
    os.environ.update(home.environment)
    return namespaces.become(user, network, args.node, str(home.hosts_file), command)


def _down(args: argparse.Namespace) -> None:
    """end every process in the lab and remove all of it; safe to repeat

    meadcast lab down
    """
    locate.Home(args.lab).remove()


def _list(args: argparse.Namespace) -> None:
    """name the labs that are up

    meadcast lab list
    """
    for name in locate.running_labs():
        print(name)


def _show(args: argparse.Namespace) -> None:
    """show each link's interfaces, traffic and faults

    meadcast lab show --json
    """
    lab = Lab(args.lab)
    faults, processes = lab.faults(), lab.processes()
    links: list[dict[str, Any]] = [
        {"from": a, "to": b, "interface": lab.interface(a, b), **traffic._asdict()}
        | {"faults": faults.get((a, b), {})}
        for (a, b), traffic in lab.counters().items()
    ]
    if args.json:
        about = {"name": lab.name, "target": lab.target, "directory": str(lab.directory)}
        state = {"not_applied": lab.complaint(), "processes": processes, "links": links}
        print(json.dumps({**about, **state}, indent=2))
        return
    print(f"Lab {lab.name!r}: {options.summary(lab)}.")
    if complaint := lab.complaint():
        print(f"Not applied: {complaint}")
    if stopped := [name for name, pid in processes.items() if pid is None]:
        print(f"Not running: {', '.join(stopped)}.")
    rows = [["from", "to", "interface", "faults", "packets", "bytes"]]
    for link in links:
        words = ", ".join(_FAULT_WORDS[name](value) for name, value in link["faults"].items())
        counts = f"{link['packets']:,}", f"{link['bytes']:,}"
        rows.append([link["from"], link["to"], link["interface"], words, *counts])
    print("", *align(rows, left=4), sep="\n")


def _page(args: argparse.Namespace) -> None:
    """serve the lab's live page on this machine's loopback, until interrupted

    meadcast lab page
    meadcast lab page c1001 9300 --port 8080
    """
    from meadcast.lab.browsing import page_url  # asyncio is slow to import

    lab = Lab(args.lab)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        page_url(lab, args.node, args.listen, args.port) as url,
        contextlib.suppress(KeyboardInterrupt, locate.LabAbsent),
    ):
        print(f"Open {url} in a browser. Ctrl-C, or the lab's end, stops this.", flush=True)
        while True:
            time.sleep(1)
            lab.processes()


_FAULT_WORDS: dict[str, Callable[[float], str]] = {
    "cut": lambda _: "cut",
    "silent": lambda _: "silent",
    "filtered": lambda _: "no routing headers",
    "loss": lambda fraction: f"{100 * fraction:g}% loss",
    "rate": lambda bits: f"{bits / 1e6:g} Mbit/s",
    "longest": lambda size: f"no packets over {size:,} bytes",
    "longest_routing": lambda size: f"no routing headers in packets over {size:,} bytes",
    "no_fragments": lambda _: "no fragments",
}


def _cut(args: argparse.Namespace) -> None:
    """cut a link, by its carrier or silently

    meadcast lab cut r2 r4
    meadcast lab cut r2 r4 --silent --one-way
    """
    if args.silent:
        Lab(args.lab).silence(args.one, args.other, args.one_way)
    elif args.one_way:
        raise MeadcastError("a carrier goes both ways; --one-way needs --silent")
    else:
        Lab(args.lab).cut(args.one, args.other)


def _filter(args: argparse.Namespace) -> None:
    """drop packets with a routing header, as a firewall might

    meadcast lab filter r4 r5
    """
    Lab(args.lab).filter_routing_headers(args.one, args.other, args.one_way)


def _loss(args: argparse.Namespace) -> None:
    """drop a share of a link's packets at random

    meadcast lab loss s60 c6001 2.5%
    """
    Lab(args.lab).set_loss(args.one, args.other, args.loss, args.one_way)


def _rate(args: argparse.Namespace) -> None:
    """limit a link to so many bits a second

    meadcast lab rate r1 s10 10M
    """
    bits = None if args.rate == "none" else parse_rate(args.rate)
    Lab(args.lab).set_rate(args.one, args.other, bits, args.one_way)


def _restore(args: argparse.Namespace) -> None:
    """clear every fault of a link

    meadcast lab restore r2 r4
    """
    Lab(args.lab).restore(args.one, args.other)


def _cost(args: argparse.Namespace) -> None:
    """change the cost of a link between routers

    meadcast lab cost r1 r2 5
    """
    cost = document.Node(args.cost, "COST").integer(1, MAX_COST)
    Lab(args.lab).set_cost(args.one, args.other, cost, args.one_way)


def _set(args: argparse.Namespace) -> None:
    """change routers' settings, such as mode=off or min_dsts=2

    meadcast lab set r4,r5 mode=base min_dsts=2
    """
    written = settings.from_words(args.settings)

    def change(topology: Topology) -> Topology:
        chosen = [topology.routers[name] for name in edit.select(topology, args.routers)]
        capable = [router for router in chosen if router.capable]
        if not capable:
            raise MeadcastError(
                f"{args.routers!r} names only plain routers, which have no settings"
            )
        for router in capable:
            new = settings.read(written, router.settings, Path())
            topology = edit.configure(topology, [router.name], **asdict(new))
        return topology

    Lab(args.lab).change(change)


def _kill(args: argparse.Namespace) -> None:
    """end a switch, a `meadcast router` or the controller with no warning

    meadcast lab kill r6
    """
    Lab(args.lab).kill(args.process)


def _restart(args: argparse.Namespace) -> None:
    """start a switch, a `meadcast router` or the controller afresh

    meadcast lab restart controller
    """
    Lab(args.lab).restart(args.process)


def _capture(args: argparse.Namespace) -> None:
    """write a link's frames to a pcap file, until interrupted

    meadcast lab capture r1 r2 link.pcap --seconds 5
    """
    lab = Lab(args.lab)
    lab.interface(args.one, args.other)  # A mistaken link must not cost the file its contents.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        _output(args.file) as file,
        lab.capture(args.one, args.other, file, args.count) as capture,
        contextlib.suppress(KeyboardInterrupt),
    ):
        print(f"Capturing between {args.one} and {args.other}.", file=sys.stderr)
        capture.wait(args.seconds)
    print(f"{capture.count:,} frames captured, {capture.missed:,} missed.", file=sys.stderr)


@contextlib.contextmanager
def _output(name: str) -> Iterator[BinaryIO]:
    if name == "-":
        yield sys.stdout.buffer
        return
    try:
        with Path(name).open("wb") as file:
            yield file
    except BrokenPipeError:
        raise  # Its reader has seen enough, which is no mistake.
    except OSError as error:
        raise MeadcastError(f"cannot capture into {name}: {error.strerror}") from None


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{str(error).lower()} in {text[:60]!r}") from None


def _percentage(text: str) -> float:
    if found := re.fullmatch(r"(\d*\.?\d+) ?%?", text):
        return float(found[1]) / 100
    raise argparse.ArgumentTypeError(f"expected a percentage such as 0.5%, found {text!r}")
