"""Moves to and from shared copies, among hosts that come and go and messages that are lost."""

import heapq
import random
from ipaddress import IPv6Address
from itertools import count

import pytest

from meadcast.joining.messages import MOST_GROUPS, Kind, Report
from meadcast.sender.joins.cohorts import Cohorts
from meadcast.sender.joins.leases import Lease
from meadcast.wire import Receiver, group_of

NUMBER, ROLL, TICK = 5, 1 << 31, 0.02


class World:
    """Three LANs behind one router. A host gets all that is sent to a group that it holds."""

    def __init__(self, seed):
        self.chance, self.now, self.loss = random.Random(seed), 0.0, 0.2
        self.cohorts = Cohorts(self, NUMBER, ROLL)
        self.lans, self.holds, self.deaf = {}, {}, set()
        self.shares, self.events, self.numbers = (), [], count(1)

    def later(self, delay, action):
        heapq.heappush(self.events, (self.now + delay, next(self.numbers), action))

    def send(self, action):
        if self.chance.random() >= self.loss:
            self.later(self.chance.choice((0.001,) * 8 + (0.1, 3 * self.loss)), action)

    def join(self):
        receiver = Receiver(IPv6Address("fd14::") + next(self.numbers), 5001)
        lease = Lease(receiver, None, Report(Kind.HOLD, 5001, b"", 0), b"", 0)
        self.lans[lease], self.holds[lease] = self.chance.randrange(3), (0, ())
        self.deaf |= {lease} if self.chance.random() < 0.1 else set()
        self.cohorts.add(lease, self.now)

    def leave(self):
        lease = self.chance.choice([*self.lans])
        del self.lans[lease]
        self.cohorts.remove(lease, True, self.now)
        self.after_next_plan(0, lambda: None)

    def step(self):
        self.now += TICK
        while self.events and self.events[0][0] <= self.now:
            heapq.heappop(self.events)[2]()
        self.cohorts.step(self.now)
        for lease in self.lans:
            if not lease.has_obeyed and self.chance.random() < 0.2:
                self.tell(lease)
        assert {self.copies(lease) for lease in self.lans} <= {1}

    def copies(self, lease):
        own = all(lease.receiver not in members for members, _, _ in self.shares)
        return own + sum(self.hears(lease, lan, group) for _, lan, group in self.shares)

    def hears(self, lease, lan, group):
        return self.lans[lease] == lan and group in self.holds[lease][1] and lease not in self.deaf

    def tell(self, lease):
        orders = lease.version, tuple(lease.groups)
        assert len(lease.groups) <= MOST_GROUPS

        def acknowledge():
            lease.report = lease.report._replace(obeyed=max(orders[0], lease.report.obeyed))
            lease.may_hold = set(lease.groups) if lease.has_obeyed else lease.may_hold

        def obey():
            self.holds[lease] = max(self.holds[lease], orders)
            self.send(acknowledge)

        self.send(obey)

    def place(self, _):
        return "router"

    def is_on_link(self, _):
        return False

    def leases(self):
        return self.lans

    def order(self, lease):
        lease.version += 1
        self.tell(lease)

    def call(self, via, group, _large, heard):
        for lease in self.lans:
            if self.hears(lease, self.lans.get(via), group):
                self.send(lambda lease=lease: heard(lease))

    def after_next_plan(self, delay, action):
        def plan():
            lans = {lease.receiver: lan for lease, lan in self.lans.items()}
            self.shares = [
                (members, lans[members[0]], group_of(NUMBER, members[0].address))
                for members, _ in self.cohorts.shares()
            ]
            self.later(delay, action)

        self.later(self.chance.choice((0, 0.05, 0.7)), plan)


@pytest.mark.parametrize("seed", range(8))
def test_everyone_gets_exactly_one_copy_at_every_moment(seed):
    world = World(seed)
    for _ in range(1500):
        if world.chance.random() < 0.06:
            (world.leave if len(world.lans) > world.chance.randrange(8, 20) else world.join)()
        world.step()
    world.loss = 0
    for _ in range(5000):
        world.step()
    lans = [
        {
            lease.receiver
            for lease, own in world.lans.items()
            if own == lan and lease not in world.deaf
        }
        for lan in range(3)
    ]
    found = [set(members) for members, _, _ in world.shares]
    assert sorted(found, key=min) == sorted((lan for lan in lans if len(lan) > 1), key=min)
