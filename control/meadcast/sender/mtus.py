"""The MTU of the path to each receiver: the route's, until Packet Too Big lowers it. No I/O."""

from collections.abc import Container, Mapping
from ipaddress import IPv6Address

from meadcast.planning import Mtu
from meadcast.sender.datagram import bound_for
from meadcast.wire import IPV6_SIZE, MIN_MTU, Wire

_ETHERNET = 1500
_LIFETIME = 600  # RFC 8201's time before a larger size is tried again


class PathMtus:
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._learned: dict[IPv6Address, tuple[int, float]] = {}  # with when it lapses

    def forget(self, receiver: IPv6Address) -> None:
        self._learned.pop(receiver, None)

    def current(self, routes: Mapping[IPv6Address, int]) -> Mtu:
        # The loopback's MTU, for a receiver on this host, says nothing of the link.
        link = max((mtu for mtu in routes.values() if mtu < 0xFFFF), default=_ETHERNET)
        paths = {address: mtu for address, mtu in routes.items() if mtu < link}
        for address, (mtu, _) in self._learned.items():
            if mtu < paths.get(address, link):
                paths[address] = mtu
        return Mtu(link, paths)

    def too_big(self, mtu: int, quote: bytes, members: Container[IPv6Address], now: float) -> bool:
        """Takes the MTU and the quoted packet of a Packet Too Big. True if an MTU is lower."""
        lowered = False
        if MIN_MTU <= mtu < IPV6_SIZE + int.from_bytes(quote[4:6]):
            for address in bound_for(quote, self._wire):
                if address in members and mtu < self._learned.get(address, (mtu + 1,))[0]:
                    self._learned[address] = mtu, now + _LIFETIME
                    lowered = True
        return lowered

    def expire(self, now: float) -> bool:
        """True if an MTU has risen again."""
        lapsed = [address for address, (_, until) in self._learned.items() if until <= now]
        for address in lapsed:
            del self._learned[address]
        return bool(lapsed)
