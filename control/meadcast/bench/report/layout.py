"""Places a graph's nodes so that distances on the page follow distances in the graph."""

import cmath
import itertools
import math
from collections.abc import Mapping, Sequence

Edges = Mapping[tuple[str, str], float]  # with their lengths

_Neighbours = Mapping[str, Mapping[str, float]]

_ROUNDS, _WORK = 60, 2_000_000  # the work is in moves of a pair of nodes


def place(nodes: Sequence[str], edges: Edges, width: float, height: float) -> dict[str, complex]:
    """Positions that fill a box. The graph must be connected, as a topology is."""
    neighbours: dict[str, dict[str, float]] = {node: {} for node in nodes}
    for (a, b), length in edges.items():
        neighbours[a][b] = neighbours[b][a] = length
    distances = {node: _search(neighbours, node)[0] for node in nodes}
    at = _radial(neighbours, min(nodes, key=lambda node: sum(distances[node].values())))
    for _ in range(min(_ROUNDS, _WORK // len(nodes) ** 2) if edges else 0):
        for node in nodes:
            at[node] = _best_place(node, at, distances[node])
    centre = sum(at.values()) / len(at)
    lie_flat = cmath.rect(1, -cmath.phase(sum((z - centre) ** 2 for z in at.values())) / 2)
    xs = _stretch([(z * lie_flat).real for z in at.values()], width)
    ys = _stretch([(z * lie_flat).imag for z in at.values()], height)
    return dict(zip(at, map(complex, xs, ys), strict=True))


def _search(neighbours: _Neighbours, start: str) -> tuple[dict[str, float], dict[str, list[str]]]:
    """Each node's distance and its children, breadth first."""
    reached, children, queue = {start: 0.0}, {}, [start]
    for node in queue:
        children[node] = [other for other in neighbours[node] if other not in reached]
        reached |= {child: reached[node] + neighbours[node][child] for child in children[node]}
        queue += children[node]
    return reached, children


def _radial(neighbours: _Neighbours, root: str) -> dict[str, complex]:
    """A start with few crossings: each subtree has a wedge, as wide as it has leaves."""
    depth, children = _search(neighbours, root)
    leaves: dict[str, int] = {}
    for node in reversed(children):
        leaves[node] = sum(leaves[child] for child in children[node]) or 1
    first, turn = {root: 0}, math.tau / leaves[root]
    for node, below in children.items():
        starts = itertools.accumulate((leaves[child] for child in below), initial=first[node])
        first |= dict(zip(below, starts, strict=False))
    return {n: cmath.rect(depth[n], turn * (first[n] + leaves[n] / 2)) for n in children}


def _best_place(node: str, at: Mapping[str, complex], wanted: Mapping[str, float]) -> complex:
    """One step of stress majorisation: the mean of where each other node would have it be."""
    total, weights = 0j, 0.0
    for other, distance in wanted.items():
        if other != node:
            apart = at[node] - at[other] or 1e-6
            total += (at[other] + distance * apart / abs(apart)) / distance**2
            weights += 1 / distance**2
    return total / weights


def _stretch(values: Sequence[float], length: float) -> list[float]:
    low, span = min(values), max(values) - min(values)
    if span < 1:  # a chain, which stretching would make look crooked
        return [length / 2] * len(values)
    return [length * (value - low) / span for value in values]
