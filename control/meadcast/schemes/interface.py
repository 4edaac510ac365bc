"""What a scheme gives to be measured.

with Lab.up("campus", controller=None) as lab, Fabric(lab, scheme.program) as fabric:
    with scheme.start(fabric, group, port) as session, session.sink() as sink:
        session.send(b"data")
"""

import contextlib
import socket
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import NamedTuple

from meadcast.lab import Lab
from meadcast.lab.stream import Sink
from meadcast.predict.group import Group
from meadcast.schemes.fabric import ROUTER, Fabric


class Traits(NamedTuple):
    """What no counter shows, each as a phrase for a table's cell."""

    routers: str  # what it needs of them
    receivers: str
    control: str  # its control messages, and how often they are sent
    repair: str  # what notices a failed link and mends the tree, once unicast routes are right


class Session(ABC):
    """One group that a scheme is serving."""

    def __init__(self, lab: Lab, group: Group, port: int) -> None:
        self.lab, self.group, self.port = lab, group, port

    @abstractmethod
    def send(self, data: bytes) -> None:
        """Sends one datagram to every receiver. Any thread may call it."""

    def listen(self, receiver: str) -> socket.socket:
        """A new socket on which a receiver's application gets the datagrams, just as sent."""
        with contextlib.ExitStack() as opened:
            listener = opened.enter_context(self.lab.open_socket(receiver))
            listener.bind(("::", self.port))
            opened.pop_all()
        return listener

    def sink(self) -> Sink:
        return Sink({receiver: self.listen(receiver) for receiver in self.group.receivers})

    def prepared_for(self, size: int) -> bool:
        """Whether datagrams of a size that it has begun to send now take their final way."""
        return True

    def rerouted(self) -> None:  # noqa: B027
        """Unicast routes have changed, as a routing protocol would tell each router."""

    def router_state(self) -> Mapping[str, int]:
        """The entries that each router holds because of this group."""
        return {}

    def routers_crossed(self) -> Mapping[str, int] | None:
        """On the way to each receiver. None: the hop limit on arrival, down from 64, tells."""
        return None

    def unsent_control(self) -> float:
        """Control bytes a second, summed over links, that the lab passes on in memory instead."""
        return 0.0


class Scheme(ABC):
    name: str  # on the command line and in JSON
    title: str  # in tables
    traits: Traits
    program: str = ROUTER  # in build/, for every P4 switch
    uses_routers: bool = True  # False: it is the same at every degree of deployment
    partial: bool = False  # whether it works when some routers are plain Linux routers
    period: float = 0  # seconds in which its control traffic repeats

    @abstractmethod
    def start(self, fabric: Fabric, group: Group, port: int) -> AbstractContextManager[Session]:
        """Serves a group. Entering returns once it has converged; leaving undoes everything."""
