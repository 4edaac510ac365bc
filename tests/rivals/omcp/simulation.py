"""A group of members that exchange their real messages on a simulated clock."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial

from meadcast.rivals.omcp.clock import Clock
from meadcast.rivals.omcp.member import Member
from meadcast.rivals.omcp.messages import Address
from meadcast.rivals.omcp.parameters import Parameters


class Simulation:
    """`delay(source, destination)` is asked for each datagram: seconds, or None to lose it."""

    def __init__(
        self,
        delay: Callable[[Address, Address], float | None],
        parameters: Parameters | None = None,
        seed: int = 0,
    ) -> None:
        self.delay = delay
        self.clock = Clock()
        self.members: dict[Address, Member] = {}
        self.delivered: defaultdict[Address, list[bytes]] = defaultdict(list)
        self._parameters = parameters or Parameters()
        self._seeds = random.Random(seed)

    def join(self, address: Address, contacts: Iterable[Address] = ()) -> Member:
        self.members[address] = member = Member(
            address,
            contacts,
            self.clock,
            partial(self._carry, address),
            lambda _, payload: self.delivered[address].append(payload),
            self._parameters,
            self._seeds.getrandbits(32),
        )
        return member

    def kill(self, address: Address) -> None:
        self.members.pop(address).node.stopped = True

    def run(self, seconds: float) -> None:
        self.clock.run_until(self.clock.now + seconds)

    def _carry(self, source: Address, destination: Address, datagram: bytes) -> None:
        delay, member = self.delay(source, destination), self.members.get(destination)
        if delay is not None and member:
            self.clock.after(delay, partial(member.receive, source, datagram))
