"""What Destination Unreachable says of receivers. No I/O, no clock."""

from collections.abc import Mapping, Set
from ipaddress import IPv6Address

from meadcast.joining.messages import SAMPLE_PORT
from meadcast.sender.datagram import destination_port
from meadcast.sender.receivers import ANY_PORT
from meadcast.wire import IPV6_SIZE, Receiver

UNREACHABLE, PORT_CLOSED, NO_ROUTE = "unreachable", "port closed", "no route"
UNCONFIRMED = "confirms no data"

_PORT_UNREACHABLE = 4
# Hosts send few errors, so one is believed until this much time and data have drawn no other.
_SECONDS, _DATAGRAMS = 5, 20


class Troubles:
    def __init__(self) -> None:
        self._told: dict[Receiver, tuple[str, float, int]] = {}
        self.errors = 0

    def current(self) -> dict[Receiver, str]:
        return {receiver: told[0] for receiver, told in self._told.copy().items()}

    def note(
        self,
        code: int,
        quote: bytes,
        ports: Mapping[IPv6Address, Set[int]],
        datagrams: int,
        now: float,
    ) -> None:
        own = ports.get(address := IPv6Address(quote[24:IPV6_SIZE]), set())
        if destination_port(quote) == SAMPLE_PORT not in own:
            return
        if code == _PORT_UNREACHABLE:
            trouble, own = PORT_CLOSED, own & {destination_port(quote), ANY_PORT}
        else:  # a firewall may refuse discovery and pass data
            trouble, own = UNREACHABLE, set() if destination_port(quote) is None else own
        self.errors += bool(own)
        for port in own:
            self._told[Receiver(address, port)] = trouble, now, datagrams

    def expire(self, ports: Mapping[IPv6Address, Set[int]], datagrams: int, now: float) -> None:
        self._told = {
            receiver: (trouble, when, count)
            for receiver, (trouble, when, count) in self._told.items()
            if receiver.port in ports.get(receiver.address, ())
            and (now < when + _SECONDS or datagrams < count + _DATAGRAMS)
        }
