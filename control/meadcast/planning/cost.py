"""The cost model: which copies of a packet cross which parts of the tree, and how long they are."""

from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cache
from ipaddress import IPv6Address
from itertools import pairwise
from typing import NamedTuple

from meadcast.planning.model import Mtu, Plan, Rules
from meadcast.planning.tree import Node, Tree
from meadcast.wire import (
    IPV6_UDP_SIZE,
    MAX_LIST,
    MAX_SPLIT,
    SHARE_SIZE,
    UDP_SIZE,
    Branch,
    Packet,
    Receiver,
    header_size,
)

ETHERNET_SIZE = 14
PLAIN_OVERHEAD = ETHERNET_SIZE + IPV6_UDP_SIZE


class Stop(NamedTuple):
    """A branch, with its router as a node of the tree."""

    node: Node
    receivers: Sequence[Receiver]


class Leg(NamedTuple):
    """A copy with a list, on its way to `node` from the node before."""

    node: Node
    entries: int


@cache
def longest_list(room: int, split_map: bool, port_list: bool) -> int:
    """The most entries that fit in `room` bytes."""
    return sum(header_size(n, split_map, port_list) <= room for n in range(1, MAX_LIST + 1))


def make_packet(stops: Sequence[Stop], rules: Rules, split_map: bool) -> Packet:
    """The packet for branches in this order, addressed to its routers if they all allow it."""
    splits = _splits(stops) if split_map else [0] * len(stops)
    branches = []
    for (node, receivers), split in zip(stops, splits, strict=True):
        assert node.address, "a silent router cannot be named"
        branches.append(Branch(node.address, tuple(receivers), split))
    to_router = rules is Rules.EXTENDED and all(node.capabilities.to_router for node, _ in stops)
    return Packet(tuple(branches), split_map, to_router)


def _splits(stops: Sequence[Stop]) -> list[int]:
    return [0, *(min(a.node.shared_with(b.node).hop, MAX_SPLIT) for a, b in pairwise(stops))]


def follow(
    stops: Sequence[Stop],
    split_map: bool,
    min_dsts: Mapping[IPv6Address, int] | None = None,
    marked: Set[IPv6Address] = frozenset(),
) -> tuple[list[Leg], list[Stop]]:
    """The copies that carry a list, and the routers at which receivers get their plain UDP."""
    paths = [node.path() for node, _ in stops]
    splits = _splits(stops) if split_map else []
    before = [0]  # receivers in the branches before each
    for _, receivers in stops:
        before.append(before[-1] + len(receivers))
    legs, served = [], []
    pending = [(paths[0][0], 0, len(stops), before[-1] + len(stops))]
    while pending:
        node, start, end, entries = pending.pop()
        legs.append(Leg(node, entries))
        trims = split_map and node.capabilities.split_map
        fewest = min_dsts.get(node.address, 1) if min_dsts and node.address else 1
        while start < end:
            own, cut = stops[start].node is node, start + 1
            while trims and not own and cut < end and splits[cut] > node.hop:
                cut += 1
            count = before[cut] - before[start]
            too_few = count < fewest or (trims and count == 1)
            if too_few and marked:
                too_few = marked.isdisjoint(
                    r.address for s in stops[start:cut] for r in s.receivers
                )
            if own or too_few:
                served += [Stop(node, receivers) for _, receivers in stops[start:cut]]
            else:
                length = count + cut - start if trims else entries
                pending.append((paths[start][node.hop], start, cut, length))
            start = cut
    return legs, served


def unicast_pieces(size: int, room: int) -> int:
    """The packets that a plain datagram takes, where `room` is the most data that goes whole."""
    return 1 if size <= room else -(-(UDP_SIZE + size) // (room // 8 * 8))


def frame_bytes(size: int, pieces: int) -> int:
    """Those of a datagram with no list. A Fragment header is as long as UDP's."""
    return size + pieces * PLAIN_OVERHEAD + UDP_SIZE * (pieces > 1)


def stops_of(tree: Tree, packet: Packet) -> list[Stop]:
    return [_stop(tree, branch) for branch in packet.branches]


def copies(
    tree: Tree,
    plan: Plan,
    size: int,
    min_dsts: Mapping[IPv6Address, int] | None = None,
    mtu: Mtu | None = None,
) -> Iterator[tuple[Node, Node | Receiver, int]]:
    """Where each copy of one datagram starts and ends, and the bytes of its Ethernet frames.

    Without `mtu`, unicast is taken to go whole.
    """
    for receiver in plan.unicast:
        pieces = unicast_pieces(size, mtu.room(0, receiver.address)) if mtu else 1
        yield tree.root, receiver, frame_bytes(size, pieces)
    for packet in plan.packets:
        legs, served = follow(stops_of(tree, packet), packet.split_map, min_dsts, packet.marked)
        port_list, pieces = packet.port_list, packet.pieces(size)
        share = SHARE_SIZE * bool(packet.marked)
        plain = frame_bytes(size, pieces)
        for node, entries in legs:
            header = pieces * (header_size(entries, packet.split_map, port_list) + share)
            yield node.parent or tree.root, node, plain + header
        for node, receivers in served:
            for receiver in receivers:
                yield node, receiver, plain


def _stop(tree: Tree, branch: Branch) -> Stop:
    node = tree.last_router[branch.receivers[0]]
    while node.parent and node.address != branch.router:
        node = node.parent
    return Stop(node, branch.receivers)


class Cost(NamedTuple):
    """Ethernet frame bytes for one datagram: on all links, and on the sender's own."""

    network: int
    upstream: int


def plan_cost(tree: Tree, plan: Plan, size: int, mtu: Mtu | None = None) -> Cost:
    """The cost as the sender can know it, with each receiver one link past its last router."""
    network = upstream = 0
    for start, end, length in copies(tree, plan, size, mtu=mtu):
        distance = end.distance if isinstance(end, Node) else tree.last_router[end].distance + 1
        network += length * (distance - start.distance)
        upstream += length * (start is tree.root)
    return Cost(network, upstream)
