"""The frames that test links, and the tours that they take. No I/O."""

import struct
from collections.abc import Collection, Iterable, Sequence
from ipaddress import IPv6Address

from meadcast.controller.frames import ETHERTYPE_IPV6, ethernet, ipv6
from meadcast.topology.model import Link, Port

TOKEN_SIZE = 16  # a probe ends with bytes of the controller's choice
MAX_TOUR_LINKS = 64
_ETHERTYPE_PROBE = 0x88B5
_NEXT_HEADER_PROBE = 253
_PADDING = bytes(30)  # so that no interface has to pad a probe after its token
# A probe comes back over each link, so a bridge there would learn any address in it on the wrong
# side. It goes to a group address, which is never learned, from one that no port has.
_ALL_PROBED = "03:4d:45:41:44:00"
_PROBE_SOURCE_BIT = 0x80  # of the first byte; p4src/ipv6/packet_io.p4 does the same at each hop


def touring(ports: Sequence[Port], cpu_port: int) -> bytes:
    """A probe that the controller sends out of the first port, and the switches out of the rest."""
    numbers = [*(port.number for port in ports[1:]), cpu_port]
    source = f"{int(ports[0].mac[:2], 16) ^ _PROBE_SOURCE_BIT | 0x02:02x}{ports[0].mac[2:]}"
    header = ethernet(_ALL_PROBED, source, _ETHERTYPE_PROBE)
    return header + struct.pack(f"!{len(numbers)}H", *numbers) + _PADDING


def bouncing(out: Port, peer: Port, own_address: IPv6Address) -> bytes:
    """A probe that a plain router forwards back, since it is addressed to the switch it left."""
    header = ipv6(own_address, own_address, _NEXT_HEADER_PROBE, TOKEN_SIZE, hop_limit=2)
    return ethernet(peer.mac, out.mac, ETHERTYPE_IPV6) + header


def tours(links: Iterable[Link], starts: Collection[str]) -> list[tuple[list[Port], list[Link]]]:
    """Round trips from `starts` that together cross each link once in each direction.

    Every link must have an end in `starts`.
    """
    unvisited = _by_router(links)

    def explore(router: str, ports: list[Port], crossed: list[Link]) -> None:
        while unvisited[router] and len(crossed) < MAX_TOUR_LINKS:
            neighbour, link = unvisited[router].popitem()
            del unvisited[neighbour][router]
            there, back = (link.a, link.b) if link.a.router == router else (link.b, link.a)
            crossed.append(link)
            ports.append(there)
            explore(neighbour, ports, crossed)
            ports.append(back)

    found: list[tuple[list[Port], list[Link]]] = []
    for router in unvisited:
        while router in starts and unvisited[router]:
            found.append(([], []))
            explore(router, *found[-1])
    return found


def on_cycles(links: Sequence[Link]) -> set[Link]:
    """The links that traffic can be routed around."""
    neighbours = _by_router(links)
    depth: dict[str, int] = {}
    parent: dict[str, str] = {}
    for root in neighbours:
        reached = [] if root in depth else [root]
        depth.setdefault(root, 0)
        for router in reached:
            for neighbour in neighbours[router].keys() - depth.keys():
                depth[neighbour], parent[neighbour] = depth[router] + 1, router
                reached.append(neighbour)
    # Each link outside that spanning forest closes a cycle with the path between its ends.
    cyclic = set()
    for link in links:
        one, other = link.a.router, link.b.router
        if parent.get(one) != other and parent.get(other) != one:
            cyclic.add(link)
            while one != other:
                one, other = (one, other) if depth[one] >= depth[other] else (other, one)
                cyclic.add(neighbours[one][parent[one]])
                one = parent[one]
    return cyclic


def _by_router(links: Iterable[Link]) -> dict[str, dict[str, Link]]:
    neighbours: dict[str, dict[str, Link]] = {}
    for link in links:
        neighbours.setdefault(link.a.router, {})[link.b.router] = link
        neighbours.setdefault(link.b.router, {})[link.a.router] = link
    return neighbours
