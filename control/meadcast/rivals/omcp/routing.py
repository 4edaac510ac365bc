"""Path-vector routing over the mesh, with poisoning and triggered updates (Section 3.3.3)."""

from meadcast.rivals.omcp import messages
from meadcast.rivals.omcp.messages import MAX_PATH, NUMBER, POISON, Address, Kind, Route, Table
from meadcast.rivals.omcp.node import Node


class Routing:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._table: Table = {}
        self._body = messages.encode_table({})
        self._sequence = 0
        self._outdated = False
        self._triggered = False
        self._urgent = False
        node.every(node.parameters.routing_interval, self._send_periodic_update)

    @property
    def table(self) -> Table:
        if self._outdated:
            self._recompute()
        return self._table

    def next_hop(self, destination: Address) -> Address | None:
        return next_hop(self.table, destination)

    def changed(self) -> None:
        """Notes that links, latencies or tables changed. The update that follows is paced."""
        self._outdated = True
        if not self._triggered:
            self._triggered = True
            self._node.after(self._node.parameters.routing_delay, self._send_triggered_update)

    def send_table(self, to: Address) -> None:
        self._node.send(to, Kind.ROUTING_UPDATE, self._next_update())

    def send_update(self) -> None:
        self._node.tell_neighbours(Kind.ROUTING_UPDATE, self._next_update())
        self._urgent = False

    def on_request(self, peer: Address) -> None:
        if peer in self._node.members:
            self.send_table(peer)

    def on_update(self, peer: Address, sequence: int, table: Table) -> None:
        link = self._node.links.get(peer)
        if link is None or sequence <= link.table_sequence:
            return
        link.table_sequence, link.updated = sequence, self._node.clock.now
        if table != link.table:
            link.table = table
            for destination in table:
                self._node.learn(destination)
            self.changed()

    def _next_update(self) -> bytes:
        if self._outdated:
            self._recompute()
        self._sequence += 1
        return NUMBER.pack(self._sequence) + self._body

    def _send_periodic_update(self) -> None:
        for link in self._node.links.values():
            if (
                link.table
                and self._node.since(link.updated) > self._node.parameters.routing_lifespan
            ):
                link.table, link.table_sequence, self._outdated = {}, -1, True
        self.send_update()

    def _send_triggered_update(self) -> None:
        self._triggered = False
        if self._outdated:
            self._recompute()
        if self._urgent:
            self.send_update()

    def _recompute(self) -> None:
        node, old = self._node, self._table
        usable = set(node.members).issuperset  # no dead member, and not this one: no loop
        best: dict[Address, Route] = {}
        for neighbour, link in node.links.items():
            first = node.latency(neighbour) + (0 if link.active else POISON)
            for destination, (rest, path) in {**link.table, neighbour: (0, ())}.items():
                latency, rival = first + rest, best.get(destination)
                if rival and latency > rival.latency:
                    continue
                # A tie keeps the route in use, or the tree would flap.
                if rival and latency == rival.latency and next_hop(old, destination) != neighbour:
                    continue
                if len(path) < MAX_PATH and usable(path) and neighbour not in path:
                    best[destination] = Route(min(latency, 2 * POISON), (neighbour, *path))
        self._table, self._outdated = best, False
        if best != old:
            self._body = messages.encode_table(best)
            self._urgent = self._urgent or _shape(best) != _shape(old)


def next_hop(table: Table, destination: Address) -> Address | None:
    """The first member on the way, unless the route is missing or poisoned."""
    route = table.get(destination)
    return None if route is None or route.poisoned else route.path[0]


def routes_through(table: Table, neighbour: Address) -> int:
    return sum(route.path[0] == neighbour for route in table.values())


def _shape(table: Table) -> set[tuple[tuple[Address, ...], bool]]:
    """A change in this triggers an update. A change of latency waits for the periodic one."""
    return {(route.path, route.poisoned) for route in table.values()}
