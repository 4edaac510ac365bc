"""Marks the data packets that are to draw receipts. The data path does it, when it is asked to."""

import os
import time
from collections import deque
from collections.abc import Callable
from ipaddress import IPv6Address
from itertools import count
from typing import NamedTuple

from meadcast.planning import Packet, Tree
from meadcast.planning.cost import stops_of
from meadcast.sender.batch import Listed, Shape
from meadcast.sender.datagram import Flow
from meadcast.wire import RECEIPTS, SERIALS

PACKETS_AT_ONCE = 16  # each router on their way answers each


class Ask(NamedTuple):
    """For the next datagram that is sent in such a packet."""

    cut: bool
    least: int  # of the IPv6 packet's length
    listing: IPv6Address | None = None  # or else the next few packets in turn


class Mark(NamedTuple):
    serial: int
    packet: Packet
    cut: bool
    length: int
    flow: Flow
    tree: Tree
    sent: float


class Marker:
    """The monitor adds to `asks` and takes from `marks`, and the data path does the reverse."""

    def __init__(self, on_mark: Callable[[], None]) -> None:
        self.asks: dict[Ask, bool] = {}
        self.marks: deque[Mark] = deque(maxlen=SERIALS)
        self._on_mark = on_mark
        self._numbers = count(os.urandom(1)[0])  # another group on this host hears our receipts
        self._turns = [0, 0]

    def serial(self) -> int:
        return next(self._numbers) % SERIALS

    def wants(self, shape: Shape) -> bool:
        return any(_fitting(ask, shape) for ask in list(self.asks))

    def mark(self, shape: Shape, tree: Tree) -> list[Listed]:
        """Returns the packets to be given to `unmark` after one datagram."""
        chosen: dict[int, Listed] = {}
        for ask in list(self.asks):
            if (fitting := _fitting(ask, shape)) and self.asks.pop(ask, False):
                if not ask.listing:
                    turn = self._turns[ask.cut] % len(fitting)
                    self._turns[ask.cut] = turn + PACKETS_AT_ONCE
                    fitting = fitting[turn:] + fitting[:turn]
                chosen |= {id(each): each for each in fitting[:PACKETS_AT_ONCE]}
        marked = [each for each in chosen.values() if _answered(each.packet, tree)][: SERIALS // 2]
        for packet, cut, length, train, place in marked:
            mark = Mark(self.serial(), packet, cut, length, shape.flow, tree, time.monotonic())
            train.mark(place, RECEIPTS | mark.serial)
            self.marks.append(mark)
        return marked

    def unmark(self, marked: list[Listed]) -> None:
        for each in marked:
            each.train.mark(each.place, 0)
        if marked:
            self._on_mark()


def _answered(packet: Packet, tree: Tree) -> bool:
    return any(n.capabilities.receipts for stop in stops_of(tree, packet) for n in stop.node.path())


def _fitting(ask: Ask, shape: Shape) -> list[Listed]:
    alike = [each for each in shape.listed if each.cut == ask.cut]
    if ask.listing:
        alike = [e for e in alike if any(r.address == ask.listing for r in e.packet.receivers)]
    return alike if any(each.length >= ask.least for each in alike) else []
