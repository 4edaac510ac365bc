"""Discovery against simulated routers, on a simulated clock."""

import heapq
import itertools
import random
from bisect import bisect_right

import pytest

from meadcast.sender.discovery import Discovery
from meadcast.sender.keys import KeyRing
from meadcast.sender.options import Options
from meadcast.wire import decode_response
from tests.sender.fakes import SOURCE, figure_2_5, host, path_to, responses, router

KEY, OTHER_KEY = bytes(range(16)), bytes(range(1, 17))


class Simulation:
    """`news` holds the time and the routers of each path that was handed on for planning."""

    def __init__(self, paths, keys=(), loss=0, link_delay=0.0005, **options):
        self.paths, self.loss, self.link_delay = paths, loss, link_delay
        self.options, self.keys = Options(**options), KeyRing()
        self.keys.keys = keys
        self.discovery = Discovery(self.options, self.keys, addressing=True)
        for receiver in paths:
            self.discovery.add(receiver)
        self.discovery.start(0)
        self.now, self.probe_at, self.flowing = 0, 0, True
        self.queueing = lambda router: 0  # seconds added to an answer that is asked for now
        self.filtered, self.addressed = set(), set()  # routers
        self.news, self.sent, self.arrived, self.unaddressed = [], [], [], []
        self._in_flight, self._order, self._random = [], itertools.count(), random.Random(1)

    @property
    def believed(self):
        return self.news[-1][1] if self.news else {}

    @property
    def truth(self):
        return {receiver: [r.address for r in path] for receiver, path in self.paths.items()}

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            while self._in_flight and self._in_flight[0][0] <= self.now:
                self.arrived.append(answer := heapq.heappop(self._in_flight)[2])
                self.hear(*answer)
            if self.now >= self.probe_at:
                self.probe_at = self.now + self.options.probe_gap
                if self.flowing:
                    named = {
                        path[-1]: (receiver, path[-1] in self.addressed)
                        for receiver, path in self.believed.items()
                        if path
                    }
                    self.discovery.probe(named, self.now)
            for receiver, request in self.discovery.step(self.now):
                self._carry(receiver, request)
            if self.discovery.take_news(self.now):
                known = self.discovery.usable_paths()
                hops = [hop for path in known.values() for hop in path]
                self.addressed = {hop.router for hop in hops if hop.capabilities.to_router}
                self.unaddressed.append({hop.router for hop in hops} - self.addressed)
                self.news.append((self.now, {r: [h.router for h in known[r]] for r in known}))
            arrival = self._in_flight[0][0] if self._in_flight else end
            self.now = max(
                self.now + 1e-6, min(end, arrival, self.probe_at, self.discovery.next_step())
            )
        return self

    def hear(self, address, hop, header):
        if response := decode_response(header, address):
            self.discovery.receive(response, 256 - hop, SOURCE, self.now)

    def _carry(self, receiver, request):
        self.sent.append((self.now, receiver, request))
        for address, hop, header in responses(
            request, [] if receiver in self.filtered else path_to(receiver, self.paths)
        ):
            if self._random.random() < (1 - self.loss) ** (2 * hop):
                when = self.now + 2 * hop * self.link_delay + self.queueing(address)
                heapq.heappush(self._in_flight, (when, next(self._order), (address, hop, header)))


def deep_tree(stubs, per_stub, depth=6):
    return {
        host(stub, number): [*map(router, range(1, depth)), router(f"a:{stub}")]
        for stub in range(1, stubs + 1)
        for number in range(1, per_stub + 1)
    }


@pytest.mark.parametrize("capabilities", [0xF800, 0], ids=["extended", "base"])
def test_one_request_each_finds_the_tree_without_waiting_for_the_timeout(capabilities):
    network = Simulation(figure_2_5(capabilities)).run(0.1)
    assert [paths for _, paths in network.news] == [network.truth]
    assert sum(target in network.paths for _, target, _ in network.sent) == 5


def test_rounds_follow_the_interval_and_every_nonce_is_fresh():
    network = Simulation(figure_2_5(), delay=1, interval=3)
    network.flowing = False
    network.run(8)
    # The first round also asks each of the four routers at its own address.
    assert [int(when) for when, _, _ in network.sent] == [1] * 9 + [4] * 5 + [7] * 5
    assert len({request[8:16] for _, _, request in network.sent}) == 19
    assert len(network.news) == 1


def test_a_far_network_is_found_and_then_left_in_peace():
    network = Simulation(deep_tree(2, 2), link_delay=0.05).run(3)
    assert network.believed == network.truth
    changes = len(network.news)
    assert len(network.run(30).news) == changes


def test_an_answer_after_the_timeout_is_not_believed():
    network = Simulation(figure_2_5(), link_delay=0.05, timeout=0.25).run(2)
    assert {len(path) for path in network.believed.values()} == {2}


def test_requests_are_paced():
    network = Simulation(deep_tree(100, 10, depth=2))
    network.flowing = False
    times = [when for when, _, _ in network.run(1).sent]
    assert network.believed == network.truth
    assert max(bisect_right(times, when + 0.004) - i for i, when in enumerate(times)) <= 17


FAULTS = {
    "firewall behind a router": lambda path: path[:2],
    "firewall before every router": lambda path: [],
    "last router stops": lambda path: path[:-1],
    "transit router stops": lambda path: path[:1] + path[2:],
    "longer route": lambda path: [*path[:2], router(77), *path[2:]],
    "last router replaced": lambda path: [*path[:-1], router(77)],
}


@pytest.mark.parametrize("phase", [0.01, 0.2, 0.39])
@pytest.mark.parametrize("capabilities", [0xF800, 0], ids=["extended", "base"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_seen_within_a_second_and_so_is_its_end(fault, capabilities, phase):
    healthy = {
        receiver: [r._replace(capabilities=capabilities) for r in path]
        for receiver, path in deep_tree(14, 5).items()
    }
    network = Simulation(healthy, interval=600).run(0.8 + phase)
    network.paths = {receiver: FAULTS[fault](path) for receiver, path in healthy.items()}
    assert network.run(0.95).believed == network.truth
    network.run(1).paths = healthy
    assert network.run(0.95).believed == network.truth


@pytest.mark.parametrize("stubs", [100, 400])
def test_a_firewall_before_many_routers_is_seen_as_quickly(stubs):
    network = Simulation(deep_tree(stubs, 1, depth=3), interval=600).run(2.01)
    assert len(network.addressed) == stubs + 2
    network.paths = {receiver: path[:1] for receiver, path in network.paths.items()}
    assert network.run(0.95).believed == network.truth


def test_a_fault_on_one_branch_leaves_the_others_alone():
    network = Simulation(figure_2_5()).run(1)
    network.paths |= {host(60, n): network.paths[host(60, n)][:2] for n in (4, 5)}
    assert all(paths == network.truth for _, paths in network.run(3).news[1:])
    assert network.believed == network.truth
    assert not any(network.unaddressed)  # its list never went to a receiver instead


@pytest.mark.parametrize("moment", range(0, 60, 15))
def test_a_router_that_stops_in_mid_round_never_has_its_list_sent_to_a_receiver(moment):
    network = Simulation(figure_2_5(), interval=0.35).run(0.38 + moment / 1000)
    network.paths |= {host(60, n): network.paths[host(60, n)][:2] for n in (4, 5)}
    assert network.run(0.95).believed == network.truth
    assert not any(network.unaddressed)


def test_data_is_addressed_only_to_routers_that_answer_at_their_address():
    network, r5, r6 = Simulation(figure_2_5()), router(5).address, router(6).address
    network.filtered = {r5}
    assert network.run(1).unaddressed == [{r5}]
    network.filtered = {r5, r6}
    assert network.run(0.95).unaddressed[-1] == {r5, r6}
    network.filtered = set()
    assert network.run(5).unaddressed[-1] == set()
    assert all(paths == network.truth for _, paths in network.news)


def test_a_router_that_returns_is_not_addressed_on_the_strength_of_an_old_answer():
    network, r6 = Simulation(figure_2_5()).run(1), router(6).address
    network.paths |= {host(60, n): network.paths[host(60, n)][:2] for n in (4, 5)}
    network.run(1).paths = figure_2_5()
    network.filtered, network.flowing = {r6}, False  # so no probe would correct it
    assert network.run(6).believed == network.truth
    assert r6 not in network.addressed


def test_random_loss_changes_no_plan():
    network = Simulation(deep_tree(14, 1), loss=0.02).run(21)
    assert network.believed == network.truth
    changes = len(network.news)
    assert len(network.run(120).news) == changes


def stalling(network, seconds, period, only=None):
    """From time 1 on, answers are held back for the first `seconds` of each period."""

    def queueing(address):
        return max(0, seconds - (network.now - 1) % period) if only in (None, address) else 0

    network.queueing = queueing
    return network


@pytest.mark.parametrize("capabilities", [0xF800, 0], ids=["extended", "base"])
@pytest.mark.parametrize(("seconds", "period"), [(0.5, 1.7), (1, 3.1), (0.7, 10.1)])
def test_only_the_first_stall_is_taken_for_a_fault(seconds, period, capabilities):
    network = stalling(Simulation(figure_2_5(capabilities)).run(1), seconds, period).run(period)
    assert network.believed == network.truth
    changes = len(network.news)
    assert len(network.run(90).news) == changes


@pytest.mark.parametrize("capabilities", [0xF800, 0], ids=["extended", "base"])
def test_a_queue_that_builds_up_changes_no_plan(capabilities):
    network = Simulation(figure_2_5(capabilities)).run(1)
    network.queueing = lambda _: min(1.5, 0.2 * (network.now - 1))
    assert len(network.run(30).news) == 1


def test_stalls_on_one_branch_do_not_delay_the_verdict_on_another():
    network = stalling(Simulation(figure_2_5()).run(1), 1, 3.1, only=router(5).address).run(10)
    network.paths |= {host(60, n): network.paths[host(60, n)][:2] for n in (4, 5)}
    assert network.run(0.95).believed == network.truth


@pytest.mark.parametrize(("calm", "within"), [(0, 2 * Options.timeout), (80, 0.95)])
def test_a_path_that_has_stalled_is_still_given_up_and_in_time_as_quickly(calm, within):
    network = stalling(Simulation(figure_2_5()).run(1), 1.5, 3.1).run(9)
    stalling(network, 0, 1).run(calm).paths = {receiver: [] for receiver in network.paths}
    assert network.run(within).believed == network.truth


def test_a_lasting_fault_is_watched_ever_less():
    network = Simulation(figure_2_5(), interval=3600).run(1)
    network.paths = {receiver: [] for receiver in network.paths}
    before = len(network.run(100).sent)
    assert 0 < len(network.run(100).sent) - before < 20


def test_receivers_come_and_go_in_mid_round():
    network = Simulation(figure_2_5(), interval=0.5).run(0.001)
    network.discovery.remove(host(50, 2))
    network.paths[host(70, 1)] = [router(10), router(7)]
    network.discovery.add(host(70, 1))
    del network.paths[host(50, 2)]
    assert network.run(2).believed == network.truth


def test_without_a_key_only_the_nonce_of_an_open_request_is_believed():
    network = Simulation(figure_2_5()).run(0.2)
    address, hop, genuine = network.arrived[13]
    others = next(header for _, _, header in network.arrived if header[16:] != genuine[16:])
    further = genuine[:5] + bytes([0xC0 | hop + 1]) + genuine[6:]
    network.hear(router(66).address, 4, further[:8] + bytes(8) + further[16:])
    network.hear(router(66).address, 4, further[:8] + others[8:16] + further[16:])
    network.hear(router(66).address, hop, genuine)
    network.hear(address, hop, genuine)
    network.run(2.1).hear(router(66).address, 4, further)
    assert network.discovery.counters.rejected_responses == 5
    assert len(network.run(1).news) == 1


def test_with_a_key_no_bit_of_a_response_can_be_altered():
    paths = figure_2_5(key=KEY)
    network = Simulation({receiver: path[:1] for receiver, path in paths.items()}, [KEY]).run(0.2)
    _, receiver, request = network.sent[4]
    *_, (address, hop, header) = responses(request, paths[receiver])
    for bit in range(40, 256):
        network.hear(address, hop, (int.from_bytes(header) ^ 1 << 255 - bit).to_bytes(32))
    network.hear(address + 1, hop, header)
    network.hear(address, hop, header[:8] + request[8:16] + header[16:])
    assert len(network.run(0.6).news) == 1
    network.hear(address, hop, header)
    assert network.run(0.6).believed[receiver][-1] == address


def test_replayed_responses_do_not_keep_a_dead_router_alive():
    network = Simulation(figure_2_5(key=KEY), [KEY]).run(1)
    recording = list(network.arrived)
    network.paths = {receiver: [] for receiver in network.paths}
    for _ in range(95):
        for answer in recording:
            network.hear(*answer)
        network.run(0.01)
    assert network.believed == network.truth


@pytest.mark.parametrize("routers", [{"key": OTHER_KEY}, {}, {"capabilities": 0}], ids=str)
def test_with_a_key_other_routers_are_not_used(routers):
    network = Simulation(figure_2_5(**routers), [KEY]).run(1)
    assert network.believed == {receiver: [] for receiver in network.paths}
