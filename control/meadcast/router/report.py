"""The router's account of itself, in the form that a controller gives of a switch."""

from collections.abc import Sequence
from typing import Any

from meadcast.controller.report import METRICS_TYPE, metrics
from meadcast.router.router import Router

__all__ = ["METRICS_TYPE", "metrics", "status"]


def status(
    name: str, router: Router, refusal: str | None, warnings: Sequence[str]
) -> dict[str, Any]:
    role = router.role
    hindrance = role.problem or (None if router.is_alive() else "its packet loop is not running")
    problems = [f"{name}: {each}" for each in (hindrance, refusal, *warnings) if each]
    switch = {
        "address": role.address and str(role.address),
        "grpc": None,
        "mode": role.mode,
        "state": "standby" if hindrance else "programmed",
        "problem": "\n".join(problems) or None,
        "pipeline_loads": 1,
        "writes": router.loop.writes,
        "learned_hosts": {},
        "refused_hosts": 0,
        "interfaces": router.interfaces,
        "lans": list(map(str, role.lans)),
        "allowed_senders": list(map(str, role.senders)),
        "packets": router.loop.counters("packets"),
        "drops": router.loop.counters("drops"),
    }
    return {
        "ready": not hindrance,
        "waiting": {name: hindrance} if hindrance else {},
        "incompatible": [],
        "topology_problem": None,
        "wire": router.options.wire,
        "switches": {name: switch},
        "links": {},
    }
