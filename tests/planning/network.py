"""A tree of routers that forwards by the protocol's rules, written apart from the planners."""

import random
from collections import Counter
from dataclasses import dataclass, field
from ipaddress import IPv6Address
from itertools import combinations, product

from meadcast.planning import Hop, Mtu, Receiver, build_tree
from meadcast.wire import BASE, EXTENDED, Capabilities


class Dropped(Exception):
    """A router or a link refused a copy, or a list reached a host."""


def router(number):
    return IPv6Address(f"fd14::{number}")


def host(number, port=5001):
    return Receiver(IPv6Address(f"fd14::e:{number}"), port)


@dataclass
class Network:
    """Routers are numbers, and 0 is the sender. A plain router has no capabilities."""

    parents: dict[int, int]
    capabilities: dict[int, Capabilities | None]
    homes: dict[Receiver, int]
    mtu: Mtu = field(default_factory=Mtu)

    def __post_init__(self):
        self.paths = {0: []}
        for number, parent in self.parents.items():
            self.paths[number] = [*self.paths[parent], number]

    def capable(self, number):
        return [each for each in self.paths[number] if self.capabilities[each]]

    def hops(self):
        return {
            receiver.address: [
                Hop(router(each), hop, self.capabilities[each], len(self.paths[each]))
                for hop, each in enumerate(self.capable(home), 1)
            ]
            for receiver, home in self.homes.items()
        }

    def tree(self):
        return build_tree(self.homes, self.hops())

    def send(self, plan, size):
        """The bytes on all links and on the first, after checking exactly-once delivery."""
        numbers = {router(number): number for number in self.parents}
        trip = Trip(self, size)
        trip.lans = {share.members[0]: share.members for share in plan.shares}
        for receiver in plan.unicast:
            room = self.mtu.paths.get(receiver.address, self.mtu.link) - 48
            trip.pieces = 1 if size <= room else len(range(0, size + 8, room - room % 8))
            trip.plain(0, [receiver])
        for packet in plan.packets:
            trip.pieces = packet.pieces(size)
            trip.marked = {r for r in packet.receivers if r.address in packet.marked}
            branches = [(numbers[b.router], b.receivers, b.split) for b in packet.branches]
            trip.packet(branches, packet.split_map, packet.to_router)
        assert Counter(trip.delivered) == Counter(self.homes.keys())
        return trip.network, trip.upstream

    def optimum(self, size, extended, measure):
        """The least `measure(network, upstream)` over every grouping and every naming."""
        best = {(): 0}
        alone = {}
        for count in range(1, len(self.homes) + 1):
            for group in combinations(self.homes, count):
                alone[group] = min(measure(*cost) for cost in self._ways(group, size, extended))
                best[group] = min(
                    alone[group[0], *others] + best[tuple(r for r in group[1:] if r not in others)]
                    for number in range(count)
                    for others in combinations(group[1:], number)
                )
        return best[tuple(self.homes)]

    def _ways(self, group, size, extended):
        trip = Trip(self, size)
        trip.plain(0, group)
        yield trip.network, trip.upstream
        if not extended and len({receiver.port for receiver in group}) > 1:
            return
        for servers in product(*(self.capable(self.homes[receiver]) for receiver in group)):
            named = sorted(set(servers), key=self.paths.get)
            if len({self.capable(number)[0] for number in named}) > 1:
                continue
            branches = [
                (
                    number,
                    [r for r, server in zip(group, servers, strict=True) if server == number],
                    len(set(self.capable(number)) & set(self.capable(before))),
                )
                for before, number in zip([0, *named], named, strict=False)
            ]
            for split_map in {False, extended}:
                trip = Trip(self, size)
                try:
                    trip.packet(branches, split_map, False)
                except Dropped:
                    continue
                yield trip.network, trip.upstream


class Trip:
    def __init__(self, network, size):
        self.net, self.size = network, size
        self.network = self.upstream = 0
        self.delivered, self.pieces = [], 1
        self.lans, self.marked = {}, set()

    def frames(self, header=0):
        """The bytes of a copy. A fragment has 8 bytes of header, and UDP's then count as data."""
        return self.pieces * (62 + header) + self.size + 8 * (self.pieces > 1)

    def plain(self, at, receivers):
        for receiver in receivers:
            path = self.net.paths[self.net.homes[receiver]]
            assert at == 0 or at in path, "served by a router off its path"
            self.network += self.frames() * (len(path) - len(self.net.paths[at]) + 1)
            self.upstream += self.frames() * (at == 0)
            shares = receiver in self.marked and at == path[-1] and self.net.capabilities[at].shares
            self.delivered += self.lans[receiver] if shares else [receiver]

    def packet(self, branches, split_map, to_router):
        receivers = [receiver for _, group, _ in branches for receiver in group]
        self.split_map, self.to_router = split_map, to_router
        self.ports = len({receiver.port for receiver in receivers}) > 1
        entries = len(receivers) + len(branches)
        mtu = self.net.mtu
        longest = self.size
        if self.pieces > 1:
            longest = -(-(self.size // 8 + 1) // self.pieces) * 8 + self.size % 8
            if self.header(entries) + 8 + self.size > 0xFFFF:
                raise Dropped("too long to be reassembled on the way")
        everyone = [each for r in receivers for each in self.lans.get(r, [r])]
        least = min(mtu.paths.get(r.address, mtu.link) for r in everyone)
        if 48 + self.header(entries) + longest > least:
            raise Dropped("too big")
        if to_router and not all(self.net.capabilities[b[0]].to_router for b in branches):
            raise Dropped("addressed to a router that does not expect it")
        self.upstream += self.length(entries)
        self.forward(0, 0, branches, entries)

    def length(self, entries):
        return self.frames(self.header(entries))

    def header(self, entries):
        port_list = -(-(4 + 2 * entries) // 8) * 8 if self.ports else 0
        return 16 + 16 * entries + 8 * self.split_map + 8 * bool(self.marked) + port_list

    def forward(self, at, hop, branches, entries):
        target = branches[0][0] if self.to_router else self.net.homes[branches[0][1][0]]
        assert at == 0 or at in self.net.paths[target], "sent on by a router off its path"
        for number in self.net.paths[target][len(self.net.paths[at]) :]:
            self.network += self.length(entries)
            if self.net.capabilities[number]:
                return self.arrive(number, hop + 1, branches, entries)
        raise Dropped("a list reached a host")

    def arrive(self, at, hop, branches, entries):
        can = self.net.capabilities[at]
        if entries > can.max_list or (self.ports and not can.port_list):
            raise Dropped(f"router {at} cannot parse the list")
        if self.pieces > 1 and not can.fragments:
            raise Dropped(f"router {at} would damage a fragment")
        if self.marked and not can.marks:
            raise Dropped(f"router {at} does not know the share header")
        trims = self.split_map and can.split_map
        runs = []
        for branch in branches:
            if trims and runs and min(branch[2], 15) > hop and runs[-1][0][0] != at:
                runs[-1].append(branch)
            else:
                runs.append([branch])
        for run in runs:
            receivers = [receiver for _, group, _ in run for receiver in group]
            if run[0][0] == at or (
                trims and len(receivers) == 1 and receivers[0] not in self.marked
            ):
                self.plain(at, receivers)
            else:
                self.forward(at, hop, run, len(run) + len(receivers) if trims else entries)


def figure_2_5(capabilities=BASE):
    parents = {1: 0, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4}
    homes = {host(number): home for number, home in enumerate([3, 5, 5, 6, 6], 1)}
    return Network(parents, dict.fromkeys(parents, capabilities), homes)


def figure_4_6(capabilities=BASE):
    parents = {1: 0, 2: 1, 3: 1}
    homes = {host(number): home for number, home in enumerate([2, 2, 2, 1, 1, 3, 3, 3], 1)}
    return Network(parents, dict.fromkeys(parents, capabilities), homes)


def random_network(seed, routers, receivers, mixed=True, reach=4):
    """`mixed` adds base and plain routers, short lists, other ports and lower MTUs, by chance."""
    chance = random.Random(seed)
    kinds, ports, mtus = [EXTENDED], [5001], {}
    if mixed:
        short = chance.randint(1, 12)
        others = [BASE, None, EXTENDED._replace(max_list=short), BASE._replace(max_list=short)]
        others += [EXTENDED._replace(port_list=False), EXTENDED._replace(to_router=False)]
        kinds = [EXTENDED] * chance.randint(1, 6) + chance.sample(others, chance.randint(1, 4))
        ports = chance.choice([[5001], [5001], [5001, 5002], range(6000, 7000)])
    parents = {1: 0} | {n: chance.randint(max(1, n - reach), n - 1) for n in range(2, routers + 1)}
    homes = {
        host(f"{number:x}", chance.choice(ports)): chance.randint(1, routers)
        for number in range(1, receivers + 1)
    }
    if mixed and chance.random() < 0.3:
        mtus = {r.address: chance.choice([1280, 1401]) for r in homes if chance.random() < 0.3}
    return Network(parents, {n: chance.choice(kinds) for n in parents}, homes, Mtu(1500, mtus))
