"""Making, vacating and dropping mesh links (Section 3.3.2)."""

from collections.abc import Sequence

from meadcast.rivals.omcp import messages
from meadcast.rivals.omcp.delivery import Delivery
from meadcast.rivals.omcp.messages import Address, Kind
from meadcast.rivals.omcp.node import NEVER, Link, Node
from meadcast.rivals.omcp.routing import Routing, routes_through

_SPARE_LINKS = 2  # past the maximum, for members that would otherwise stay cut off
_SEEK_INTERVAL = 0.25


class Mesh:
    def __init__(
        self, node: Node, routing: Routing, delivery: Delivery, contacts: Sequence[Address]
    ) -> None:
        self._node, self._routing, self._delivery = node, routing, delivery
        self._contacts = contacts
        self._asked: dict[Address, float] = {}
        self._bootstrapped = NEVER
        node.every(_SEEK_INTERVAL, self._keep_up)

    def ask(self, peer: Address, urgent: bool = False) -> None:
        """Asks for a link. An urgent one joins what is cut off, and may exceed the maximum."""
        if peer not in self._node.links and not self._node.leaving:
            self._asked[peer] = self._node.clock.now
            self._node.send(peer, Kind.ADD_LINK, bytes([urgent]))

    def vacate(self, neighbour: Address) -> None:
        self.on_vacate(neighbour)
        self._node.send(neighbour, Kind.VACATE)

    def remove(self, neighbour: Address) -> None:
        if self._node.links.pop(neighbour, None):
            self._routing.changed()

    def on_add_link(self, peer: Address, urgent: bool) -> None:
        node = self._node
        if self._has_room(peer, urgent) and node.learn(peer):
            node.send(peer, Kind.LINK_ADDED)
            self._add(peer)
        else:
            members = ((address, record.sequence) for address, record in node.members.items())
            node.send(peer, Kind.LINK_REFUSED, messages.encode_sightings(members))

    def on_link_added(self, peer: Address) -> None:
        node = self._node
        if peer in node.links:
            return
        if peer in self._asked and self._has_room(peer, urgent=True) and node.learn(peer):
            self._add(peer)
        else:
            node.send(peer, Kind.LINK_DROPPED)

    def on_link_refused(self, peer: Address, members: list[tuple[Address, int]]) -> None:
        if peer in self._asked:
            for address in [peer, *dict(members)]:
                self._node.learn(address)

    def on_may_drop(self, peer: Address) -> None:
        active = self._node.active_links
        spare = len(active) > self._node.parameters.min_neighbours
        if peer in active and spare and not self._delivery.uses(peer):
            self.vacate(peer)

    def on_vacate(self, peer: Address) -> None:
        link = self._node.links.get(peer)
        if link and link.active:
            link.vacating_since = self._node.clock.now
            self._routing.changed()
            self._routing.send_update()

    def on_vacated(self, peer: Address) -> None:
        link = self._node.links.get(peer)
        if link and self._is_vacant(peer):
            self.remove(peer)
            self._node.send(peer, Kind.LINK_DROPPED)

    def _is_vacant(self, neighbour: Address) -> bool:
        return not routes_through(self._routing.table, neighbour) and not self._node.leaving

    def _has_room(self, peer: Address, urgent: bool) -> bool:
        node = self._node
        most = node.parameters.max_neighbours + (_SPARE_LINKS if urgent else 0)
        return not node.leaving and (peer in node.links or len(node.active_links) < most)

    def _add(self, peer: Address) -> None:
        node = self._node
        node.links[peer] = Link(node.clock.now)
        node.members[peer].refreshed = node.clock.now
        self._routing.changed()
        self._routing.send_table(peer)

    def _keep_up(self) -> None:
        node = self._node
        if node.leaving:
            return
        patience = node.parameters.bootstrap_timeout
        self._asked = {p: time for p, time in self._asked.items() if node.since(time) < patience}
        self._follow_vacations()
        if not node.links and node.since(self._bootstrapped) >= patience:
            self._bootstrap()
        elif len(node.active_links) < node.parameters.min_neighbours:
            self._seek_neighbour()

    def _bootstrap(self) -> None:
        node, known = self._node, list(dict.fromkeys([*self._contacts, *self._node.members]))
        for peer in node.chance.sample(known, min(len(known), node.parameters.bootstrap_nodes)):
            self.ask(peer, urgent=self._bootstrapped != NEVER)
        self._bootstrapped = node.clock.now

    def _seek_neighbour(self) -> None:
        """Asks the nearest member that has not just been asked."""
        node = self._node
        others = [p for p in node.members if p not in node.links and p not in self._asked]
        if others:
            node.chance.shuffle(others)
            self.ask(min(others, key=node.latency))

    def _follow_vacations(self) -> None:
        node = self._node
        for neighbour, link in node.links.items():
            if link.vacating_since is None:
                continue
            waited = node.since(link.vacating_since)
            if waited >= node.parameters.drop_timeout:  # The mesh needs it after all.
                link.vacating_since, link.added = None, node.clock.now
                self._routing.changed()
            elif waited >= node.parameters.vacation_timeout and self._is_vacant(neighbour):
                node.send(neighbour, Kind.VACATED)
            elif waited >= node.parameters.routing_interval:
                self._bypass(neighbour)

    def _bypass(self, neighbour: Address) -> None:
        """Links to the nearest member that only a vacating neighbour leads to, before it goes."""
        node = self._node
        stranded = [
            destination
            for destination, route in self._routing.table.items()
            if route.path[0] == neighbour and destination not in node.links
        ]
        last_asked = max((self._asked.get(peer, NEVER) for peer in stranded), default=NEVER)
        fresh = [peer for peer in stranded if peer not in self._asked]
        if fresh and node.since(last_asked) >= node.parameters.routing_interval:
            self.ask(min(fresh, key=node.latency), urgent=True)
