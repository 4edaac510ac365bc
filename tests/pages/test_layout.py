import asyncio
import itertools

import pytest

from meadcast.pages import layout
from meadcast.topology import load


def campus():
    network = load("campus")
    edges = [(link.a.router, link.b.router) for link in network.links]
    edges += [(lan.port.router, lan.name) for lan in network.lans]
    return list({end: None for edge in edges for end in edge}), edges


def tree(count):
    nodes = [f"router-{n}" for n in range(count)]
    return nodes, [(nodes[n], nodes[(n - 1) // 5]) for n in range(1, count)]


@pytest.mark.parametrize("graph", [tree(1), tree(2), campus(), tree(250)], ids=range(4))
def test_names_are_on_the_page_and_cover_no_other(graph):
    at, width, height = layout.arrange(*graph)
    half = {node: layout.node_width(node) / 2 for node in at}
    assert all(
        half[n] < z.real < width - half[n] and 9 < z.imag < height - 9 for n, z in at.items()
    )
    for (a, one), (b, other) in itertools.combinations(at.items(), 2):
        assert abs((one - other).real) > half[a] + half[b] or abs((one - other).imag) > 17


def test_another_process_finds_the_same_layout():
    assert asyncio.run(layout.arrange_aside(*tree(120))) == layout.arrange(*tree(120))
