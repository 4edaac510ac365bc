"""What an HBH router's tables hold. No I/O."""

from collections.abc import Collection, Iterator, Mapping
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.p4rt import Entity, MulticastGroup, Replica, entry
from meadcast.rivals.hbh.messages import Channel
from meadcast.rivals.numbering import Numbering
from meadcast.topology.profile import PROFILES

_RECIRCULATION = PROFILES["v1model"].recirculation_ports


class Copies(NamedTuple):
    next_nodes: Collection[IPv6Address]
    lan_ports: Collection[int]


class Tables:
    def __init__(self) -> None:
        self._groups, self._replicas = Numbering[Channel](), Numbering[IPv6Address]()

    def state(self, channels: Mapping[Channel, Copies]) -> Iterator[Entity]:
        ids = self._replicas(node for copies in channels.values() for node in copies.next_nodes)
        for node, replica in ids.items():
            yield entry("next_nodes", {"replica": replica}, "to_node", address=node)
        for channel, group in self._groups(channels).items():
            nodes, ports = channels[channel]
            replicas = [
                Replica(_RECIRCULATION[ids[n] % len(_RECIRCULATION)], ids[n]) for n in nodes
            ]
            yield MulticastGroup(group, frozenset([*replicas, *map(Replica, ports)]))
            match = {"source": int(channel.source), "port": channel.port}
            yield entry("channels", match, "replicate", copies=group)
