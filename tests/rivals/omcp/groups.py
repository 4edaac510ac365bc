"""Simulated groups. Members sit on a line of routers, so true distances are easy to state."""

import math
import random
from ipaddress import IPv6Address

from meadcast.rivals.omcp.parameters import Parameters
from tests.rivals.omcp.simulation import Simulation


def address(number):
    return IPv6Address(f"fd00::{number + 1:x}").packed


def distance(one, other):
    """Microseconds: 10 ms for each step between two members' numbers, and 5 ms to get there."""
    return 5_000 + 10_000 * abs(one[-1] - other[-1])


def line(one, other):
    return distance(one, other) / 1e6


SOURCE = address(0)


def form(size, seed=0, parameters=None, seconds=12):
    """Members join in a random order, each knowing up to three earlier ones."""
    group, chance = Simulation(line, parameters or Parameters(), seed), random.Random(seed)
    for number in chance.sample(range(size), size):
        earlier = list(group.members)
        group.join(address(number), chance.sample(earlier, min(3, len(earlier))))
        group.run(0.1)
    group.run(seconds)
    return group


def stream(group, seconds, rate=5, source=SOURCE):
    """Sends for a while, and returns for each other member how many packets it missed."""
    group.delivered.clear()
    sent = [b"%d" % number for number in range(round(seconds * rate))]
    for payload in sent:
        group.members[source].send(payload)
        group.run(1 / rate)
    group.run(1)
    for payloads in group.delivered.values():
        assert len(payloads) == len(set(payloads)) and set(payloads) <= set(sent)
    assert source not in group.delivered
    return {a: len(sent) - len(group.delivered[a]) for a in group.members if a != source}


def is_lossless(group, seconds=1, **options):
    return set(stream(group, seconds, **options).values()) == {0}


def shortest_paths(group):
    """Floyd and Warshall's algorithm over the mesh links that are not being vacated."""
    members = list(group.members)
    cost = {(a, b): 0 if a == b else math.inf for a in members for b in members}
    for a, member in group.members.items():
        cost.update({(a, b): distance(a, b) for b in member.node.active_links})
    for via in members:
        for a, b in cost:
            cost[a, b] = min(cost[a, b], cost[a, via] + cost[via, b])
    return cost


def busiest_relay(group):
    others = [a for a in group.members if a != SOURCE]
    relay = max(others, key=lambda a: len(group.members[a].delivery.children(SOURCE)))
    assert group.members[relay].delivery.children(SOURCE)
    return relay
