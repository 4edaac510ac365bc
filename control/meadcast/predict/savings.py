"""What MEADcast would save on a topology, by the sender's own planner."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median_low

from meadcast.errors import MeadcastError
from meadcast.planning import Plan, Planner, Tree, best_size
from meadcast.planning.cost import frame_bytes, unicast_pieces
from meadcast.planning.sharing import Sharer
from meadcast.predict.group import Group
from meadcast.predict.paths import Abilities, Direction, Load, Paths, abilities_of
from meadcast.topology.model import Topology
from meadcast.topology.routing import Routing
from meadcast.wire import MAX_DATAGRAM

Traffic = Mapping[Direction, float]  # frame bytes on each link for each byte of data sent

_SENDERS_ASKED = 5  # for their best size, where there are many


@dataclass(frozen=True)
class Prediction:
    size: int
    unicast_size: int
    trees: Sequence[Tree]  # one for each group
    plans: Sequence[Plan]
    meadcast: Traffic
    unicast: Traffic
    floor: Traffic  # no header at all, but still a copy for each receiver
    multicast: Traffic
    upstreams: frozenset[Direction]

    def saving(self, traffic: Traffic, upstream: bool = False) -> float:
        """A fraction of what unicast puts on all links, or on the senders' own."""
        links = self.upstreams if upstream else self.unicast.keys()
        return 1 - sum(traffic[link] for link in links) / sum(self.unicast[link] for link in links)

    @property
    def network_saving(self) -> float:
        return self.saving(self.meadcast)

    @property
    def upstream_saving(self) -> float:
        return self.saving(self.meadcast, upstream=True)


class Predictor:
    """Predicts for some groups on a topology, as it is or with other routers capable."""

    def __init__(
        self, topology: Topology, groups: Sequence[Group], planner: Planner, joined: bool = False
    ) -> None:
        """With `joined`, every receiver runs `meadcast join`."""
        routing = Routing(topology)
        self.paths = [Paths(topology, routing, group) for group in groups]
        self.planner, self._joined = planner, joined
        self.abilities = abilities_of(topology.routers.values())
        self.receivers = sum(len(group.receivers) for group in groups)
        self.largest_size = min(paths.largest_size for paths in self.paths)

    def predict(
        self,
        size: int | None = None,
        unicast_size: int | None = None,
        abilities: Abilities | None = None,
    ) -> Prediction:
        """Unicast sends the same size by default. With no size, each sends its best."""
        if size is not None and not 0 < size <= MAX_DATAGRAM:
            raise MeadcastError(f"a datagram holds from 1 to {MAX_DATAGRAM:,} bytes, not {size}")
        abilities = self.abilities if abilities is None else abilities
        trees = [paths.discover(abilities) for paths in self.paths]
        groups = list(zip(self.paths, trees, strict=True))
        unicast_size = unicast_size or size or self.largest_size
        if size is None:
            asked = groups[:: -(-len(groups) // _SENDERS_ASKED)]
            sizes = [best_size(self._for(self.planner, p, tree), tree, p.mtu) for p, tree in asked]
            size = min(median_low(sizes), self.largest_size)
        plans = [self._for(self.planner, p, tree).plan(tree, size, p.mtu) for p, tree in groups]
        loads = [p.load(tree, plan, size) for (p, tree), plan in zip(groups, plans, strict=True)]
        unicast = [p.load(tree, Plan.around((), tree), unicast_size) for p, tree in groups]
        frame = frame_bytes(unicast_size, unicast_pieces(unicast_size, self.largest_size))
        return Prediction(
            size,
            unicast_size,
            trees,
            plans,
            meadcast=_traffic(loads, size),
            unicast=_traffic(unicast, unicast_size),
            floor=_traffic([paths.ideal(frame, False) for paths in self.paths], unicast_size),
            multicast=_traffic([paths.ideal(frame, True) for paths in self.paths], unicast_size),
            upstreams=frozenset(paths.upstream for paths in self.paths),
        )

    def network_bytes(self, planner: Planner, size: int, abilities: Abilities) -> int:
        """The frame bytes on all links for one datagram from each sender."""
        total = 0
        for paths in self.paths:
            tree = paths.discover(abilities)
            plan = self._for(planner, paths, tree).plan(tree, size, paths.mtu)
            total += paths.load(tree, plan, size).total()
        return total

    def _for(self, planner: Planner, paths: Paths, tree: Tree) -> Planner:
        return Sharer(planner, paths.shares(tree)) if self._joined else planner


def _traffic(loads: Sequence[Load], size: int) -> Traffic:
    traffic: defaultdict[Direction, float] = defaultdict(float)
    for load in loads:
        for link, length in load.items():
            traffic[link] += length / size
    return dict(traffic)
