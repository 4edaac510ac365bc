"""Which interface counters count, and under which names."""

from collections.abc import Mapping

from meadcast.lab.client import Traffic
from meadcast.lab.layout import Direction
from meadcast.topology import Topology


def counted(topology: Topology, counters: Mapping[Direction, Traffic]) -> dict[Direction, Traffic]:
    """The links that carried something, named as the prediction names them.

    A LAN counts as one link, however many cables its bridge has. What a host sends counts as its
    link to the router, and what the router sends as the router's link to the LAN.
    """
    links = {}
    for (source, to), traffic in counters.items():
        if traffic.packets and source in topology.routers:
            links[source, to] = traffic
        elif traffic.packets and source in topology.hosts:
            links[source, topology.lan_of[source].port.router] = traffic
    return links


def in_the_lab(topology: Topology, link: Direction) -> Direction:
    source, _ = link
    return (source, topology.lan_of[source].name) if source in topology.hosts else link
