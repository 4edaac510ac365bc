"""Cuts the depth-first list of branches into packets, by dynamic programming."""

from collections.abc import Iterator
from itertools import accumulate

from meadcast.planning.cheapest.problem import Naming, Problem, Site
from meadcast.planning.cost import longest_list
from meadcast.wire import ADDRESS_SIZE


def cut(problem: Problem, naming: Naming) -> list[Naming]:
    """The cheapest division into packets of consecutive members. Some may be left to unicast."""
    ordered = sorted(naming, key=lambda site: site.order)
    sites = [site for site in ordered for _ in naming[site]]
    members = [member for site in ordered for member in naming[site]]
    line = _Line(problem, sites, members)

    # least[k]: the cost of the first k members. starts[k]: where the packet that ends at k starts.
    least, starts = [0], []
    opening: list[int] = []
    for end, earliest in enumerate(line.earliest_starts()):
        opening.append(least[end] + line.opening[end])
        costs = opening[earliest:end]
        if alone := line.alone[end]:
            entries = line.entries[end]
            costs = [
                cost + ADDRESS_SIZE * (entries - skipped) * (alone - passed)
                for cost, skipped, passed in zip(
                    costs,
                    line.entries_before[earliest:end],
                    line.alone_before[earliest:end],
                    strict=True,
                )
            ]
        cheapest = min(costs, default=0)
        worthwhile = bool(costs) and cheapest + line.costs[end] < least[end]
        least.append(cheapest + line.costs[end] if worthwhile else least[end])
        starts.append(earliest + costs.index(cheapest) if worthwhile else end)

    packets: list[Naming] = []
    end = len(members) - 1
    while end >= 0:
        packet: dict[Site, list[int]] = {}
        for index in range(starts[end], end + 1):
            packet.setdefault(sites[index], []).append(members[index])
        packets.append(packet)
        end = starts[end] - 1
    return packets[::-1]


class _Line:
    """Running totals along the members, so that any stretch of them is priced at once.

    From i to j, a packet has entries[j] - entries_before[i] entries. Its cost is opening[i] +
    costs[j], plus its whole list on each of the alone[j] - alone_before[i] links past a fork.
    """

    def __init__(self, problem: Problem, sites: list[Site], members: list[int]) -> None:
        self._problem, self._sites, self._members = problem, sites, members
        steps, first_costs, entries, alone, gaps = [], [], [], [], []
        previous, branch, joined, each, gap = None, 0, 0, 0, 0
        for site in sites:
            if new := site is not previous:
                shared = site.shared_depth
                gap = site.depth - shared
                each = ADDRESS_SIZE * shared - problem.plain * site.depth
                branch = ADDRESS_SIZE * shared + problem.copy * site.depth
                parting = problem.sites[site.node.shared_with((previous or site).node)]
                joined = branch - problem.copy * parting.shared_depth
            steps.append(each + joined * new)
            first_costs.append(each + branch)
            entries.append(1 + new)
            alone.append(gap * new)
            gaps.append(gap)
            previous = site
        self.costs = list(accumulate(steps))
        self.entries = list(accumulate(entries))
        self.alone = list(accumulate(alone))
        self.opening = [first - total for first, total in zip(first_costs, self.costs, strict=True)]
        self.entries_before = [total - 2 for total in self.entries]
        self.alone_before = [total - gap for total, gap in zip(self.alone, gaps, strict=True)]

    def earliest_starts(self) -> Iterator[int]:
        """For each member, the first from which a packet that ends with it fits."""
        problem, sites, before = self._problem, self._sites, self.entries_before
        port_list = problem.has_port_list(self._members)
        one, several = (
            [
                # Past a fork nothing is trimmed, so a router there must take the whole list.
                min(
                    longest_list(problem.rooms[member], split_map, port_list),
                    site.limit
                    if site.fork and site.limit < site.fork.limit
                    else problem.first.limit,
                )
                for member, site in zip(self._members, sites, strict=True)
            ]
            for split_map in (False, problem.split_map)
        )
        entered: dict[Site, int] = {}
        start = 0
        for end, site in enumerate(sites):
            entries = self.entries[end]
            while start < end:
                limits = one if sites[start] is site else several
                if entries - before[start] <= min(limits[start : end + 1]):
                    break
                start += 1
            for gate in site.gates:
                if entries - before[entered.setdefault(gate, end)] > gate.limit:
                    while start < end and entries - before[start] > gate.limit:
                        start += 1
            yield start
