"""The controller's account of the network, as JSON's types and as Prometheus metrics."""

import asyncio
from collections.abc import Callable, Coroutine, Iterator
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector, CollectorRegistry

from meadcast.controller.agent import Agent, Phase
from meadcast.controller.monitor import LinkState, link_names
from meadcast.controller.network import Network

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_TURN_SECONDS = 0.05  # after which a slow switch no longer keeps the next one waiting


def readiness(network: Network, topology_problem: str | None) -> dict[str, Any]:
    waiting = network.waiting()
    return {
        "ready": not waiting,
        "waiting": waiting,
        "incompatible": [n for n, a in network.agents.items() if a.phase is Phase.INCOMPATIBLE],
        "topology_problem": topology_problem,
    }


async def status(network: Network, topology_problem: str | None) -> dict[str, Any]:
    """Reads the counters of every switch that answers."""
    switches = {name: _switch(network, agent) for name, agent in network.agents.items()}
    links = {
        name: {"ends": [link.a.router, link.b.router], "state": network.monitor.state(link)}
        for link, name in link_names(network.topology.links).items()
    }
    summary = readiness(network, topology_problem)

    async def read(agent: Agent) -> None:
        for counter in ("packets", "drops"):
            switches[agent.name][counter] = await agent.counters(counter)
        if switches[agent.name]["drops"]:
            switches[agent.name]["drops"] |= await agent.losses()

    await in_turn(network, read)
    return summary | {"wire": network.topology.wire, "switches": switches, "links": links}


async def in_turn(network: Network, read: Callable[[Agent], Coroutine[None, None, None]]) -> None:
    """Reads each switch. Decoding all the answers at once would hold up the link probes."""
    async with asyncio.TaskGroup() as reads:
        for agent in list(network.agents.values()):
            await asyncio.wait([reads.create_task(read(agent))], timeout=_TURN_SECONDS)


def _switch(network: Network, agent: Agent) -> dict[str, Any]:
    router, hosts = network.topology.routers[agent.name], network.lans[agent.name].hosts
    return {
        "address": str(router.address),
        "grpc": router.grpc,
        "mode": router.settings.mode,
        "state": agent.phase,
        "problem": agent.problem,
        "pipeline_loads": agent.loads,
        "writes": agent.writes,
        "learned_hosts": {str(address): mac for address, mac in hosts.neighbours().items()},
        "refused_hosts": hosts.refused,
    }


def metrics(report: dict[str, Any]) -> bytes:
    """What `status` returned, in Prometheus's text format."""

    class Snapshot(Collector):
        def collect(self) -> Iterator[Metric]:
            return _families(report)

    registry = CollectorRegistry()
    registry.register(Snapshot())
    return generate_latest(registry)


def _families(report: dict[str, Any]) -> Iterator[Metric]:
    switches = report["switches"]
    yield GaugeMetricFamily("meadcast_ready", "1 if all is as intended", report["ready"])
    refused = report["topology_problem"] is not None
    yield GaugeMetricFamily("meadcast_topology_refused", "1 while the file is broken", refused)

    links = GaugeMetricFamily("meadcast_link_up", "1 if probes cross the link", labels=["link"])
    for name, link in report["links"].items():
        if link["state"] != LinkState.UNKNOWN:
            links.add_metric([name], link["state"] == LinkState.UP)
    yield links

    states = GaugeMetricFamily(
        "meadcast_switch_state", "1 for the state that a switch is in", labels=["switch", "state"]
    )
    learned = GaugeMetricFamily("meadcast_learned_hosts", "Hosts learned", labels=["switch"])
    for name, switch in switches.items():
        learned.add_metric([name], len(switch["learned_hosts"]))
        for phase in Phase:
            states.add_metric([name, phase], switch["state"] == phase)
    yield from (states, learned)

    for key, text in (
        ("pipeline_loads", "Pipelines that this controller loaded"),
        ("writes", "Changes that this controller wrote"),
        ("refused_hosts", "Announcements that a full table of hosts turned away"),
    ):
        family = CounterMetricFamily(f"meadcast_{key}", text, labels=["switch"])
        for name, switch in switches.items():
            family.add_metric([name], switch[key])
        yield family

    for key, label in (("packets", "kind"), ("drops", "reason")):
        text = f"{key.capitalize()} by {label}"
        family = CounterMetricFamily(f"meadcast_{key}", text, labels=["switch", label])
        for name, switch in switches.items():
            for cell, count in switch[key].items():
                family.add_metric([name, cell], count)
        yield family
