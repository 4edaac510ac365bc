"""The control plane of one domain's border router. No I/O."""

from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.rivals.frm.bloom import Bloom, Shim, TreeFilter
from meadcast.rivals.frm.messages import (
    MEMBERSHIP_BYTES,
    Advertisement,
    Message,
    Receipt,
    Refusal,
    Resumption,
)
from meadcast.rivals.frm.trees import subtrees

MEMBERSHIP = Bloom(8 * MEMBERSHIP_BYTES, 6)
CACHED_GROUPS = 256
DROP_RULES = 100  # for each neighbour: the paper's f

Outgoing = list[tuple[IPv6Address, Message]]  # each for one neighbour


class Copy(NamedTuple):
    child: IPv6Address
    shim: Shim


class Domain:
    def __init__(
        self,
        address: IPv6Address,
        neighbours: Iterable[IPv6Address],
        tree_filter: TreeFilter,
        membership: Bloom = MEMBERSHIP,
    ) -> None:
        self.address, self.neighbours = address, tuple(neighbours)
        self.tree_filter, self.membership = tree_filter, membership
        self.groups: frozenset[IPv6Address] = frozenset()  # those with listeners here
        self.advertised: dict[IPv6Address, Advertisement] = {}  # by domain, this one too
        self.cache: dict[IPv6Address, list[Copy]] = {}  # for groups with a sender here
        self.drop_rules = {n: deque[Refusal](maxlen=DROP_RULES) for n in self.neighbours}
        self._paths: Mapping[IPv6Address, Sequence[IPv6Address]] = {}
        # By neighbour and domain: whether a tick has passed with no receipt.
        self._unconfirmed: dict[tuple[IPv6Address, IPv6Address], bool] = {}
        self._refused = {n: deque[Refusal](maxlen=DROP_RULES) for n in self.neighbours}

    def set_paths(self, paths: Mapping[IPv6Address, Sequence[IPv6Address]]) -> None:
        """The unicast path to each domain, without this one: BGP's AS_PATH."""
        self._paths = paths
        self.cache = {group: self._copies(group) for group in self.cache}

    def set_groups(self, groups: Collection[IPv6Address]) -> Outgoing:
        added, self.groups = set(groups) - self.groups, frozenset(groups)
        outgoing: Outgoing = [
            (neighbour, Resumption(group))
            for neighbour, refused in self._refused.items()
            for group in added & {refusal.group for refusal in refused}
        ]
        own = self.advertised.get(self.address, Advertisement(self.address, 0, 0))
        if (bits := self.membership.encode((group,) for group in groups)) != own.filter:
            outgoing += self._spread(Advertisement(self.address, own.version + 1, bits))
        return outgoing

    def originate(self, group: IPv6Address) -> None:
        """After a cache miss. The group that has been cached longest makes room."""
        if group not in self.cache:
            self.cache[group] = self._copies(group)
        if len(self.cache) > CACHED_GROUPS:
            del self.cache[next(iter(self.cache))]

    def unwanted(self, neighbour: IPv6Address, group: IPv6Address, checksum: int) -> Outgoing:
        """A packet has come that neither a listener nor an onward edge asks for."""
        if group in self.groups:  # It came just before the first listener.
            return []
        if (refusal := Refusal(group, checksum)) not in self._refused[neighbour]:
            self._refused[neighbour].append(refusal)
        return [(neighbour, refusal)]

    def receive(self, neighbour: IPv6Address, message: Message) -> Outgoing:
        rules = self.drop_rules[neighbour]
        match message:
            case Advertisement(domain, version, _):
                receipt: Outgoing = [(neighbour, Receipt(domain, version))]
                if domain == self.address or version <= self._version(domain):
                    return receipt
                return receipt + self._spread(message, neighbour)
            case Receipt(domain, version) if version >= self._version(domain):
                self._unconfirmed.pop((neighbour, domain), None)
            case Refusal() if message not in rules:
                rules.append(message)
            case Resumption(group):
                for rule in [rule for rule in rules if rule.group == group]:
                    rules.remove(rule)
        return []

    def tick(self) -> Outgoing:
        """Sends again what has had no receipt for a whole period, as TCP would for BGP."""
        overdue = [key for key, waited in self._unconfirmed.items() if waited]
        self._unconfirmed = dict.fromkeys(self._unconfirmed, True)
        return [(neighbour, self.advertised[domain]) for neighbour, domain in overdue]

    def awaits(self) -> set[IPv6Address]:
        """The neighbours that have yet to confirm something."""
        return {neighbour for neighbour, _ in self._unconfirmed}

    def _version(self, domain: IPv6Address) -> int:
        return self.advertised[domain].version if domain in self.advertised else 0

    def _spread(self, news: Advertisement, informant: IPv6Address | None = None) -> Outgoing:
        old = self.advertised.get(news.domain)
        flipped = news.filter ^ (old.filter if old else 0)
        self.advertised[news.domain] = news
        for group in self.cache:
            if self.membership.mask(group) & flipped:  # §6.2
                self.cache[group] = self._copies(group)
        others = [neighbour for neighbour in self.neighbours if neighbour != informant]
        self._unconfirmed |= {(neighbour, news.domain): False for neighbour in others}
        return [(neighbour, news) for neighbour in others]

    def _copies(self, group: IPv6Address) -> list[Copy]:
        paths = [
            self._paths.get(domain, ())
            for domain, _, bits in self.advertised.values()
            if self.membership.holds(bits, group)
        ]
        parts = subtrees(paths, self.tree_filter.capacity)
        return [Copy(child, self.tree_filter.shim(edges)) for child, edges in parts]
