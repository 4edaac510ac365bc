"""One group's paths through a topology: what its sender would discover, and what links carry."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from meadcast.errors import MeadcastError
from meadcast.planning import Hop, Mtu, Node, Plan, Receiver, Tree, build_tree
from meadcast.planning.cost import copies
from meadcast.planning.model import Share
from meadcast.predict.group import Group, mode_of
from meadcast.topology.model import Mode, Router, Topology
from meadcast.topology.profile import profile_of
from meadcast.topology.routing import Routing
from meadcast.wire import MAX_HOPS, Capabilities

Direction = tuple[str, str]  # a link, from one router or host to a router or LAN
Load = Counter[Direction]
Abilities = Mapping[str, Capabilities]  # of the routers that answer discovery

_PORT = 5001  # any: ports change no length while they are all the same


def abilities_of(routers: Iterable[Router]) -> dict[str, Capabilities]:
    return {
        router.name: Capabilities.from_reserved(
            profile_of(router).announces(mode_of(router), router.settings.share)
        )
        for router in routers
        if mode_of(router) is not Mode.OFF
    }


class Paths:
    def __init__(self, topology: Topology, routing: Routing, group: Group) -> None:
        self._topology, self._home = topology, topology.lan_of[group.sender]
        self.first = self._home.port.router
        self.upstream: Direction = (group.sender, self.first)
        self._lans = {
            Receiver(topology.hosts[name].address, _PORT): topology.lan_of[name]
            for name in group.receivers
        }
        # Neighbours on the sender's own LAN are reached through no router.
        self._routed = {r: lan for r, lan in self._lans.items() if lan is not self._home}
        self.receivers_at = Counter(lan.port.router for lan in self._routed.values())
        routes = routing.tree(self.first)
        if lost := self.receivers_at.keys() - routes.keys() - {self.first}:
            raise MeadcastError(f"there is no route from {self.first} to {min(lost)}")
        used = set(self.receivers_at)
        for router in reversed(list(routes)):
            if router in used:
                used.add(routes[router].out.router)
        self.before = {router: hop.out.router for router, hop in routes.items() if router in used}

        self.distance, mtus = {self.first: 1}, {self.first: self._home.mtu}
        for router, parent in self.before.items():
            self.distance[router] = self.distance[parent] + 1
            mtus[router] = min(mtus[parent], routes[router].link.mtu)
        ends = {r.address: min(mtus[lan.port.router], lan.mtu) for r, lan in self._routed.items()}
        self.mtu = Mtu(self._home.mtu, {a: mtu for a, mtu in ends.items() if mtu < self._home.mtu})
        routers = [topology.routers[name] for name in self.distance]
        self._names = {router.address: router.name for router in routers}
        self._min_dsts = {
            r.address: r.settings.min_dsts for r in routers if r.settings.min_dsts > 1
        }

    @property
    def largest_size(self) -> int:
        """The most UDP data that reaches every receiver unfragmented."""
        return min([self.mtu.room(0), *(self.mtu.room(0, address) for address in self.mtu.paths)])

    def discover(self, abilities: Abilities) -> Tree:
        heard: dict[str, tuple[Hop, ...]] = {}
        for name, distance in self.distance.items():
            heard[name] = hops = heard[self.before[name]] if name in self.before else ()
            if name in abilities and len(hops) < MAX_HOPS:
                address = self._topology.routers[name].address
                heard[name] += (Hop(address, len(hops) + 1, abilities[name], distance),)
        answers = {r.address: heard[lan.port.router] for r, lan in self._routed.items()}
        return build_tree(self._lans, answers)

    def shares(self, tree: Tree) -> list[Share]:
        """Those that tests would find if every receiver joined."""
        members = defaultdict(list)
        for receiver, lan in self._lans.items():
            last = tree.last_router[receiver].address
            if lan is self._home or (last and self._names[last] == lan.port.router):
                members[lan.name].append(receiver)
        return [Share(tuple(each), lan == self._home.name) for lan, each in members.items()]

    def load(self, tree: Tree, plan: Plan, size: int) -> Load:
        """The frame bytes on each link for one datagram."""
        load = Load()
        # A copy counts at its last router and is taken off at its first; sums do the rest.
        arriving = dict.fromkeys(self.distance, 0)
        names = {node: self._names[node.address] for node in tree.root.walk() if node.address}
        for start, end, length in copies(tree, plan, size, self._min_dsts, self.mtu):
            if start in names:
                arriving[names[start]] -= length
            if isinstance(end, Node):
                arriving[names[end]] += length
            elif (lan := self._lans[end]) is self._home:
                load[self.upstream] += length
            else:
                arriving[lan.port.router] += length
                load[lan.port.router, lan.name] += length
        for router, parent in reversed(self.before.items()):
            load[parent, router] = arriving[router]
            arriving[parent] += arriving[router]
        load[self.upstream] += arriving[self.first]
        return load

    def ideal(self, length: int, one_per_lan: bool) -> Load:
        """One frame on each link between routers, and one for each receiver or each LAN."""
        load = Load({(parent, router): length for router, parent in self.before.items()})
        for lan in self._routed.values():
            link = lan.port.router, lan.name
            load[link] = length if one_per_lan else load[link] + length
        neighbours = len(self._lans) - len(self._routed)
        load[self.upstream] = length * (1 if one_per_lan else bool(self._routed) + neighbours)
        return load
