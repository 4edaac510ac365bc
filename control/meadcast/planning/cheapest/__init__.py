"""The default planner, which looks for the fewest bytes in the network.

The exact problem contains bin packing. So it names routers (naming.py), cuts the depth-first list
into packets (cutting.py), and improves those by local search (improving.py). For a datagram
that leaves too little room, it does the same for its pieces (fragmenting.py).
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial

from meadcast.errors import MeadcastError
from meadcast.planning.cheapest.cutting import cut
from meadcast.planning.cheapest.fragmenting import Fragmenter
from meadcast.planning.cheapest.improving import Improver
from meadcast.planning.cheapest.naming import Namer
from meadcast.planning.cheapest.problem import Draft, Members, Problem
from meadcast.planning.cost import make_packet
from meadcast.planning.model import (
    SHORTEST_USEFUL_HEADER,
    Fragments,
    Mtu,
    Plan,
    Rules,
    check_max_list,
)
from meadcast.planning.tree import Tree
from meadcast.wire import MAX_LIST, Packet

# A byte on the sender's link then outweighs anything that it could save further on.
_UPSTREAM_WEIGHT = 10**7
_SMALL = 500  # receivers for which the search can afford several starts


@dataclass(frozen=True)
class CheapestPlanner:
    rules: Rules = Rules.EXTENDED
    upstream_first: bool = False
    max_list: int = MAX_LIST
    effort: int = 5_000  # the local search's budget; 0 leaves it out
    fragments: Fragments = Fragments.AUTO

    def __post_init__(self) -> None:
        check_max_list(self.max_list)
        if self.fragments is Fragments.ALWAYS and self.rules is Rules.BASE:
            raise MeadcastError("--fragments always needs --rules extended")

    def plan(self, tree: Tree, size: int, mtu: Mtu) -> Plan:
        plan_whole = partial(self._plan_whole, mtu)
        packets = plan_whole(tree, size, True)
        if self.rules is Rules.EXTENDED and self.fragments is not Fragments.NEVER:
            fragmenter = Fragmenter(plan_whole, tree, size, mtu, self.upstream_first)
            packets = fragmenter.improve(packets, self.fragments)
        return Plan.around(packets, tree)

    def _plan_whole(self, mtu: Mtu, tree: Tree, size: int, thorough: bool) -> list[Packet]:
        packets = []
        sizes, weight = mtu.size_class(size), _UPSTREAM_WEIGHT * self.upstream_first
        # Only the first router is sure to be on the path of all that a packet carries.
        for first in tree.root.children if mtu.room(size) >= SHORTEST_USEFUL_HEADER else ():
            problem = Problem(first, sizes, mtu, self.rules, self.max_list, weight)
            budget = thorough * self.effort * len(problem.receivers) // len(tree.last_router)
            packets += [
                make_packet(problem.stops(draft.branches), self.rules, draft.split_map)
                for draft in _search(problem, budget)
                if draft.saving
            ]
        return packets


def _search(problem: Problem, budget: int) -> list[Draft]:
    small = len(problem.receivers) <= _SMALL
    # Dearer names give fuller packets: a start that moving receivers one by one does not reach.
    prices = [0, problem.copy, 3 * problem.copy] if small and budget else [0]
    starts = [
        _drafts(problem, pools, price) for pools in _poolings(problem, small) for price in prices
    ]
    starts.sort(key=_saving, reverse=True)
    improver = Improver(problem, budget)
    return max(map(improver.improve, starts if small else starts[:1]), key=_saving)


def _saving(drafts: Iterable[Draft]) -> int:
    return sum(draft.saving for draft in drafts)


def _poolings(problem: Problem, small: bool) -> list[tuple[Members, ...]]:
    """Ways to keep apart the receivers whose ports or path MTUs would burden each other."""
    ports = [receiver.port for receiver in problem.receivers]
    port_keys = [ports]
    if problem.first.port_list and len(set(ports)) > 1:
        where_needed = [0 if s.port_list else p for s, p in zip(problem.last, ports, strict=True)]
        port_keys += [where_needed, [0] * len(ports)] if small else [where_needed]
    poolings = [_pools(zip(keys, problem.rooms, strict=True)) for keys in port_keys]
    if small:
        poolings += map(_pools, port_keys)
    return list(dict.fromkeys(poolings))


def _pools(keys: Iterable[Hashable]) -> tuple[Members, ...]:
    pools: dict[Hashable, list[int]] = {}
    for member, key in enumerate(keys):
        pools.setdefault(key, []).append(member)
    return tuple(tuple(pool) for pool in pools.values() if len(pool) > 1)


def _drafts(problem: Problem, pools: Iterable[Members], price: int) -> list[Draft]:
    drafts = []
    for pool in pools:
        _, naming = Namer(problem, pool, one_packet=False).name(price)
        drafts += [problem.draft(packet) for packet in cut(problem, naming)]
    return [draft for draft in drafts if draft.saving]
