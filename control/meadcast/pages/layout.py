"""Places a graph's nodes on the page, so that links are short and names do not cover each other."""

import cmath
import itertools
import json
import random
import statistics
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Edge = tuple[str, str]

MAX_NODES = 1000  # the time grows with the square of their number
NODE_HEIGHT = 17
LETTER = 6.2  # a letter's width

_LONGEST_NAME = 14
_SMALL = 100  # nodes, up to which even links read better than clusters do
_SHORTEST_LINK, _LONGEST_LINK = 62, 130  # for the median link
_USUAL_WIDTH, _MARGIN = 760, 24
_CLEARANCE = complex(16, 20)  # around a name, for the number on its link
_SPREADING_ROUNDS, _GROWTH = 90, 1.01


class Layout(NamedTuple):
    at: dict[str, complex]
    width: float
    height: float


def shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def node_width(label: str) -> float:
    return 10 + LETTER * len(label)


def arrange(nodes: Sequence[str], edges: Sequence[Edge], labels: Mapping[str, str] = {}) -> Layout:
    """The same graph always gets the same layout. `labels` are shown in place of names."""
    at = dict(zip(nodes, _shape(nodes, edges), strict=True))
    centre = sum(at.values()) / len(at)
    lie_flat = cmath.rect(1, -cmath.phase(sum((z - centre) ** 2 for z in at.values())) / 2)
    at = {node: z * lie_flat for node, z in at.items()}
    if edges:
        link = statistics.median(abs(at[a] - at[b]) for a, b in edges) or 1
        span = max(z.real for z in at.values()) - min(z.real for z in at.values()) or 1
        scale = min(max(_USUAL_WIDTH / span, _SHORTEST_LINK / link), _LONGEST_LINK / link)
        at = {node: z * scale for node, z in at.items()}
    widths = {node: node_width(labels.get(node) or shortened(node)) for node in nodes}
    for turn in range(_SPREADING_ROUNDS):
        if turn > _SPREADING_ROUNDS // 3:  # It is too crowded for pushing alone.
            at = {node: z * _GROWTH for node, z in at.items()}
        if not _spread(at, widths):
            break
    return framed(at, widths)


def framed(at: dict[str, complex], widths: dict[str, float]) -> Layout:
    """Moves the nodes onto a page that just holds them."""
    left = min(z.real - widths[node] / 2 for node, z in at.items()) - _MARGIN
    right = max(z.real + widths[node] / 2 for node, z in at.items()) + _MARGIN
    top = min(z.imag for z in at.values()) - _MARGIN
    bottom = max(z.imag for z in at.values()) + _MARGIN
    moved = {node: z - complex(left, top) for node, z in at.items()}
    return Layout(moved, round(right - left), round(bottom - top))


async def arrange_aside(nodes: Sequence[str], edges: Sequence[Edge]) -> Layout:
    """`arrange` in a process of its own: igraph would hold up every thread of this one."""
    import asyncio

    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=pipe
    )
    answer, errors = await process.communicate(json.dumps([nodes, edges]).encode())
    if process.returncode:
        raise ChildProcessError(errors.decode(errors="replace").strip().rpartition("\n")[2])
    points, width, height = json.loads(answer)
    return Layout({n: complex(*z) for n, z in zip(nodes, points, strict=True)}, width, height)


def _shape(nodes: Sequence[str], edges: Sequence[Edge]) -> list[complex]:
    """Kamada and Kawai's layout, untangled in a large graph by Fruchterman and Reingold's."""
    import igraph

    igraph.set_random_number_generator(random.Random(0))
    index = {node: number for number, node in enumerate(nodes)}
    graph = igraph.Graph(len(nodes), [(index[a], index[b]) for a, b in edges])
    if len(nodes) <= _SMALL:
        middle = min(range(len(nodes)), key=graph.eccentricity().__getitem__)
        start = graph.layout_reingold_tilford_circular(root=[middle])
        points = graph.layout_kamada_kawai(seed=start.coords)
    else:
        start = graph.layout_kamada_kawai()
        points = graph.layout_fruchterman_reingold(
            seed=start.coords, grid=False, niter=200, start_temp=1
        )
    return list(itertools.starmap(complex, points))


def _spread(at: dict[str, complex], widths: dict[str, float]) -> bool:
    """Pushes apart the names that are too close, the shorter way. False if none were."""
    pitch = max(widths.values()) + _CLEARANCE.real, NODE_HEIGHT + _CLEARANCE.imag
    cells: defaultdict[tuple[int, int], list[str]] = defaultdict(list)
    moved = False
    for node in at:
        column, row = int(at[node].real // pitch[0]), int(at[node].imag // pitch[1])
        around = itertools.product(range(column - 1, column + 2), range(row - 1, row + 2))
        for other in (other for cell in around for other in cells.get(cell, ())):
            apart = at[node] - at[other]
            across = (widths[node] + widths[other]) / 2 + _CLEARANCE.real - abs(apart.real)
            down = pitch[1] - abs(apart.imag)
            if min(across, down) > 1:
                sideways = across if apart.real > 0 else -across
                push = sideways if across < down else 1j * (down if apart.imag > 0 else -down)
                at[node], at[other], moved = at[node] + push / 2, at[other] - push / 2, True
        cells[column, row].append(node)
    return moved


if __name__ == "__main__":
    _layout = arrange(*json.load(sys.stdin))
    json.dump([[(z.real, z.imag) for z in _layout.at.values()], *_layout[1:]], sys.stdout)
