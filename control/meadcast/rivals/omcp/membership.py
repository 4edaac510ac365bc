"""Who is alive: refreshes, probes, obituaries and repair (Section 3.3.2, "Repair")."""

from collections.abc import Sequence

from meadcast.rivals.omcp import messages
from meadcast.rivals.omcp.mesh import Mesh
from meadcast.rivals.omcp.messages import MAX_MEMBERS, MAX_SEQUENCE, Address, Kind
from meadcast.rivals.omcp.node import Node, Record
from meadcast.rivals.omcp.routing import Routing

# A dead member's last refreshes may still be on their way. Only a number past them shows life.
_IN_FLIGHT = 2


class Membership:
    def __init__(
        self, node: Node, routing: Routing, mesh: Mesh, contacts: Sequence[Address]
    ) -> None:
        self._node, self._routing, self._mesh, self._contacts = node, routing, mesh, contacts
        self._sequence = 0
        self._probing: dict[Address, object] = {}  # the token tells one round from the next
        node.every(node.parameters.refresh_interval, self._refresh)
        node.every(node.parameters.repair_interval, self._repair)

    def suspect(self, peer: Address) -> None:
        """Probes a member, and declares it dead unless it answers."""
        if peer not in self._probing:
            self._probing[peer] = token = object()
            self._probe(peer, token, self._node.parameters.probes)

    def say_farewell(self) -> None:
        self._send_obituary(self._node.address, self._sequence)

    def revive(self, peer: Address) -> None:
        node = self._node
        if (dead := node.zombies.pop(peer, None)) and (record := node.learn(peer)):
            record.sequence = dead.sequence
            self._routing.changed()

    def on_refresh(self, peer: Address, sightings: list[tuple[Address, int]]) -> None:
        node, now = self._node, self._node.clock.now
        if peer not in node.links:
            node.send(peer, Kind.LINK_DROPPED)
            return
        for address, sequence in sightings:
            record = node.members.get(address) or self._meet(address, sequence)
            if record and sequence > record.sequence:
                record.sequence, record.refreshed = sequence, now

    def on_probe_reply(self, peer: Address) -> None:
        node = self._node
        if self._probing.pop(peer, None) is None:
            return
        self.revive(peer)
        if record := node.learn(peer):
            record.refreshed = node.clock.now
            if peer not in self._routing.table:  # It is alive, so the mesh is partitioned.
                self._mesh.ask(peer, urgent=True)

    def on_obituary(self, peer: Address, dead: Address, sequence: int) -> None:
        record = self._node.members.get(dead)
        if peer in self._node.links and record and record.sequence <= sequence + _IN_FLIGHT:
            record.sequence = max(record.sequence, sequence)
            self._bury(dead, told_by=peer)

    def _meet(self, address: Address, sequence: int) -> Record | None:
        node = self._node
        if address == node.address and sequence > self._sequence:  # from before a restart
            self._sequence = sequence + _IN_FLIGHT
        if address in node.zombies and sequence > node.zombies[address].sequence + _IN_FLIGHT:
            self.revive(address)
        return node.learn(address)

    def _refresh(self) -> None:
        node = self._node
        self._sequence = min(self._sequence + 1, MAX_SEQUENCE)
        others = [(address, record.sequence) for address, record in node.members.items()]
        body = messages.encode_sightings([(node.address, self._sequence), *others])
        node.tell_neighbours(Kind.REFRESH, body)
        for neighbour in node.links:
            if node.since(node.members[neighbour].refreshed) > node.parameters.refresh_timeout:
                self.suspect(neighbour)

    def _repair(self) -> None:
        node, parameters = self._node, self._node.parameters
        ages = sorted((node.since(r.refreshed), peer) for peer, r in node.members.items())
        stale = [(age, peer) for age, peer in reversed(ages) if age > parameters.refresh_timeout]
        count = max(1, sum(age > parameters.stale_max for age, _ in stale))
        count += node.chance.random() * (len(ages) + 1) < len(stale)
        for _, peer in stale[:count]:
            self.suspect(peer)
        node.zombies = {
            peer: record
            for peer, record in node.zombies.items()
            if node.since(record.refreshed) < parameters.zombie_timeout
        }
        # After a long partition each side has buried the other, and no one is left to be stale.
        if lost := [*node.zombies, *(peer for peer in self._contacts if peer not in node.members)]:
            self.suspect(node.chance.choice(lost))

    def _probe(self, peer: Address, token: object, left: int) -> None:
        node = self._node
        if self._probing.get(peer) is not token:
            return
        if left:
            node.send(peer, Kind.PROBE)
            node.after(node.parameters.probe_timeout, lambda: self._probe(peer, token, left - 1))
            return
        del self._probing[peer]
        if peer in node.members:
            self._bury(peer)

    def _bury(self, dead: Address, told_by: Address | None = None) -> None:
        node = self._node
        self._mesh.remove(dead)
        record = node.members.pop(dead)
        record.refreshed = node.clock.now
        node.zombies[dead] = record
        if len(node.zombies) > MAX_MEMBERS:
            del node.zombies[next(iter(node.zombies))]
        self._routing.changed()
        self._send_obituary(dead, record.sequence, but=told_by)

    def _send_obituary(self, dead: Address, sequence: int, but: Address | None = None) -> None:
        body = messages.encode_sightings([(dead, sequence)])
        self._node.tell_neighbours(Kind.OBITUARY, body, but)
