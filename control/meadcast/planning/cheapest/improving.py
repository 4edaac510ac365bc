"""Local search: moves and swaps receivers between packets while that saves bytes."""

from collections.abc import Iterator
from itertools import product

from meadcast.planning.cheapest.naming import best_draft
from meadcast.planning.cheapest.problem import Draft, Members, Problem
from meadcast.planning.cost import longest_list

_Pair = tuple[Members, Members]


class Improver:
    """Work is counted in receivers weighed, never in time, so a tree always gets the same plan."""

    def __init__(self, problem: Problem, budget: int) -> None:
        self._problem, self._budget = problem, budget
        self._drafts: dict[Members, Draft] = {}
        self._settled: set[_Pair] = set()
        self._most = min(problem.first.limit, longest_list(max(problem.rooms), False, False)) - 1

    def improve(self, drafts: list[Draft]) -> list[Draft]:
        groups = []
        for draft in drafts:
            group = tuple(sorted(member for _, served in draft.branches for member in served))
            renamed = self._draft(group) if self._budget > 0 else self._drafts.get(group, draft)
            self._drafts[group] = max(draft, renamed, key=lambda draft: draft.saving)
            groups.append(group)
        grouped = {member for group in groups for member in group}
        groups += [(m,) for m in range(len(self._problem.receivers)) if m not in grouped]
        # Swaps are many and seldom pay, so they are tried only when no move does.
        while self._sweep(groups, False) or self._dissolve(groups) or self._sweep(groups, True):
            pass
        return [self._draft(group) for group in groups]

    def _draft(self, group: Members) -> Draft:
        if group not in self._drafts:
            self._budget -= 4 + len(group)
            self._drafts[group] = best_draft(self._problem, group)
        return self._drafts[group]

    def _sweep(self, groups: list[Members], swaps: bool) -> bool:
        groups[:] = [*sorted(filter(None, groups)), ()]
        improved = False
        for apart in range(1, len(groups)):  # neighbours in the tree first
            for left in range(len(groups) - apart):
                if self._budget <= 0:
                    return False
                self._budget -= 1
                if better := self._better((groups[left], groups[left + apart]), swaps):
                    groups[left], groups[left + apart] = better
                    improved = True
        return improved

    def _dissolve(self, groups: list[Members]) -> bool:
        """Shares one packet's members out among the others, which no single move would begin."""
        for group in sorted(groups, key=len):
            if self._budget <= 0:
                break
            others = [other for other in groups if other and other is not group]
            if not 1 < len(group) <= sum(self._most - len(other) for other in others):
                continue
            gain = -self._draft(group).saving
            for member in group:
                offers = [
                    (self._draft(grown).saving - self._draft(other).saving, index, grown)
                    for index, other in enumerate(others)
                    if len(other) < self._most and self._budget > 0
                    for grown in [tuple(sorted((*other, member)))]
                ]
                if not offers:
                    return False
                added, index, grown = max(offers)
                others[index] = grown
                gain += added
            if gain > 0:
                groups[:] = others
                return True
        return False

    def _better(self, pair: _Pair, swaps: bool) -> _Pair | None:
        if pair in self._settled:
            return None
        saving = sum(self._draft(group).saving for group in pair)
        for given, taken in self._exchanges(pair, swaps):
            if self._budget <= 0:
                break
            change = len(taken) - len(given)
            if max(len(pair[0]) + change, len(pair[1]) - change) > self._most:
                continue
            moved = {*given, *taken}
            left, right = (tuple(sorted(moved.symmetric_difference(group))) for group in pair)
            if self._draft(left).saving + self._draft(right).saving > saving:
                return left, right
        if swaps:
            self._settled.add(pair)
        return None

    def _exchanges(self, pair: _Pair, swaps: bool) -> Iterator[_Pair]:
        left, right = map(self._parts, pair)
        if swaps:
            yield from product(left, right)
        else:
            yield from ((part, ()) for part in left)
            yield from (((), part) for part in right)

    def _parts(self, group: Members) -> list[Members]:
        """What might move together: all below a router, a branch, or one member of each kind."""
        problem = self._problem
        below: dict[object, list[int]] = {}
        kinds = {}
        for member in group:
            last = problem.last[member]
            kinds[last, problem.receivers[member].port, problem.rooms[member]] = (member,)
            for node in last.node.path():
                below.setdefault(node, []).append(member)
        branches = [sorted(served) for _, served in self._draft(group).branches]
        parts = {*map(tuple, below.values()), *map(tuple, branches), *kinds.values()}
        return sorted(parts, key=lambda part: (-len(part), part))
