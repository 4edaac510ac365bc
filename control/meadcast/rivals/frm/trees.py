"""The dissemination tree, cut into subtrees that each fit one shim (§4.2.1). No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from ipaddress import IPv6Address
from itertools import pairwise
from typing import NamedTuple

from meadcast.rivals.frm.bloom import Edge


class Subtree(NamedTuple):
    """One copy of the packet goes to `child`, and from there along `edges`."""

    child: IPv6Address
    edges: frozenset[Edge]


def subtrees(paths: Iterable[Sequence[IPv6Address]], capacity: int) -> list[Subtree]:
    """Takes the path to each member domain, without the source's own domain.

    A path that is longer than `capacity` still gets a shim, with more false positives.
    """
    children: defaultdict[IPv6Address, set[IPv6Address]] = defaultdict(set)
    roots = set()
    for path in filter(None, paths):
        roots.add(path[0])
        for parent, child in pairwise(path):
            children[parent].add(child)

    def pack(way: tuple[IPv6Address, ...]) -> list[frozenset[Edge]]:
        """First fit, largest first, of what each child has packed. All include the way here."""
        parts = [part for child in sorted(children[way[-1]]) for part in pack((*way, child))]
        bins: list[frozenset[Edge]] = []
        for part in sorted(parts, key=len, reverse=True):
            for index, held in enumerate(bins):
                if len(held | part) <= capacity:
                    bins[index] |= part
                    break
            else:
                bins.append(part)
        return bins or [frozenset(pairwise(way))]

    return [Subtree(root, edges) for root in sorted(roots) for edges in pack((root,))]
