"""How late each router's answers have lately been. No I/O, no clock.

An overloaded path stalls now and then, which an average round trip hides. Giving its routers up
would put unicast on it, and so deepen the overload.
"""

from collections import OrderedDict
from collections.abc import Iterable
from ipaddress import IPv6Address

_HARMLESS = 0.1  # a survey's own tries outlast twice this
_HALF_LIFE = 20
_MEMORY = 6 * _HALF_LIFE


class Delays:
    def __init__(self) -> None:
        # Each router's slowest answer and when that came, oldest first. It outlasts the router's
        # place on any path, since the slowest answers come after the router has been given up.
        self._slowest: OrderedDict[IPv6Address, tuple[float, float]] = OrderedDict()

    def note(self, router: IPv6Address, round_trip: float, now: float) -> None:
        if round_trip > _HARMLESS and round_trip > self._faded(router, now):
            self._slowest[router] = round_trip, now
            self._slowest.move_to_end(router)
            while next(iter(self._slowest.values()))[1] < now - _MEMORY:
                self._slowest.popitem(last=False)

    def grace(self, routers: Iterable[IPv6Address], now: float) -> float:
        """For how long silence from these routers may be only a delay."""
        return 2 * max((self._faded(router, now) for router in routers), default=0)

    def _faded(self, router: IPv6Address, now: float) -> float:
        round_trip, when = self._slowest.get(router, (0, now))
        return float(round_trip * 0.5 ** ((now - when) / _HALF_LIFE))
