"""Chooses which routers to name, and so which one serves each receiver.

Naming a router near its receivers saves their plain copies, but its address rides on every link
before it and takes a receiver's place in the list. That is facility location on a tree, solved by
dynamic programming over each router and the nearest named router above it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import add

from meadcast.planning.cheapest.problem import Draft, Members, Naming, Problem, Site
from meadcast.planning.cost import longest_list
from meadcast.wire import ADDRESS_SIZE


@dataclass(eq=False, slots=True)
class _Choice:
    """A router on the members' paths. Lists of costs have one item for each router above it."""

    site: Site
    own: list[int] = field(default_factory=list)
    children: list["_Choice"] = field(default_factory=list)
    count: int = 0  # members here and below
    unused: Sequence[int] = ()  # no copy comes here
    passed: Sequence[int] = ()  # a copy comes, for routers further on
    named: int | None = None


class Namer:
    """Names routers for some members: for one packet, or for as many as they need."""

    def __init__(self, problem: Problem, members: Sequence[int], one_packet: bool) -> None:
        self._problem, self._one_packet = problem, one_packet
        self._port_list = problem.has_port_list(members)
        self._entry = ADDRESS_SIZE + 2 * self._port_list
        rooms = sorted(problem.rooms[member] for member in members)
        room = rooms[0 if one_packet else len(rooms) // 2]
        self.limit = longest_list(room, problem.split_map, self._port_list)
        self._price = 0
        self._choices: dict[Site, _Choice] = {}
        for member in members:
            site = problem.last[member]
            (self._choices.get(site) or self._add(site)).own.append(member)
        self._top = self._shorten(self._choices[problem.first])

    def _add(self, site: Site) -> _Choice:
        choice = self._choices[site] = _Choice(site)
        if site.parent:
            (self._choices.get(site.parent) or self._add(site.parent)).children.append(choice)
        return choice

    def _shorten(self, choice: _Choice) -> _Choice:
        """Leaves out the routers where nothing parts or changes: a later one is always better."""
        while len(choice.children) == 1 and not choice.own and not choice.site.border:
            choice = choice.children[0]
        choice.children = [self._shorten(child) for child in choice.children]
        choice.count = len(choice.own) + sum([child.count for child in choice.children])
        return choice

    def name(self, price: int = 0) -> tuple[int, Naming]:
        """The best naming when each name costs `price` more, and its estimated cost without."""
        self._price = price
        (cost,) = self._weigh(self._top, None, 0, [0])
        naming: dict[Site, list[int]] = {}
        self._collect(self._top, 0, 0, None, naming)
        return cost - price * len(naming), naming

    def _weigh(self, choice: _Choice, above: Site | None, haul: int, each: list[int]) -> list[int]:
        """The least cost from here on. `each` is a member's cost at each router above."""
        site, count, copy = choice.site, choice.count, self._problem.copy
        choice.passed = choice.unused = unused = [count * cost for cost in each]
        choice.named = None
        limit = min(self.limit + 1, site.limit)
        crowded = count >= limit
        if count < 2 or limit < 3 or (crowded and self._one_packet):
            return unused
        if self._port_list and not site.port_list:
            return unused
        links = site.shared_depth - (above.shared_depth if above else 0)
        # Where one packet cannot hold all, each entry pays its share of a copy.
        haul += links * (self._entry + (copy // (limit - 1) if crowded else 0))
        arrive = 0 if crowded else links * copy
        name, serve = haul + self._price, haul - self._problem.plain * site.depth
        if site.fork and (alone := site.depth - site.fork.depth):
            # Past the fork, each branch has its own copy of the whole list.
            entries = min(limit, self._choices[site.fork].count * 5 // 4 + 1)
            branch = alone * (copy + self._entry * entries)
            name += branch
            serve += branch // (limit - 1) if crowded else 0
        each = [*each, serve]
        costs = [arrive + len(choice.own) * cost for cost in each]
        for child in choice.children:
            costs = list(map(add, costs, self._weigh(child, site, haul, each)))
        named = costs.pop() + name
        choice.passed = costs
        if not site.node.address:
            return list(map(min, unused, costs))
        choice.named = named
        return [min(a, b, named) for a, b in zip(unused, costs, strict=True)]

    def _collect(
        self,
        choice: _Choice,
        level: int,
        nearest: int,
        server: Site | None,
        naming: dict[Site, list[int]],
    ) -> None:
        unused, passed = choice.unused[nearest], choice.passed[nearest]
        if choice.named is not None and choice.named < min(unused, passed):
            nearest, server = level + 1, choice.site
        elif unused <= passed:
            if server:
                naming.setdefault(server, []).extend(_all_members(choice))
            return
        if server and choice.own:
            naming.setdefault(server, []).extend(choice.own)
        for child in choice.children:
            self._collect(child, level + 1, nearest, server, naming)

    def one_branch(self) -> Naming:
        """All members under the last router that they share and that can take their list."""
        choice, naming = self._top, {}
        members = _all_members(choice)
        while choice.count < choice.site.limit and choice.site.port_list >= self._port_list:
            if choice.site.node.address:
                naming = {choice.site: members}
            if choice.own or len(choice.children) > 1:
                break
            choice = choice.children[0]
        return naming


def _all_members(choice: _Choice) -> list[int]:
    members, pending = [], [choice]
    while pending:
        members += (choice := pending.pop()).own
        pending += reversed(choice.children)
    return members


def best_draft(problem: Problem, members: Members) -> Draft:
    """The best packet found for the members. It may leave some of them to unicast."""
    if len(members) < 2:
        return Draft()
    namer = Namer(problem, members, one_packet=True)
    best = problem.draft(namer.one_branch())
    one_branch_cost = -best.saving
    cost, naming = namer.name()
    while naming:
        draft = problem.draft(naming)
        if 0 < draft.saving <= best.saving:
            break
        best = max(best, draft, key=lambda draft: draft.saving)
        # Past a fork the estimate is rough, so fewer names may be better even if these fit.
        if len(naming) <= 2 or (draft.saving and not any(site.fork for site in naming)):
            break
        cost, naming = _fewer_names(namer, (cost, naming), one_branch_cost, len(members))
    return best


def _fewer_names(
    namer: Namer, many: tuple[int, Naming], one_branch_cost: int, count: int
) -> tuple[int, Naming]:
    """The naming with the most names that fit, if any, by the secant method on a name's price."""
    most = min(namer.limit - count, len(many[1]) - 1)
    few: tuple[int, Naming] = (one_branch_cost, {})
    while (low := max(1, len(few[1]))) < most:
        between = namer.name(max(0, few[0] - many[0]) // (len(many[1]) - low))
        if not low < len(between[1]) < len(many[1]):
            break
        few, many = (between, many) if len(between[1]) <= most else (few, between)
    return few
