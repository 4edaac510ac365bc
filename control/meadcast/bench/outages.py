"""Measures how long a stream stops when links, routers or the controller fail.

It replays the experiments of the thesis's section 5.1.4, and some more, on the diamond topology.
It fails if a stream does not recover, or a datagram is doubled, or an address leaks.

example:
  meadcast bench outages silent-link killed-switch --runs 5
"""

import argparse
import contextlib
import json
import os
import secrets
import socket
import statistics
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial

from meadcast.bench import outage_rig as rig
from meadcast.bench.outage_rig import Fault, Outcome
from meadcast.columns import align
from meadcast.controller import frames, query
from meadcast.errors import MeadcastError
from meadcast.flags import positive
from meadcast.lab import Lab, Target, options
from meadcast.lab.layout import CONTROLLER
from meadcast.lab.sending import RunningSender
from meadcast.topology.model import Mode
from meadcast.waiting import wait_until
from meadcast.wire import KEY_SIZE, MIN_MTU, NONCE_SIZE, ROUTING, encode_request, header_size

_FORGER = "c6002"
_HEADER_AT = 14 + 40  # where a frame's routing header starts


@contextlib.contextmanager
def _cost(lab: Lab, sender: RunningSender, one: str, other: str, one_way: bool) -> Iterator[None]:
    usual = lab.topology
    lab.set_cost(one, other, 10, one_way)
    yield
    lab.change(lambda _: usual)


@contextlib.contextmanager
def _link(
    lab: Lab, sender: RunningSender, impair: Callable[[Lab, str, str], None], one: str, other: str
) -> Iterator[None]:
    impair(lab, one, other)
    yield
    lab.restore(one, other)
    _wait_for_links(lab)


@contextlib.contextmanager
def _router_off(lab: Lab, sender: RunningSender) -> Iterator[None]:
    usual = lab.topology
    lab.configure("r5", mode=Mode.OFF)
    yield
    lab.change(lambda _: usual)


@contextlib.contextmanager
def _killed(lab: Lab, sender: RunningSender, process: str) -> Iterator[None]:
    lab.kill(process)
    yield
    lab.restart(process)
    _wait_for_links(lab)


@contextlib.contextmanager
def _forgeries(lab: Lab, sender: RunningSender) -> Iterator[None]:
    """A receiver poses as the last router before each of the others, and before itself.

    For the others it has to guess the nonce. Its own it has seen, so only the tag stops that one.
    """
    hosts, lan = lab.topology.hosts, lab.topology.lan_of[_FORGER]
    with lab.capture(_FORGER, lan.name) as capture:

        def requests() -> list[bytes]:
            return [f.data for f in capture.frames if len(f.data) == _HEADER_AT + header_size(1)]

        wait_until(requests, "a discovery request")
        overheard = requests()[-1][_HEADER_AT + 8 :][:NONCE_SIZE]
    source = lan.prefix[0xBAD]
    head = frames.ethernet(lan.port.mac, hosts[_FORGER].mac, frames.ETHERTYPE_IPV6)
    head += frames.ipv6(source, hosts[rig.SENDER].address, ROUTING, header_size(1), 255)
    with lab.open_socket(_FORGER, socket.AF_PACKET, socket.SOCK_RAW) as wire:
        for name in rig.RECEIVERS:
            nonce = overheard if name == _FORGER else secrets.token_bytes(NONCE_SIZE)
            response = bytearray(encode_request(hosts[name].address, nonce))
            response[5] = 0xC0 | 5  # discovery and response, from one hop beyond the last router
            wire.sendto(head + response, ("eth0", 0))
    yield


def _wait_for_links(lab: Lab) -> None:
    def all_up() -> bool:
        links = query.status(str(lab.controller_socket))["links"].values()
        return all(link["state"] == "up" for link in links)

    wait_until(all_up, "the links to come up")
    lab.wait_until_ready()


_drop_large_lists = partial(Lab.filter_long_packets, longest=600, routing_only=True)
_narrow_in_silence = partial(Lab.filter_long_packets, longest=MIN_MTU)
# Sizes that unicast delivers, and that a list makes too long, or has cut.
_SIZES = {"silent-narrow-link": 1200, "fragments-dropped": 1450}

SCENARIOS: dict[str, Fault] = {
    "route-change": partial(_cost, one="r1", other="r2", one_way=False),
    "asymmetric-routes": partial(_cost, one="r1", other="r2", one_way=True),
    "cut-link": partial(_link, impair=Lab.cut, one="r2", other="r4"),
    "silent-link": partial(_link, impair=Lab.silence, one="r2", other="r4"),
    "firewall-after-router": partial(
        _link, impair=Lab.filter_routing_headers, one="r4", other="r5"
    ),
    "firewall-at-sender": partial(_link, impair=Lab.filter_routing_headers, one="s10", other="r1"),
    "large-lists-dropped": partial(_link, impair=_drop_large_lists, one="r4", other="r5"),
    "silent-narrow-link": partial(_link, impair=_narrow_in_silence, one="r4", other="r5"),
    "fragments-dropped": partial(_link, impair=Lab.filter_fragments, one="r4", other="r5"),
    "router-stops-m2u": _router_off,
    "forged-responses": _forgeries,
    "killed-controller": partial(_killed, process=CONTROLLER),
    "killed-switch": partial(_killed, process="r2"),
}


def replay(lab: Lab, scenario: str, until: rig.Settled = rig.anything) -> Outcome:
    """One scenario on a lab of the diamond topology, which it leaves as it found it."""
    if scenario != "forged-responses":
        return rig.disturb(lab, SCENARIOS[scenario], (), _SIZES.get(scenario, rig.SIZE), until)
    key, key_file = secrets.token_bytes(KEY_SIZE), lab.directory / "outages.key"
    key_file.write_text(key.hex())
    lab.configure("all", key=key)
    # Frequent rounds give the forger a request of its own to overhear.
    flags = ["--key-file", str(key_file), "-I", "0.5"]
    outcome = rig.disturb(lab, SCENARIOS[scenario], flags, until=until)
    lab.configure("all", key=None)
    return outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenarios", nargs="*", metavar="SCENARIO", help=f"{', '.join(SCENARIOS)} (default: all)")
    add("--runs", type=positive(int), default=3, help="of each (%(default)s)")
    add("--target", choices=[str(t) for t in Target], default=str(Target.AUTO), help="the switch")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    for name in args.scenarios:
        if name not in SCENARIOS:
            raise MeadcastError(f"no scenario is called {name[:60]!r}: {', '.join(SCENARIOS)}")
    with Lab.up(rig.TOPOLOGY, f"outages-{os.getpid()}", target=args.target) as lab:
        results = {
            name: [replay(lab, name) for _ in range(args.runs)]
            for name in args.scenarios or SCENARIOS
        }
    if args.json:
        runs = {name: [asdict(outcome) for outcome in each] for name, each in results.items()}
        print(json.dumps({"target": lab.target, "rate": rig.RATE, "scenarios": runs}, indent=2))
    else:
        print(f"{options.summary(lab)}; {rig.RATE} datagrams a second, {args.runs} run(s) each")
        heading = (
            "outage in seconds",
            "median",
            "longest",
            "doubled",
            "leaked",
            "recovered",
            "back in",
        )
        print("\n".join(align([heading, *(_row(*result) for result in results.items())])))
    outcomes = [outcome for each in results.values() for outcome in each]
    return int(any(o.doubled or o.damaged or o.leaked or not o.recovered for o in outcomes))


def _row(name: str, outcomes: list[Outcome]) -> tuple[str, ...]:
    seconds = [outcome.outage_seconds for outcome in outcomes]
    return (
        name,
        f"{statistics.median(seconds):.2f}",
        f"{max(seconds):.2f}",
        str(sum(outcome.doubled for outcome in outcomes)),
        str(sum(outcome.leaked for outcome in outcomes)),
        f"{sum(outcome.recovered for outcome in outcomes)} of {len(outcomes)}",
        f"{max(outcome.return_seconds for outcome in outcomes):.1f}",
    )
