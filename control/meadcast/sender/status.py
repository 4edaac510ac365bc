"""What a running sender says about itself."""

from dataclasses import asdict
from typing import Any

from meadcast.columns import align
from meadcast.planning import Node, Packet, Plan, format_plan, format_tree
from meadcast.sender.monitor import Monitor
from meadcast.sender.plans import Edition
from meadcast.sender.receivers import format_receiver
from meadcast.sender.transmitter import Transmitter
from meadcast.wire import IPV6_SIZE, header_size

_DISCOVERY_PACKET = IPV6_SIZE + header_size(1)


def describe(edition: Edition, transmitter: Transmitter, monitor: Monitor) -> dict[str, Any]:
    knowledge, discovery = edition.knowledge, asdict(monitor.discovery.counters)
    return {
        "source": str(knowledge.source),
        "settled": knowledge.settled,
        "receivers": [format_receiver(receiver) for receiver in knowledge.receivers],
        "mtu": knowledge.mtu.link,
        "path_mtus": {str(address): mtu for address, mtu in knowledge.mtu.paths.items()},
        "counters": {
            **transmitter.totals()._asdict(),
            "send_errors": transmitter.send_errors,
            **discovery,
            "discovery_bytes_sent": _DISCOVERY_PACKET
            * (discovery["requests"] + discovery["probes"]),
            "discovery_bytes_received": _DISCOVERY_PACKET * discovery["responses"],
            "too_big": monitor.too_big,
            "unreachable": monitor.unreachable,
        },
        "tree": _node(edition.tree.root),
        "plans": [_plan(sizes, plan) for sizes, plan in edition.plans()],
        "tree_text": format_tree(edition.tree),
        "plan_text": format_plans(edition),
    }


def format_plans(edition: Edition) -> str:
    return "\n".join(
        f"datagrams of {sizes[0]} to {sizes[-1]} bytes:\n{format_plan(plan)}"
        for sizes, plan in edition.plans()
    )


def format_status(status: dict[str, Any]) -> str:
    counters = status["counters"]
    lines = [f"{len(status['receivers']):,} receiver(s), from {status['source']}", ""]
    lines += align([(name.replace("_", " "), f"{value:,}") for name, value in counters.items()])
    lines += [f"MTU to {address}: {mtu}" for address, mtu in status["path_mtus"].items()]
    return "\n".join([*lines, "", status["tree_text"], "", status["plan_text"]])


def _node(node: Node) -> dict[str, Any]:
    router = {
        "router": node.address and str(node.address),
        "hop": node.hop,
        "capabilities": node.capabilities._asdict(),
    }
    return {
        **(router if node.parent else {}),
        "receivers": [format_receiver(receiver) for receiver in node.receivers],
        "routers": [_node(child) for child in node.children],
    }


def _plan(sizes: range, plan: Plan) -> dict[str, Any]:
    return {
        "sizes": [sizes[0], sizes[-1]],
        "packets": [_packet(packet) for packet in plan.packets],
        "unicast": [format_receiver(receiver) for receiver in plan.unicast],
    }


def _packet(packet: Packet) -> dict[str, Any]:
    return {
        "split_map": packet.split_map,
        "to_router": packet.to_router,
        "port_list": packet.port_list,
        "branches": [
            {
                "router": str(branch.router),
                "split": branch.split,
                "receivers": [format_receiver(receiver) for receiver in branch.receivers],
            }
            for branch in packet.branches
        ],
    }
