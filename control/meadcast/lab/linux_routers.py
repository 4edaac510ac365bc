"""`meadcast router` on a lab's Linux routers, with its settings from the live topology file."""

import asyncio
import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.lab.launch import router_socket
from meadcast.lab.locate import Home
from meadcast.router.options import Options
from meadcast.router.service import Service
from meadcast.topology import Topology, load


def serve(home: Home, name: str) -> int:
    """Runs in the router's network namespace."""
    logging.basicConfig(format="%(asctime)s %(message)s", level=logging.INFO, force=True)
    service = Service(partial(_read_options, home.topology_file, name), name)
    try:
        asyncio.run(service.run([str(router_socket(home, name))], also_default=True))
    except MeadcastError as error:
        logging.error("%s", error)
        return 1
    return 0


def _read_options(path: Path, name: str) -> Options:
    return replace(options_of(load(path), name), files=(path,))


def options_of(topology: Topology, name: str) -> Options:
    """Those that make it do what a switch would in its place."""
    router = topology.routers[name]
    settings = router.settings
    if settings.allowed_senders is None:
        settings = replace(settings, allowed_senders=tuple(lan.prefix for lan in topology.lans))
    lans = tuple(lan.prefix for lan in topology.lans if lan.port.router == name)
    return Options(settings, topology.wire, router.address, lans)
