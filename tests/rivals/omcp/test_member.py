"""The protocol as a whole, on the simulated clock."""

import random
from dataclasses import replace

import pytest

from meadcast.rivals.omcp.parameters import Parameters
from tests.rivals.omcp.groups import (
    SOURCE,
    address,
    busiest_relay,
    distance,
    form,
    is_lossless,
    line,
    shortest_paths,
    stream,
)
from tests.rivals.omcp.simulation import Simulation

FIXED_MESH = replace(Parameters(), evaluation_interval=1e6)


def data_packets(group):
    return sum(member.counters["data_packets"] for member in group.members.values())


def links(group):
    return {(a, b) for a, member in group.members.items() for b in member.node.links}


def chain():
    """Five members in a row, each of which knows only the one before."""
    group = Simulation(line, replace(FIXED_MESH, min_neighbours=1))
    for number in range(5):
        group.join(address(number), [address(number - 1)] if number else [])
    group.run(5)
    assert len(links(group)) == 2 * 4
    return group


@pytest.mark.parametrize("seed", range(3))
def test_the_mesh_converges_on_shortest_paths(seed):
    group = form(12, seed, FIXED_MESH)
    best = shortest_paths(group)
    assert links(group) == {(b, a) for a, b in links(group)}
    for own, member in group.members.items():
        others = group.members.keys() - {own}
        assert member.node.members.keys() == others
        assert 4 <= len(member.node.links) <= 6
        assert {a: member.node.latency(a) for a in others} == {a: distance(own, a) for a in others}
        latencies = {a: route.latency for a, route in member.routing.table.items()}
        assert latencies == {a: best[own, a] for a in others}


def test_each_source_has_a_tree_with_one_copy_for_each_receiver():
    group = form(10, parameters=FIXED_MESH)
    for source in (address(0), address(6)):
        before = data_packets(group)
        assert is_lossless(group, 2, source=source)
        assert data_packets(group) - before == 10 * 9


def test_improvement_adds_and_drops_links_and_shortens_the_tree_without_loss():
    def delays():
        others = (member for a, member in group.members.items() if a != SOURCE)
        return [member.routing.table[SOURCE].latency for member in others]

    group = form(14, seed=1, parameters=Parameters().hurried(4), seconds=3)
    first_links, first_delays = links(group), delays()
    assert is_lossless(group, 40)
    assert links(group) - first_links and first_links - links(group)
    assert all(now <= then for now, then in zip(delays(), first_delays, strict=True))
    assert sum(delays()) < sum(first_delays)


@pytest.mark.parametrize("seed", range(2))
def test_the_group_survives_the_death_of_a_relay(seed):
    group = form(10, seed)
    assert is_lossless(group)
    dead = busiest_relay(group)
    group.kill(dead)
    # The next ping within 0.5 s, its timeout of 1 s, two probes of 0.5 s, then a routing update.
    assert 0 < max(stream(group, 6, rate=10).values()) <= 32
    assert is_lossless(group)
    for member in group.members.values():
        assert dead not in member.node.members and len(member.node.links) >= 4
        assert all(dead not in route.path for route in member.routing.table.values())


@pytest.mark.parametrize("only_way_through", [False, True])
def test_a_graceful_leave_loses_nothing(only_way_through):
    group = chain() if only_way_through else form(10)
    assert is_lossless(group)
    leaver = address(2) if only_way_through else busiest_relay(group)
    group.members[leaver].leave()
    missed = stream(group, 11, rate=20)
    assert missed.pop(leaver) == 220 and set(missed.values()) == {0}
    assert group.members.pop(leaver).node.stopped
    assert all(leaver not in member.node.members for member in group.members.values())


@pytest.mark.parametrize("seconds", [5, 110], ids=["brief", "until all is forgotten"])
def test_a_partition_of_the_network_heals(seconds):
    group = form(8)
    far = {address(number) for number in range(4, 8)}
    group.delay = lambda a, b: line(a, b) if (a in far) == (b in far) else None
    group.run(seconds)
    assert {a for a, missed in stream(group, 1).items() if missed} == far
    assert seconds < 100 or not any(m.node.zombies for m in group.members.values())
    group.delay = line
    group.run(12)
    assert is_lossless(group)
    assert all(len(member.routing.table) == 7 for member in group.members.values())


def test_a_partition_of_the_mesh_heals_when_stale_members_answer():
    group = chain()
    group.kill(address(2))
    assert stream(group, 1)[address(4)] == 5
    group.run(12)
    assert is_lossless(group)


def test_data_goes_round_a_path_that_fails_between_two_live_members():
    group = form(8)
    assert is_lossless(group)
    broken = {SOURCE, busiest_relay(group)}
    group.delay = lambda a, b: None if {a, b} == broken else line(a, b)
    group.run(8)
    assert is_lossless(group, 10)


@pytest.mark.parametrize("pause", [0, 5], ids=["unnoticed", "after its obituary"])
def test_a_source_that_restarts_is_heard_again(pause):
    group = form(6)
    assert is_lossless(group, 3)
    group.kill(SOURCE)
    group.run(pause)
    group.join(SOURCE, [address(3)])
    group.run(6)
    assert is_lossless(group)


def test_a_newcomer_gets_into_a_mesh_in_which_everyone_is_full():
    group = form(7, parameters=replace(FIXED_MESH, min_neighbours=6), seconds=4)
    assert len(links(group)) == 7 * 6
    group.join(address(7), [SOURCE])
    group.run(12)
    assert is_lossless(group)


def test_a_member_that_starts_before_its_contact_joins_later():
    group = Simulation(line)
    group.join(address(1), [SOURCE])
    group.run(3)
    group.join(SOURCE)
    group.run(10)
    assert is_lossless(group)


def test_the_group_recovers_from_heavy_loss():
    group, chance = form(8), random.Random(0)
    group.delay = lambda a, b: None if chance.random() < 0.3 else line(a, b)
    group.run(20)
    group.delay = line
    group.run(15)
    assert is_lossless(group)
    assert links(group) == {(b, a) for a, b in links(group)}
