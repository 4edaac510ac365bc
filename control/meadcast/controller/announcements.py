"""When a router says on its ports that it is there. No I/O.

Router advertisements follow RFC 4861, section 6.2. MLD reports follow RFC 3810, section 6: without
them, a snooping bridge keeps the solicitations for the router's addresses from it.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from ipaddress import IPv6Address

from meadcast.controller import frames
from meadcast.controller.hearing import Query
from meadcast.controller.state import is_attentive
from meadcast.topology.model import Kind, Lan, Port, Topology
from meadcast.topology.profile import profile_of

_ADVERTISING_SECONDS = 200.0, 600.0
_INITIAL_ADVERTISEMENTS, _INITIAL_SECONDS = 3, 16.0
_MAX_ANSWER_DELAY, _MIN_SECONDS_BETWEEN = 0.5, 3.0
_NEWS_REPORTS, _NEWS_SECONDS = 2, 0.05
_OLD_QUERIER_SECONDS = 260.0
# A program that hears neither solicitations nor queries has to answer them unasked.
_DEAF_ADVERTISING_SECONDS = 3.0, 4.0
_DEAF_REPORT_SECONDS = 60.0


@dataclass
class _Listener:
    port: Port
    link_local: IPv6Address
    groups: tuple[IPv6Address, ...]
    due: float = field(default=0, compare=False)
    news_left: int = field(default=_NEWS_REPORTS, compare=False)
    old_querier_until: float = field(default=-math.inf, compare=False)


@dataclass
class _Advertiser:
    lan: Lan
    link_local: IPv6Address
    due: float = 0
    last: float = -math.inf
    sent: int = 0

    def frame(self, *, is_router: bool = True, is_current: bool = True) -> bytes:
        return frames.router_advertisement(
            self.lan, self.link_local, is_router=is_router, is_current=is_current
        )


class Announcements:
    """Of one router. What is new is due at once."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._is_deaf = False
        self._listeners: dict[int, _Listener] = {}
        self._advertisers: dict[int, _Advertiser] = {}
        self._farewells: list[tuple[int, bytes]] = []

    def set_topology(self, topology: Topology) -> None:
        router = topology.routers[self._name]
        self._is_deaf = not is_attentive(profile_of(router))
        lans = [lan for lan in topology.lans if lan.port.router == self._name]
        before, self._listeners = self._listeners, {}
        for port, groups in _groups(topology, self._name):
            new, old = _Listener(port, router.link_local, groups), before.get(port.number)
            self._listeners[port.number] = old if old and old == new else new
        self._set_advertisers(
            {lan.port.number: _Advertiser(lan, router.link_local) for lan in lans if lan.advertise}
        )

    def begin_again(self) -> None:
        """Nobody may have spoken for the router in a long time."""
        for listener in self._listeners.values():
            listener.due, listener.news_left = 0, _NEWS_REPORTS
        for advertiser in self._advertisers.values():
            advertiser.due, advertiser.sent = advertiser.last + _MIN_SECONDS_BETWEEN, 0

    def solicited(self, port: int, now: float) -> None:
        if advertiser := self._advertisers.get(port):
            earliest = max(now, advertiser.last + _MIN_SECONDS_BETWEEN)
            advertiser.due = min(advertiser.due, earliest + random.uniform(0, _MAX_ANSWER_DELAY))

    def queried(self, port: int, query: Query, now: float) -> None:
        listener = self._listeners.get(port)
        if listener and query.group in (None, *listener.groups):
            if query.is_old:
                listener.old_querier_until = now + _OLD_QUERIER_SECONDS
            delay = random.uniform(0, min(query.seconds / 2, _MAX_ANSWER_DELAY))
            listener.due = min(listener.due, now + delay)

    def has_news(self) -> bool:
        """Whether a bridge may not know the router's groups yet."""
        return any(listener.news_left for listener in self._listeners.values())

    def next_due(self) -> float:
        """Infinite if nothing is."""
        times = [each.due for each in self._listeners.values()]
        return min(times + [each.due for each in self._advertisers.values()], default=math.inf)

    def take(self, now: float) -> list[tuple[int, bytes]]:
        """The frames that are due, each with its port."""
        due, self._farewells = self._farewells, []
        for port, listener in self._listeners.items():
            if listener.due <= now:
                due += [(port, frame) for frame in self._report(listener, now)]
        for port, advertiser in self._advertisers.items():
            if advertiser.due <= now:
                due.append((port, self._advertise(advertiser, now)))
        return due

    def _set_advertisers(self, advertisers: dict[int, _Advertiser]) -> None:
        for port, old in self._advertisers.items():
            new = advertisers.get(port)
            if new and new.frame() == old.frame():
                advertisers[port] = old
                continue
            is_router = new is not None and new.link_local == old.link_local
            is_current = new is None or new.lan.prefix == old.lan.prefix
            if not (is_router and is_current):
                farewell = old.frame(is_router=is_router, is_current=is_current)
                self._farewells.append((port, farewell))
        self._advertisers = advertisers

    def _report(self, listener: _Listener, now: float) -> list[bytes]:
        is_news, listener.news_left = listener.news_left > 0, max(0, listener.news_left - 1)
        rest = _DEAF_REPORT_SECONDS if self._is_deaf else math.inf
        listener.due = now + (_NEWS_SECONDS if listener.news_left else rest)
        sender = listener.port.mac, listener.link_local
        if now < listener.old_querier_until:
            return [frames.old_listener_report(*sender, group) for group in listener.groups]
        return [frames.listener_report(*sender, listener.groups, is_news=is_news)]

    def _advertise(self, advertiser: _Advertiser, now: float) -> bytes:
        advertiser.sent += 1
        pause = random.uniform(
            *(_DEAF_ADVERTISING_SECONDS if self._is_deaf else _ADVERTISING_SECONDS)
        )
        if advertiser.sent < _INITIAL_ADVERTISEMENTS:
            pause = min(pause, _INITIAL_SECONDS)
        advertiser.last, advertiser.due = now, now + pause
        return advertiser.frame()


def _groups(topology: Topology, name: str) -> Iterator[tuple[Port, tuple[IPv6Address, ...]]]:
    """The ports with neighbours that use discovery, and the groups to be heard on each."""
    own = frames.solicited_node(topology.routers[name].link_local)
    for lan in topology.lans:
        if lan.port.router == name:
            groups = (own, frames.solicited_node(lan.gateway), frames.ALL_ROUTERS)
            yield lan.port, tuple(dict.fromkeys(groups))
    for link in topology.links:
        for port, peer in ((link.a, link.b), (link.b, link.a)):
            if port.router == name and topology.routers[peer.router].kind is not Kind.P4:
                yield port, (own,)
