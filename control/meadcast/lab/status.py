"""The status of a whole lab: its controller's, joined with that of each Linux router."""

import contextlib
import os
from typing import Any

from meadcast.controller import query
from meadcast.lab.launch import router_socket
from meadcast.lab.layout import CONTROLLER
from meadcast.lab.locate import OWNER_VARIABLE, Home
from meadcast.topology import load


def addresses(home: Home) -> list[str]:
    """Whom to ask. Inside a node that serves its own status, that is the node alone."""
    running = {name for name, pid in home.request("processes")[0].items() if pid}
    if OWNER_VARIABLE in os.environ:
        with contextlib.suppress(query.ControllerAbsent):
            query.status()
            return [query.DEFAULT_ADDRESS]
    routers = load(home.topology_file).routers.values()
    linux = [str(router_socket(home, r.name)) for r in routers if r.meadcast and r.name in running]
    return [str(home.controller_socket)] * (CONTROLLER in running or not linux) + linux


def joined(addresses: list[str]) -> dict[str, Any]:
    """Of those that answer, if any does."""
    reports = []
    for address in addresses:
        try:
            reports.append(query.status(address))
        except query.ControllerAbsent:
            if address == addresses[-1] and not reports:
                raise
    whole = reports[0] | {"ready": sum(report["ready"] for report in reports) == len(addresses)}
    for key in ("waiting", "switches"):
        whole[key] = {name: each for report in reports for name, each in report[key].items()}
    return whole
