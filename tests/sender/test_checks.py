"""Checks of data and the limits that follow, on a made-up clock."""

import random

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, defragment6

from meadcast.planning import CheapestPlanner, Mtu
from meadcast.scapy_layer import MEADcast
from meadcast.sender.checks import Checks
from meadcast.sender.datagram import Flow
from meadcast.sender.limits import Limits
from meadcast.sender.marking import Mark
from meadcast.wire import EVERYTHING, EXTENDED, Receipt, Wire
from tests.planning.network import figure_2_5, host, router
from tests.sender.fakes import SOURCE, checksum

LENGTH = 1400  # of the packet that leaves the sender


class Path:
    """Figure 2.5, whose lists meet routers 1, 2, 4, 5 and 6. It also plays discovery."""

    def __init__(self, cut=False, hop_limit=64, **capabilities):
        self.network = figure_2_5(EVERYTHING)
        self.network.capabilities |= {int(name[1]): can for name, can in capabilities.items()}
        self.tree, self.cut, self.flow = self.network.tree(), cut, Flow(1, 0, hop_limit)
        (self.packet,) = CheapestPlanner().plan(self.tree, 1000, Mtu()).packets
        self.checks, self.now, self.serial = Checks(self, timeout=2), 0, 0
        self.answers_discovery, self.surveyed = True, -1

    def patience(self, _receiver):
        return 0.04

    def grace(self, _router, _now):
        return 0

    def heard_at(self, _router, _hop):
        return self.surveyed

    def survey_soon(self, _receivers):
        self.surveyed = self.now + 0.001 if self.answers_discovery else -1

    def check(self, answering, min_dsts=1):
        self.now, self.serial = self.now + 0.01, (self.serial + 1) % 128
        mark = Mark(self.serial, self.packet, self.cut, LENGTH, self.flow, self.tree, self.now)
        self.checks.open(mark)
        for number in answering:
            self.checks.receive(Receipt(router(number), self.serial, min_dsts), self.now)
        self.now += 0.05
        return list(self.checks.judge(self.now))

    def failures(self, answering, count=8, **options):
        return [failure for _ in range(count) for failure in self.check(answering, **options)]


def test_eight_misses_blame_the_first_router_that_is_not_reached():
    path = Path()
    assert not path.failures([1, 2], count=7)
    (failure,) = path.check([1, 2])
    # Router 2 has served the first receiver, which takes one or two entries off the list.
    assert (failure.router, failure.gate, failure.entries) == (router(4), 3, 6)
    assert failure.length == LENGTH - 16 * (path.packet.entries - 6)


def test_a_receipt_from_further_on_speaks_for_the_routers_before_it():
    assert not Path().failures([5, 6], count=20)


def test_a_router_that_does_not_answer_discovery_either_is_left_to_discovery():
    (path := Path()).answers_discovery = False
    assert not path.failures([1, 2], count=40)


def test_routers_that_give_no_receipts_are_not_trusted_or_blamed():
    assert not Path(r5=EXTENDED).failures([1, 2, 4, 6], count=20)
    failures = Path(r4=EXTENDED).failures([1, 2])
    assert {(f.router, f.gate) for f in failures} == {(router(5), 3), (router(6), 3)}


def test_lists_that_end_early_for_a_known_reason_are_no_fault():
    assert not Path().failures([1, 2, 4], count=20, min_dsts=3)
    assert not Path(hop_limit=3).failures([1, 2, 4], count=20)


def test_random_loss_is_no_fault():
    chance, path = random.Random(1), Path()
    for _ in range(3000):
        assert not path.check([number for number in (1, 2, 4, 5, 6) if chance.random() > 0.2])


def test_late_receipts_clear_a_suspicion():
    path = Path()
    path.failures([1, 2, 4, 6], count=7)
    path.checks.receive(Receipt(router(5), 1, 1), path.now)
    assert not path.failures([1, 2, 4, 6], count=7)


def limited(cut):
    path, serials = Path(cut), iter(range(128))
    (failure,) = path.failures([1, 2])
    (limits := Limits(Wire.THESIS, 2, serials.__next__)).impose(failure, 0)
    return limits, failure, lambda: limits.apply(path.network.hops(), Mtu())


BEHIND = {host(number).address for number in (2, 3, 4, 5)}


@pytest.mark.parametrize("cut", [False, True])
def test_it_falls_to_what_is_sure_and_climbs_back_by_trials(cut):
    limits, failure, applied = limited(cut)
    paths, mtu, reasons = applied()
    assert reasons.keys() == BEHIND
    assert (mtu.whole, len(paths[host(2).address])) == ((BEHIND, 4) if cut else (set(), 2))

    assert max(map(len, limits.trials(SOURCE, 0))) == 1280
    assert limits.receive(Receipt(router(4), 0, 1), 0.01)
    paths, mtu, _ = applied()
    assert (mtu, len(paths[host(2).address])) == (Mtu(paths=dict.fromkeys(BEHIND, 1280)), 4)

    trials = [packet for tenth in range(1, 40) for packet in limits.trials(SOURCE, tenth / 10)]
    assert (len(trials), len(trials[-1])) == (1 + cut, failure.length)
    assert not limits.receive(Receipt(router(2), 1, 1), 4)
    assert limits.receive(Receipt(router(4), 1, 1), 4)
    assert applied()[1:] == (Mtu(), {})

    limits.impose(failure._replace(length=1000), 5)  # the trial proved nothing
    assert limits.next_step() == 5 + 6


@pytest.mark.parametrize("cut", [False, True])
def test_a_trial_is_sound_udp_for_no_receiver(cut):
    packets = [IPv6(packet) for packet in limited(cut)[0].trials(SOURCE, 0)]
    assert {address for p in packets for address in (p.dst, *p[MEADcast].addresses)} == {"fd14::4"}
    datagram = bytes((defragment6(packets) if cut else packets[0])[UDP])
    assert checksum(SOURCE, router(4), 17, datagram) == 0
