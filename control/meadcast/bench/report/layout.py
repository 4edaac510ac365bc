"""Places a graph's nodes so that distances on the page follow distances in the graph."""

import cmath
import itertools
import math
import random
from collections.abc import Mapping, Sequence

Edges = Mapping[tuple[str, str], float]  # with their lengths

_ROUNDS, _WORK = 24, 800_000  # the work is in moves of a pair of nodes


def place(nodes: Sequence[str], edges: Edges, width: float, height: float) -> dict[str, complex]:
    """Positions that fill a box, the same each time. It tries as often as the graph's size lets."""
    pairs = _distances(nodes, edges)
    tries = max(1, min(12, _WORK // (_ROUNDS * len(pairs) + 1)))
    rounds = max(6, min(_ROUNDS, 4 * _WORK // (len(pairs) + 1)))
    layouts = [_relax(nodes, pairs, rounds, random.Random(seed)) for seed in range(tries)]
    at = min(layouts, key=lambda at: _crossings(at, edges)) if tries > 1 else layouts[0]
    centre = sum(at.values()) / len(at)
    lie_flat = cmath.rect(1, -cmath.phase(sum((z - centre) ** 2 for z in at.values())) / 2)
    xs = _stretch([(z * lie_flat).real for z in at.values()], width)
    ys = _stretch([(z * lie_flat).imag for z in at.values()], height)
    return dict(zip(at, map(complex, xs, ys), strict=True))


def _distances(nodes: Sequence[str], edges: Edges) -> list[tuple[str, str, float]]:
    neighbours: dict[str, dict[str, float]] = {node: {} for node in nodes}
    for (a, b), length in edges.items():
        neighbours[a][b] = neighbours[b][a] = length
    pairs = []
    for index, start in enumerate(nodes):
        reached, queue = {start: 0.0}, [start]
        for node in queue:
            for other, length in neighbours[node].items():
                if other not in reached:
                    reached[other] = reached[node] + length
                    queue.append(other)
        pairs += [(start, end, reached[end]) for end in nodes[:index] if end in reached]
    return pairs


def _relax(
    nodes: Sequence[str], pairs: list[tuple[str, str, float]], rounds: int, chance: random.Random
) -> dict[str, complex]:
    """Stochastic gradient descent on the stress: moves pair after pair, ever more gently."""
    at = {node: complex(chance.random(), chance.random()) for node in nodes}
    first, last = max((d for _, _, d in pairs), default=1) ** 2, 0.02
    for step in (first * math.pow(last / first, n / (rounds - 1)) for n in range(rounds)):
        for a, b, wanted in chance.sample(pairs, len(pairs)):
            apart = at[a] - at[b] or 1e-6
            move = min(1, step / wanted**2) * (1 - wanted / abs(apart)) * apart / 2
            at[a] -= move
            at[b] += move
    return at


def _crossings(at: Mapping[str, complex], edges: Edges) -> int:
    def divides(line: tuple[str, str], ends: tuple[str, str]) -> bool:
        start, direction = at[line[0]], (at[line[1]] - at[line[0]]).conjugate()
        return math.prod(((at[end] - start) * direction).imag for end in ends) < -1e-9

    return sum(divides(a, b) and divides(b, a) for a, b in itertools.combinations(edges, 2))


def _stretch(values: Sequence[float], length: float) -> list[float]:
    low, span = min(values), max(values) - min(values)
    if span < 1:  # a chain, which stretching would make look crooked
        return list(itertools.repeat(length / 2, len(values)))
    return [length * (value - low) / span for value in values]
