"""One member of a group: the whole protocol, with no I/O and no clock of its own."""

import random
from collections import Counter
from collections.abc import Callable, Iterable

from meadcast.rivals.omcp import messages
from meadcast.rivals.omcp.clock import Clock
from meadcast.rivals.omcp.delivery import Delivery
from meadcast.rivals.omcp.improvement import Improvement
from meadcast.rivals.omcp.membership import Membership
from meadcast.rivals.omcp.mesh import Mesh
from meadcast.rivals.omcp.messages import NUMBER, Address, Kind, Malformed
from meadcast.rivals.omcp.node import Node
from meadcast.rivals.omcp.parameters import Parameters
from meadcast.rivals.omcp.pings import Pings
from meadcast.rivals.omcp.routing import Routing


class Member:
    """Joins through `contacts`, or founds the group if there are none.

    It sends datagrams with `transmit(to, datagram)`, and hands the group's data to
    `deliver(source, payload)`.
    """

    def __init__(
        self,
        address: Address,
        contacts: Iterable[Address],
        clock: Clock,
        transmit: Callable[[Address, bytes], object],
        deliver: Callable[[Address, bytes], object],
        parameters: Parameters,
        seed: int | None = None,
    ) -> None:
        others = [contact for contact in contacts if contact != address]
        self.counters: Counter[str] = Counter()
        self._transmit = transmit
        self.node = node = Node(address, clock, self._count, parameters, random.Random(seed))
        self.routing = Routing(node)
        self.delivery = Delivery(node, self.routing, deliver)
        self._mesh = Mesh(node, self.routing, self.delivery, others)
        self._membership = Membership(node, self.routing, self._mesh, others)
        self._pings = Pings(node, self.routing, self._membership.suspect)
        self._improvement = Improvement(node, self.routing, self._mesh, self.delivery)

    def send(self, payload: bytes) -> None:
        """Sends to every other member."""
        if not self.node.stopped:
            self.delivery.send(payload)

    def receive(self, peer: Address, datagram: bytes, routers: int | None = None) -> None:
        """Takes any datagram. Given the `routers` that it crossed, latency is counted from them."""
        if self.node.stopped:
            return
        try:
            self._dispatch(peer, *messages.decode(datagram), routers)
        except Malformed:
            self.counters["malformed"] += 1

    def leave(self) -> None:
        """Vacates every link, forwards while the neighbours find other routes, and then stops."""
        node = self.node
        if node.leaving or node.stopped:
            return
        node.leaving = True
        for neighbour in node.links:
            self._mesh.vacate(neighbour)
        node.after(node.parameters.vacation_timeout if node.links else 0, self._finish_leaving)

    def _finish_leaving(self) -> None:
        self._membership.say_farewell()
        self.node.stopped = True

    def _count(self, to: Address, datagram: bytes) -> None:
        if datagram[1] == Kind.DATA:
            self.counters["data_packets"] += 1
        else:
            self.counters["control_packets"] += 1
            self.counters["control_bytes"] += len(datagram)
        self._transmit(to, datagram)

    def _dispatch(self, peer: Address, kind: Kind, body: bytes, routers: int | None) -> None:
        match kind:
            case Kind.DATA:
                self.delivery.on_data(peer, body)
            case Kind.PING:
                self.node.send(peer, Kind.PING_REPLY, body)
            case Kind.PING_REPLY:
                self._pings.on_reply(peer, body, routers)
            case Kind.REFRESH:
                self._membership.on_refresh(peer, messages.decode_sightings(body))
            case Kind.ROUTING_UPDATE:
                table = messages.decode_table(body[NUMBER.size :])
                self.routing.on_update(peer, NUMBER.unpack_from(body)[0], table)
                self._improvement.on_table(peer, table)
            case Kind.ROUTING_REQUEST:
                self.routing.on_request(peer)
            case Kind.PROBE:
                self.node.send(peer, Kind.PROBE_REPLY)
            case Kind.PROBE_REPLY:
                self._membership.on_probe_reply(peer)
            case Kind.OBITUARY:
                self._membership.on_obituary(peer, *messages.decode_sightings(body)[0])
            case Kind.ADD_LINK:
                self._membership.revive(peer)
                self._mesh.on_add_link(peer, urgent=bool(body[0]))
            case Kind.LINK_ADDED:
                self._membership.revive(peer)
                self._mesh.on_link_added(peer)
            case Kind.LINK_REFUSED:
                self._mesh.on_link_refused(peer, messages.decode_sightings(body))
            case Kind.MAY_DROP:
                self._mesh.on_may_drop(peer)
            case Kind.VACATE:
                self._mesh.on_vacate(peer)
            case Kind.VACATED:
                self._mesh.on_vacated(peer)
            case Kind.LINK_DROPPED:
                self._mesh.remove(peer)
