"""Open p4runtime-shell on a running switch.

The controller stays the switch's primary, so the shell can read everything and write nothing.
It can write while no controller runs. Commands can also be piped in.

example:
  echo 'table_entry["routes"].read(print)' | meadcast shell r1
"""

import argparse
import contextlib
import os
import sys
from pathlib import Path

from meadcast.controller.options import add_tls_options, tls_from
from meadcast.errors import MeadcastError
from meadcast.lab import locate
from meadcast.topology import Topology, load
from meadcast.topology.model import Kind, Router
from meadcast.topology.profile import profile_of

_CONNECT_SECONDS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("switch", nargs="?", metavar="SWITCH", help="a router's name (default: the first switch)")
    add("--topology", type=Path, metavar="FILE", help="of your own network, instead of the lab's")
    locate.add_lab_option(parser)
    add_tls_options(parser)


def run(args: argparse.Namespace) -> int:
    path = args.topology or locate.enter(args.lab)
    if path is None:
        raise MeadcastError("no lab is up; start one with `meadcast lab up`, or give --topology")
    router = _choose(load(path), args.switch)

    # gRPC starts threads, and a process that has any cannot enter a lab.
    from meadcast.controller.election import observer_id
    from meadcast.p4rt import Pipeline, Switch
    from meadcast.p4rt.tls import plain_pem

    # The shell itself answers a missing switch with a traceback.
    tls, pipeline = tls_from(args), Pipeline.load(profile_of(router).program)
    with Switch(
        str(router.grpc),
        pipeline,
        device_id=router.device_id,
        election_id=observer_id(),
        name=router.name,
        tls=tls,
        timeout=_CONNECT_SECONDS,
    ) as switch:
        if switch.cookie() is None:
            raise MeadcastError(f"{router.name} has no pipeline yet; start the controller first")

    command = [sys.executable, "-P", "-m", "p4runtime_sh", f"--grpc-addr={router.grpc}"]
    command += [f"--device-id={router.device_id}", f"--election-id=0,{observer_id()}"]
    direct = {name: value for name, value in os.environ.items() if not name.endswith("_proxy")}
    with contextlib.ExitStack() as copies:
        if tls:
            files = {"--cacert": tls.cacert, "--cert": tls.cert, "--private-key": tls.key}
            command.append("--ssl")
            for option, file in files.items():
                command += [f"{option}={copies.enter_context(plain_pem(file))}"] if file else []
        os.execve(sys.executable, command, direct)


def _choose(topology: Topology, name: str | None) -> Router:
    switches = {n: r for n, r in topology.routers.items() if r.kind is Kind.P4 and r.grpc}
    if not switches:
        raise MeadcastError("no router of this topology is a P4 switch with a `grpc` address")
    if name is not None and name not in switches:
        raise MeadcastError(f"no switch is called {name[:60]!r}; there are: {', '.join(switches)}")
    return switches[name or next(iter(switches))]
