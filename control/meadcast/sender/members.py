"""Who is in the group."""

from collections.abc import Collection, Iterable
from ipaddress import IPv6Address

from meadcast.errors import MeadcastError
from meadcast.sender.receivers import ANY_PORT, check_group_size, format_receiver
from meadcast.wire import Receiver


class Members:
    """A member whose port is ANY_PORT gets each datagram at the application's port."""

    def __init__(self, receivers: Iterable[Receiver] = ()) -> None:
        self.all = tuple(dict.fromkeys(receivers))
        self.ports: dict[IPv6Address, set[int]] = {}
        for address, port in self.all:
            self.ports.setdefault(address, set()).add(port)

    def changed(self, joining: Collection[Receiver], leaving: Iterable[Receiver]) -> "Members":
        """One that leaves with ANY_PORT takes all of its address's ports."""
        gone = set()
        for address, port in leaving:
            ports = {own for own in self.ports.get(address, ()) if port in (own, ANY_PORT)}
            if not ports:
                name = format_receiver(Receiver(address, port))
                raise MeadcastError(f"{name} is not in the group")
            gone |= {Receiver(address, own) for own in ports}
        members = Members([*(each for each in self.all if each not in gone), *joining])
        check_group_size(len(members.all))
        for address, _ in joining:
            if ANY_PORT in members.ports[address] and len(members.ports[address]) > 1:
                raise MeadcastError(
                    f"{address} would get some datagrams twice: list it with a port, or without"
                )
        return members
