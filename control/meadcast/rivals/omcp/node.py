"""What the parts of one member share: its records of the others, its timers and its way out."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field

from meadcast.rivals.omcp.clock import Clock
from meadcast.rivals.omcp.messages import MAX_MEMBERS, Address, Kind, Table, encode
from meadcast.rivals.omcp.parameters import Parameters

NEVER = -math.inf
_NOT_UNICAST = (bytes(16), bytes(10) + b"\xff\xff", b"\xff")  # unspecified, IPv4, multicast


@dataclass
class Record:
    """Another member, believed to be alive."""

    refreshed: float  # when its sequence number last rose
    sequence: int = 0
    latency: int | None = None  # microseconds, one way
    measured: float = NEVER
    pinged: float = NEVER
    evaluated: float = NEVER


@dataclass
class Link:
    """A mesh link, with the routing table of the neighbour at its far end."""

    added: float
    table: Table = field(default_factory=dict)
    table_sequence: int = -1
    updated: float = NEVER
    vacating_since: float | None = None

    @property
    def active(self) -> bool:
        return self.vacating_since is None


class Node:
    def __init__(
        self,
        address: Address,
        clock: Clock,
        transmit: Callable[[Address, bytes], object],
        parameters: Parameters,
        chance: random.Random,
    ) -> None:
        self.address, self.clock, self.parameters, self.chance = address, clock, parameters, chance
        self.members: dict[Address, Record] = {}
        self.zombies: dict[Address, Record] = {}  # `refreshed` is the time of death
        self.links: dict[Address, Link] = {}
        self.leaving = False
        self.stopped = False
        self._transmit = transmit

    @property
    def active_links(self) -> list[Address]:
        return [neighbour for neighbour, link in self.links.items() if link.active]

    def learn(self, address: Address) -> Record | None:
        """The record of a member, made if it is new. None for the dead, or past the limit."""
        if record := self.members.get(address):
            return record
        if (
            address == self.address
            or address in self.zombies
            or address.startswith(_NOT_UNICAST)
            or len(self.members) + 1 >= MAX_MEMBERS
        ):
            return None
        # The random start keeps a newcomer from being pinged by everyone at once.
        wait = self.chance.uniform(0, self.parameters.initial_ping_delay)
        record = Record(self.clock.now)
        record.pinged = self.clock.now + wait - self.parameters.ping_interval
        self.members[address] = record
        return record

    def latency(self, address: Address) -> int:
        measured = self.members[address].latency
        return round(self.parameters.initial_latency * 1e6) if measured is None else measured

    def since(self, time: float) -> float:
        return self.clock.now - time

    def send(self, to: Address, kind: Kind, body: bytes = b"") -> None:
        self._transmit(to, encode(kind, body))

    def tell_neighbours(self, kind: Kind, body: bytes, but: Address | None = None) -> None:
        for neighbour in self.links:
            if neighbour != but:
                self.send(neighbour, kind, body)

    def after(self, delay: float, action: Callable[[], object]) -> None:
        self.clock.after(delay, lambda: self.stopped or action())

    def every(self, interval: float, action: Callable[[], object]) -> None:
        """Repeats an action, starting at a random phase so that members do not act in step."""

        def repeat() -> None:
            action()
            self.after(interval, repeat)

        self.after(self.chance.uniform(0, interval), repeat)
