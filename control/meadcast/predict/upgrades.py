"""Which routers to upgrade first.

A quick estimate ranks all candidates at once, and the planner itself judges the best few, as far
as the size of the network allows. Routers are added one by one, then exchanged while that helps.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from meadcast.planning.cost import PLAIN_OVERHEAD, longest_list
from meadcast.planning.model import SHORTEST_USEFUL_HEADER
from meadcast.planning.sizes import quickly
from meadcast.predict.paths import Abilities, Paths
from meadcast.predict.savings import Prediction, Predictor
from meadcast.wire import ADDRESS_SIZE, EVERYTHING, MAX_LIST, header_size

MAX_UPGRADES = 100
_TYPICAL_LIST = 20  # sets the datagram size for comparing routers, when none is given
_JUDGED_RECEIVERS = 20_000  # receivers that the planner may plan for while it judges candidates
_REPORTED_RECEIVERS = 100_000  # the same, for the savings after each step
_SMALL = 1_000  # upgrades times receivers, up to which the search is thorough
_SHORTLIST = 8
_EXCHANGE_ROUNDS = 3


class Step(NamedTuple):
    """A router, and the savings once it and those before it are upgraded."""

    router: str
    network_saving: float | None  # None: not worked out for this step, to save time
    upstream_saving: float | None


def upgrade(
    predictor: Predictor, count: int, size: int | None = None
) -> tuple[list[Step], Prediction]:
    """Up to `count` routers that together save most, the most useful first, and the outcome."""
    typical = predictor.largest_size - header_size(_TYPICAL_LIST, split_map=True)
    search = _Search(predictor, size or typical, count)
    chosen = search.best_set(count)
    order = search.grow([], len(chosen), among=chosen)
    order += [router for router in chosen if router not in order]

    outcome = predictor.predict(size, abilities=search.abilities(order))
    # In a large network the steps borrow the outcome's datagram size, and some are skipped.
    work = len(order) * predictor.receivers
    sizes = (size, size) if work <= _SMALL else (outcome.size, outcome.unicast_size)
    stride = -(-work // _REPORTED_RECEIVERS)
    steps = []
    for number, router in enumerate(order, 1):
        known = outcome if number == len(order) else None
        if not known and number % stride == 0:
            known = predictor.predict(*sizes, search.abilities(order[:number]))
        savings = (known.network_saving, known.upstream_saving) if known else (None, None)
        steps.append(Step(router, *savings))
    return steps, outcome


class _Search:
    def __init__(self, predictor: Predictor, size: int, count: int) -> None:
        self._predictor, self._size = predictor, size
        self._planner = quickly(predictor.planner)
        self._extended = {name for name, can in predictor.abilities.items() if can.split_map}
        self._shortlist = min(_SHORTLIST, _JUDGED_RECEIVERS // (predictor.receivers * count))
        self._costs: dict[frozenset[str], int] = {}

    def abilities(self, upgraded: Iterable[str]) -> Abilities:
        return {**self._predictor.abilities, **dict.fromkeys(upgraded, EVERYTHING)}

    def best_set(self, count: int) -> list[str]:
        # The best single router need not be in the best set, so small searches start from others.
        starts: list[list[str]] = [[]]
        if count > 1 and count * count * self._predictor.receivers <= _SMALL:
            starts += [[router] for router, _ in self._gains([]).most_common(_SHORTLIST)]
        sets = [self.grow(start, count) for start in starts]
        for chosen in sets:
            for _ in range(_EXCHANGE_ROUNDS):
                if not self._exchange(chosen):
                    break
        return min(sets, key=self._cost) if len(sets) > 1 else sets[0]

    def grow(
        self, chosen: list[str], count: int, among: Collection[str] | None = None
    ) -> list[str]:
        while len(chosen) < count and (router := self._best(chosen, among)):
            chosen.append(router)
        return chosen

    def _exchange(self, chosen: list[str]) -> bool:
        before = list(chosen)
        for index, router in enumerate(before):
            chosen[index] = self._best(chosen[:index] + chosen[index + 1 :], keep=router) or router
        return chosen != before

    def _best(
        self, chosen: list[str], among: Collection[str] | None = None, keep: str | None = None
    ) -> str | None:
        """The router that adds most to the chosen ones, if any adds something. `keep` wins ties."""
        gains = self._gains(chosen)
        ranked = [router for router in gains if among is None or router in among]
        ranked.sort(key=lambda router: (-gains[router], router != keep))
        if self._shortlist < 2:
            return ranked[0] if ranked and gains[ranked[0]] > 0 else None
        shortlist = ([keep] if keep else []) + ranked[: self._shortlist]
        best = min(shortlist, key=lambda router: self._cost([*chosen, router]), default=None)
        return best if best and self._cost([*chosen, best]) < self._cost(chosen) else None

    def _gains(self, chosen: list[str]) -> Counter[str]:
        gains: Counter[str] = Counter()
        for paths in self._predictor.paths:
            gains.update(_estimate(paths, self._extended.union(chosen), self._size))
        return gains

    def _cost(self, upgraded: list[str]) -> int:
        if (key := frozenset(upgraded)) not in self._costs:
            abilities = self.abilities(upgraded)
            self._costs[key] = self._predictor.network_bytes(self._planner, self._size, abilities)
        return self._costs[key]


def _estimate(paths: Paths, extended: Collection[str], size: int) -> dict[str, int]:
    """For each other router, the bytes it would gather into fewer copies, times how far they go."""
    plain = size + PLAIN_OVERHEAD
    room = paths.mtu.room(size)
    fitting = longest_list(room, False, False) if room >= SHORTEST_USEFUL_HEADER else MAX_LIST
    per_packet = fitting - 1  # a datagram with no room is cut until the longest list fits
    count = {router: paths.receivers_at[router] for router in paths.distance}
    arriving = {router: plain * receivers for router, receivers in count.items()}
    spared = {}
    for router in reversed(paths.distance):
        packets = -(-count[router] // per_packet)
        gathered = packets * (plain + header_size(1)) + ADDRESS_SIZE * count[router]
        spared[router] = max(0, arriving[router] - gathered)
        if parent := paths.before.get(router):
            count[parent] += count[router]
            arriving[parent] += arriving[router] - spared[router] * (router in extended)
    # What a router gathers stays so only as far back as the extended router before it.
    reach = {paths.first: 1}
    for router, parent in paths.before.items():
        reach[router] = 1 if parent in extended else reach[parent] + 1
    return {router: spared[router] * reach[router] for router in reach if router not in extended}
