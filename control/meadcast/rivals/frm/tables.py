"""What an FRM router's tables hold. No I/O."""

from collections.abc import Collection, Iterator, Mapping
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.p4rt import Entity, MulticastGroup, Replica, Ternary, entry
from meadcast.rivals.frm.domain import Copy, Domain
from meadcast.rivals.numbering import Numbering

_ALL_NEIGHBOURS = 1  # a multicast group
_LAN_REPLICA, _TRANSIT_REPLICA = 0, 1


class Peer(NamedTuple):
    """The link to a neighbour."""

    port: int
    source_mac: str
    next_hop_mac: str
    mtu: int


class Tables:
    def __init__(self, domain: Domain, peers: Mapping[IPv6Address, Peer]) -> None:
        self._domain, self._peers = domain, peers
        self._transit = frozenset(Replica(p.port, _TRANSIT_REPLICA) for p in peers.values())
        self._groups, self._replicas = Numbering[tuple[str, IPv6Address]](), Numbering[Copy]()
        self._fixed = list(self._edges())

    def state(self, lan_ports: Mapping[IPv6Address, Collection[int]]) -> Iterator[Entity]:
        """`lan_ports` are those with listeners, by group."""
        yield from self._fixed
        cache = self._domain.cache
        replicas = self._replicas(copy for copies in cache.values() for copy in copies)
        for copy, replica in replicas.items():
            yield entry("shims", {"replica": replica}, "add_shim", **copy.shim._asdict())

        uses = [("originate", group) for group in cache] + [("deliver", g) for g in lan_ports]
        for (action, group), number in self._groups(uses).items():
            table, onward = "local_members", self._transit
            if action == "originate":
                table = "header_cache"
                onward = frozenset(
                    Replica(self._peers[c.child].port, replicas[c]) for c in cache[group]
                )
            local = {Replica(port, _LAN_REPLICA) for port in lan_ports.get(group, ())}
            yield MulticastGroup(number, onward | local)
            yield entry(table, {"group": group}, action, copies=number)

        for neighbour, rules in self._domain.drop_rules.items():
            for rule in rules:
                yield entry(
                    "drop_rules", {"port": self._peers[neighbour].port, **rule._asdict()}, "refuse"
                )

    def _edges(self) -> Iterator[Entity]:
        """All that a transit router needs, whatever the groups."""
        shape = self._domain.tree_filter
        yield MulticastGroup(_ALL_NEIGHBOURS, self._transit)
        for neighbour, (port, source_mac, next_hop_mac, mtu) in self._peers.items():
            link = {"source_mac": source_mac, "next_hop_mac": next_hop_mac}
            yield entry("peers", {"port": port}, "to_peer", 0, mtu=mtu, **link)
            mask = shape.mask(self._domain.address, neighbour)
            edge: dict[str, int | Ternary] = {"hashes": shape.hashes, "words": shape.words}
            edge["filter"] = Ternary(mask, mask)
            yield entry("any_edge", edge, "in_tree", priority=1)
            yield entry("edges", edge | {"port": port}, "in_tree", priority=1)
