"""The MTU of the path to each receiver: the route's, until Packet Too Big lowers it. No I/O."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from ipaddress import IPv6Address

from meadcast.planning import Branch, Mtu, Plan
from meadcast.wire import ADDRESS_SIZE, IPV6_SIZE, MIN_MTU, ROUTING, SPLIT_MAP, header_size

_ETHERNET = 1500
_LIFETIME = 600  # RFC 8201's time before a larger size is tried again


class PathMtus:
    def __init__(self) -> None:
        self.routes: dict[IPv6Address, int | None] = {}  # None: there was no route
        self._learned: dict[IPv6Address, tuple[int, float]] = {}  # with when it lapses

    def forget(self, receiver: IPv6Address) -> None:
        del self.routes[receiver]
        self._learned.pop(receiver, None)

    def current(self) -> Mtu:
        usual = Counter(filter(None, self.routes.values())).most_common(1)
        link = min(usual[0][0], 0xFFFF) if usual else _ETHERNET
        paths = {address: mtu for address, mtu in self.routes.items() if mtu and mtu < link}
        for address, (mtu, _) in self._learned.items():
            if mtu < paths.get(address, link):
                paths[address] = mtu
        return Mtu(link, paths)

    def too_big(
        self, errors: Iterable[tuple[int, bytes]], plans: Iterable[Plan], now: float
    ) -> bool:
        """Takes the MTU and the quoted packet of each Packet Too Big. True if an MTU is lower."""
        branches: defaultdict[IPv6Address, list[Branch]] = defaultdict(list)
        for branch in (b for plan in plans for packet in plan.packets for b in packet.branches):
            for destination in (branch.router, branch.receivers[0].address):
                branches[destination].append(branch)
        lowered = False
        for mtu, quote in errors:
            plausible = MIN_MTU <= mtu < IPV6_SIZE + int.from_bytes(quote[4:6])
            for address in _bound_for(quote, branches) if plausible else ():
                if address in self.routes and mtu < self._learned.get(address, (mtu + 1,))[0]:
                    self._learned[address] = mtu, now + _LIFETIME
                    lowered = True
        return lowered

    def expire(self, now: float) -> bool:
        """True if an MTU has risen again."""
        lapsed = [address for address, (_, until) in self._learned.items() if until <= now]
        for address in lapsed:
            del self._learned[address]
        return bool(lapsed)


def _bound_for(quote: bytes, branches: Mapping[IPv6Address, list[Branch]]) -> set[IPv6Address]:
    """The receivers behind the narrow link, as far as the quote tells."""
    destination = IPv6Address(quote[24:IPV6_SIZE])
    found = {destination}
    if quote[6] != ROUTING:
        return found
    # A copy that was not trimmed still lists branches that went other ways, so only the branch
    # that it was addressed for is certain. Any other there will cause its own error in turn.
    found.update(r.address for branch in branches.get(destination, ()) for r in branch.receivers)
    start = IPV6_SIZE + header_size(0)
    reserved = int.from_bytes(quote[IPV6_SIZE + 6 : IPV6_SIZE + 8])
    if len(quote) > start and reserved & SPLIT_MAP:  # trimmed: its whole list is bound there
        end = min(start + ADDRESS_SIZE * quote[IPV6_SIZE + 4], len(quote) - ADDRESS_SIZE + 1)
        found.update(
            IPv6Address(quote[i : i + ADDRESS_SIZE]) for i in range(start, end, ADDRESS_SIZE)
        )
    return found
