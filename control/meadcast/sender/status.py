"""What a running sender says about itself."""

from dataclasses import asdict
from itertools import groupby
from typing import Any

from meadcast.planning import Node, Packet, Plan, format_plan, format_tree
from meadcast.sender.joins.desk import Desk
from meadcast.sender.journal import Journal
from meadcast.sender.monitor import Monitor
from meadcast.sender.plans import Edition
from meadcast.sender.receivers import format_receiver
from meadcast.sender.states import states_of
from meadcast.sender.transmitter import Transmitter
from meadcast.wire import IPV6_SIZE, header_size

_DISCOVERY_PACKET = IPV6_SIZE + header_size(1)


def describe(
    edition: Edition,
    transmitter: Transmitter,
    monitor: Monitor,
    journal: Journal,
    desk: Desk | None,
) -> dict[str, Any]:
    knowledge, discovery = edition.knowledge, asdict(monitor.discovery.counters)
    return {
        "source": str(knowledge.source),
        "settled": knowledge.settled,
        "receivers": [format_receiver(receiver) for receiver in knowledge.receivers],
        "states": {
            format_receiver(receiver): state._asdict() | {"via": state.via and str(state.via)}
            for receiver, state in states_of(edition, monitor).items()
        },
        "join_port": desk and desk.door.port,
        "saving": journal.saving(),
        "mtu": knowledge.mtu.link,
        "path_mtus": {str(address): mtu for address, mtu in knowledge.mtu.paths.items()},
        "counters": {
            **transmitter.totals()._asdict(),
            "send_errors": transmitter.refused.copy().total(),
            **discovery,
            "discovery_bytes_sent": _DISCOVERY_PACKET
            * (discovery["requests"] + discovery["probes"]),
            "discovery_bytes_received": _DISCOVERY_PACKET * discovery["responses"],
            "too_big": monitor.too_big,
            "unreachable": monitor.troubles.errors,
            "checks": monitor.checks.marked,
            "receipts": monitor.checks.receipts,
            "checks_failed": monitor.limits.failures,
            "trial_bytes": monitor.limits.trial_bytes,
            **(_join_counters(desk) if desk else {}),
        },
        "tree": _node(edition.tree.root),
        "plans": [_plan(sizes, plan) for sizes, plan in edition.plans()],
        "tree_text": format_tree(edition.tree),
        "plan_text": format_plans(edition),
    }


def _join_counters(desk: Desk) -> dict[str, int]:
    return {
        "joins": desk.joins,
        "leaves": desk.leaves,
        "leases_expired": desk.expiries,
        "joins_refused": desk.door.refused,
        "join_messages_ignored": desk.door.ignored,
        "confirmations_failed": desk.confirmations.failures,
    }


def format_plans(edition: Edition) -> str:
    """From the largest datagrams down. Sizes in a row that have the same plan share it."""
    texts = []
    for text, alike in groupby(reversed(edition.plans()), key=lambda each: format_plan(each[1])):
        seen = [edition.seen(sizes) for sizes, _ in alike]
        low, high = seen[-1][0], seen[0][-1]
        texts.append(f"datagrams of {low}{f' to {high}' * (high > low)} bytes:\n{text}")
    return "\n".join(texts)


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
        "shares": [[format_receiver(member) for member in share.members] for share in plan.shares],
    }


def _packet(packet: Packet) -> dict[str, Any]:
    return {
        "split_map": packet.split_map,
        "to_router": packet.to_router,
        "port_list": packet.port_list,
        "fragments": bool(packet.room),
        "branches": [
            {
                "router": str(branch.router),
                "split": branch.split,
                "receivers": [format_receiver(receiver) for receiver in branch.receivers],
            }
            for branch in packet.branches
        ],
    }
