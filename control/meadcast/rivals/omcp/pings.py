"""Latency measurement (Section 3.3.2, "Mesh Performance Measurement")."""

from collections.abc import Callable

from meadcast.rivals.omcp.messages import NUMBER, Address, Kind
from meadcast.rivals.omcp.node import Node
from meadcast.rivals.omcp.parameters import modelled_latency
from meadcast.rivals.omcp.routing import Routing

_TURN = 0.1  # how often to look for members whose ping is due


class Pings:
    def __init__(self, node: Node, routing: Routing, suspect: Callable[[Address], None]) -> None:
        self._node, self._routing, self._suspect = node, routing, suspect
        self._unanswered: dict[tuple[Address, bytes], float] = {}  # oldest first
        node.every(_TURN, self._take_turn)

    def on_reply(self, peer: Address, token: bytes, routers: int | None) -> None:
        """Takes half the round trip, or the modelled delay of the `routers` that were crossed."""
        node = self._node
        sent, record = self._unanswered.pop((peer, token), None), node.members.get(peer)
        if sent is None or record is None:
            return
        seconds = node.since(sent) / 2 if routers is None else modelled_latency(routers)
        latency = max(1, round(seconds * 1e6))
        if latency != record.latency and peer in node.links:
            self._routing.changed()
        record.latency, record.measured = latency, node.clock.now

    def _take_turn(self) -> None:
        node, parameters, now = self._node, self._node.parameters, self._node.clock.now
        for (peer, token), sent in list(self._unanswered.items()):
            if now - sent < parameters.ping_timeout:
                break
            del self._unanswered[peer, token]
            if peer in node.links and node.members[peer].measured < sent:
                self._suspect(peer)
        others_due = now - parameters.ping_interval
        neighbours_due = now - parameters.neighbour_ping_interval + _TURN / 2
        for peer, record in node.members.items():
            if record.pinged <= (neighbours_due if peer in node.links else others_due):
                token = NUMBER.pack(node.chance.getrandbits(32))
                record.pinged = self._unanswered[peer, token] = now
                node.send(peer, Kind.PING, token)
