"""Who is in the group."""

from collections.abc import Collection, Iterable, Mapping, Set
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast.errors import MeadcastError
from meadcast.planning.model import Share
from meadcast.sender.receivers import ANY_PORT, check_group_size, format_receiver
from meadcast.wire import Receiver


class Joined(NamedTuple):
    """Those who have joined by themselves, and what tests have shown of them."""

    receivers: tuple[Receiver, ...] = ()
    shares: tuple[Share, ...] = ()
    number: int = 0
    plain: Mapping[IPv6Address, str] = {}  # those who must get unicast, and why
    narrow: Set[IPv6Address] = frozenset()  # and in packets of the least MTU
    unreached: Set[Receiver] = frozenset()


class Members:
    """A member whose port is ANY_PORT gets each datagram at the application's port."""

    def __init__(self, receivers: Iterable[Receiver] = ()) -> None:
        self.all = tuple(dict.fromkeys(receivers))
        self.ports: dict[IPv6Address, set[int]] = {}
        for address, port in self.all:
            self.ports.setdefault(address, set()).add(port)

    def alike(self, receiver: Receiver) -> list[Receiver]:
        """The members that it means: with ANY_PORT, all of its address."""
        address, port = receiver
        return [
            Receiver(address, own) for own in self.ports.get(address, ()) if port in (own, ANY_PORT)
        ]

    def changed(self, joining: Collection[Receiver], leaving: Iterable[Receiver]) -> "Members":
        gone: set[Receiver] = set()
        for receiver in leaving:
            if not (alike := self.alike(receiver)):
                raise MeadcastError(f"{format_receiver(receiver)} is not in the group")
            gone.update(alike)
        members = Members([*(each for each in self.all if each not in gone), *joining])
        check_group_size(len(members.all))
        for address, _ in joining:
            if ANY_PORT in members.ports[address] and len(members.ports[address]) > 1:
                raise MeadcastError(
                    f"{address} would get some datagrams twice: list it with a port, or without"
                )
        return members
