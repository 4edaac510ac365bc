"""Deciding which link to add and which to drop (Section 3.3.2, "Mesh Improvement")."""

from meadcast.rivals.omcp.delivery import Delivery
from meadcast.rivals.omcp.mesh import Mesh
from meadcast.rivals.omcp.messages import POISON, Address, Kind, Route, Table
from meadcast.rivals.omcp.node import NEVER, Node
from meadcast.rivals.omcp.parameters import Parameters
from meadcast.rivals.omcp.routing import Routing, routes_through


def threshold(parameters: Parameters, neighbours: int, members: int) -> float:
    """p (1 - t) (N - 1): the more links a member has, the more each must be worth."""
    low, high = parameters.min_neighbours, parameters.max_neighbours
    return (neighbours - low) / (high - low) * (1 - parameters.target) * (members - 1)


def utility(own: Table, candidate: Address, latency: int, theirs: Table) -> float:
    """The sum, over all members, of the share of latency that a link to `candidate` would save."""
    total = 0.0
    for destination, current in own.items():
        onward = Route(0, ()) if destination == candidate else theirs.get(destination)
        if onward and latency + onward.latency < current.latency:
            total += (current.latency - latency - onward.latency) / current.latency
    return total


class Improvement:
    """Takes turns at looking for a link to add and for one to drop."""

    def __init__(self, node: Node, routing: Routing, mesh: Mesh, delivery: Delivery) -> None:
        self._node, self._routing, self._mesh, self._delivery = node, routing, mesh, delivery
        self._candidate: Address | None = None
        self._adding = False
        self._acted = NEVER
        node.after(node.chance.uniform(0, node.parameters.evaluation_interval), self._evaluate)

    def on_table(self, peer: Address, table: Table) -> None:
        node = self._node
        if peer != self._candidate or peer not in node.members:
            return
        self._candidate = None
        latency = node.latency(peer)
        needed = max(node.parameters.min_utility, self._threshold())
        if (
            latency < self._very_low()
            or utility(self._routing.table, peer, latency, table) > needed
        ):
            self._mesh.ask(peer)
            self._acted = node.clock.now

    def _evaluate(self) -> None:
        node = self._node
        node.after(node.parameters.evaluation_interval, self._evaluate)
        if node.leaving or node.since(self._acted) < node.parameters.evaluation_wait:
            return
        self._adding = not self._adding
        if self._adding:
            self._consider_adding()
        else:
            self._consider_dropping()

    def _consider_adding(self) -> None:
        node, table = self._node, self._routing.table
        if len(node.active_links) >= node.parameters.max_neighbours:
            return
        # A link that does not shorten the way to its own far end shortens none.
        candidates = [
            (record.evaluated, record.latency, peer)
            for peer, record in node.members.items()
            if peer not in node.links
            and record.latency is not None
            and record.latency < table.get(peer, Route(POISON, ())).latency
        ]
        if candidates:
            self._candidate = min(candidates)[-1]
            node.members[self._candidate].evaluated = node.clock.now
            node.send(self._candidate, Kind.ROUTING_REQUEST)

    def _consider_dropping(self) -> None:
        node = self._node
        costs = {peer: self._consensus_cost(peer) for peer in node.links if self._may_go(peer)}
        limit = min(node.parameters.max_cost, self._threshold())
        # Among links of equal cost, the one that was tried longest ago: its peer may have refused.
        cheap = [(c, node.members[p].evaluated, p) for p, c in costs.items() if c < limit]
        if cheap:
            neighbour = min(cheap)[-1]
            node.send(neighbour, Kind.MAY_DROP)
            self._acted = node.members[neighbour].evaluated = node.clock.now

    def _may_go(self, neighbour: Address) -> bool:
        node, parameters = self._node, self._node.parameters
        link, record = node.links[neighbour], node.members[neighbour]
        return (
            link.active
            and not self._delivery.uses(neighbour)
            and node.since(link.added) >= parameters.grace_period
            and node.since(min(link.updated, record.measured)) <= parameters.information_lifespan
            and node.latency(neighbour)
            > max(parameters.min_dropped_latency * 1e6, self._very_low())
        )

    def _consensus_cost(self, neighbour: Address) -> int:
        ours = routes_through(self._routing.table, neighbour)
        return max(ours, routes_through(self._node.links[neighbour].table, self._node.address))

    def _threshold(self) -> float:
        node = self._node
        return threshold(node.parameters, len(node.active_links), len(node.members) + 1)

    def _very_low(self) -> float:
        latencies = [self._node.latency(neighbour) for neighbour in self._node.links]
        return sum(latencies) / max(1, len(latencies)) / self._node.parameters.latency_divider
