"""Finds the datagram size that spends the fewest network bytes on each byte of data."""

from dataclasses import replace
from typing import Any

from meadcast.planning.cheapest import CheapestPlanner
from meadcast.planning.cost import plan_cost
from meadcast.planning.model import Fragments, Mtu, Planner
from meadcast.planning.sharing import Sharer
from meadcast.planning.tree import Tree
from meadcast.wire import MAX_LIST, SHARE_SIZE, header_size

_SMALL_GROUP = 200  # up to here, every size is tried
_FINALISTS = 3


def quickly(planner: Planner) -> Planner:
    """The planner without its local search, for comparing many alternatives."""
    return _tuned(planner, effort=0)


def _tuned(planner: Planner, **changes: Any) -> Planner:
    if isinstance(planner, Sharer):
        return replace(planner, planner=_tuned(planner.planner, **changes))
    return replace(planner, **changes) if isinstance(planner, CheapestPlanner) else planner


def best_size(planner: Planner, tree: Tree, mtu: Mtu) -> int:
    """The best size of UDP data that every receiver gets unfragmented.

    A longer list shares more copies but leaves less room for data, so only the sizes at which a
    list just fits can be best.
    """
    largest = min((mtu.room(0, r.address) for r in tree.last_router), default=mtu.room(0))
    ports = len({receiver.port for receiver in tree.last_router}) > 1
    inner, shares = (
        (planner.planner, planner.shares) if isinstance(planner, Sharer) else (planner, ())
    )
    headers = {
        header_size(entries, split_map, port_list) + share
        for entries in range(3, min(MAX_LIST, 2 * len(tree.last_router)) + 1)
        for split_map in (False, True)
        for port_list in {False, ports}
        for share in {0, SHARE_SIZE * bool(shares)}
    }
    sizes = [largest, *(largest - header for header in sorted(headers) if header < largest)]
    upstream_first = isinstance(inner, CheapestPlanner) and inner.upstream_first
    planner = _tuned(planner, fragments=Fragments.NEVER)
    quick = quickly(planner)

    def price(planner: Planner, size: int) -> tuple[float, float, int]:
        cost = plan_cost(tree, planner.plan(tree, size, mtu), size)
        return cost.upstream / size if upstream_first else 0, cost.network / size, -size

    if len(tree.last_router) - sum(len(share.members) - 1 for share in shares) <= _SMALL_GROUP:
        finalists = sorted(sizes, key=lambda size: price(quick, size))[:_FINALISTS]
        return min(finalists, key=lambda size: price(planner, size))
    # With many packets the curve is smooth, so a few sizes along it find its low point.
    step = max(1, len(sizes) // 5)
    size = min([largest, *sizes[::-step]], key=lambda size: price(quick, size))
    packets = quick.plan(tree, size, mtu).packets
    used = max((packet.header_size() for packet in packets), default=0)
    return max(size, largest - used)
