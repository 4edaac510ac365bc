"""How each receiver is being served, and why."""

from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.planning import Node
from meadcast.planning.model import SHORTEST_USEFUL_HEADER
from meadcast.sender.monitor import Monitor
from meadcast.sender.plans import Edition
from meadcast.sender.troubles import NO_ROUTE, UNCONFIRMED, UNREACHABLE
from meadcast.wire import Receiver


class State(NamedTuple):
    via: IPv6Address | None  # the router that lists name for it; None is unicast
    why: str
    trouble: str
    joined: bool
    shared: bool


def serving_routers(edition: Edition) -> dict[Receiver, IPv6Address]:
    plan = edition.main_plan()[1]
    branches = (branch for packet in plan.packets for branch in packet.branches)
    routers = {receiver: branch.router for branch in branches for receiver in branch.receivers}
    for members, on_link in plan.shares:
        routers |= {} if on_link else dict.fromkeys(members, routers[members[0]])
    return routers


def troubles_of(edition: Edition, monitor: Monitor) -> dict[Receiver, str]:
    knowledge, found = edition.knowledge, monitor.troubles.current()
    found = dict.fromkeys(monitor.joined.unreached, UNCONFIRMED) | found
    if knowledge.absent or not all(knowledge.interfaces.values()):
        for receiver in knowledge.receivers:
            if receiver.address in knowledge.absent:
                found[receiver] = UNREACHABLE
            elif not knowledge.interfaces[receiver.address]:
                found[receiver] = NO_ROUTE
    return found


def states_of(edition: Edition, monitor: Monitor) -> dict[Receiver, State]:
    routers, troubles = serving_routers(edition), troubles_of(edition, monitor)
    (size, plan), states = edition.main_plan(), {}
    joined = set(monitor.joined.receivers)
    shared = {member for share in plan.shares for member in share.members}
    for receiver in edition.knowledge.receivers:
        why = edition.knowledge.reasons.get(receiver.address, "")
        if not (via := routers.get(receiver)) and not why and receiver not in shared:
            why = _why_unicast(edition, receiver, edition.tree.last_router.get(receiver), size)
        states[receiver] = State(
            via, why, troubles.get(receiver, ""), receiver in joined, receiver in shared
        )
    return states


def _why_unicast(edition: Edition, receiver: Receiver, last: Node | None, size: int) -> str:
    knowledge = edition.knowledge
    if not last:
        return "its next hop does not answer, so nothing is sent"
    if receiver.address not in knowledge.paths:
        return "discovery has not finished"
    if not last.parent:
        return "no MEADcast router answers on its path"
    if knowledge.mtu.room(size, receiver.address) < SHORTEST_USEFUL_HEADER:
        return "the datagram has no room for a list, and is not cut for this path"
    return "a list would save nothing"
