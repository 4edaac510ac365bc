"""MEADcast, through the real `meadcast send`."""

import contextlib
from collections.abc import Iterator, Sequence

from meadcast.lab import Lab
from meadcast.lab.joins import joined
from meadcast.lab.sending import RunningSender, has_tun, running_sender
from meadcast.schemes import Fabric, Group, Scheme, Session, Traits
from meadcast.sender.options import DEFAULT_PROBE_INTERVAL, Options


class Sending(Session):
    def __init__(self, lab: Lab, group: Group, port: int, sender: RunningSender) -> None:
        super().__init__(lab, group, port)
        self.sender = sender

    def send(self, data: bytes) -> None:
        self.sender.send(data)

    def prepared_for(self, size: int) -> bool:
        planned = (plan["sizes"] for plan in self.sender.status()["plans"])
        return any(low <= size <= high for low, high in planned)


class Meadcast(Scheme):
    name, title = "meadcast", "MEADcast"
    traits = Traits(
        routers="MEADcast on any of them, with no state for a group",
        receivers="nothing",
        control=f"discovery every {Options.interval:g} s, and probes every "
        f"{DEFAULT_PROBE_INTERVAL:g} s while data flows",
        repair="the sender's probes notice a changed path, and it discovers again",
    )
    partial, period = True, Options.interval

    def __init__(self, options: Sequence[str] = ()) -> None:
        """`options` are flags of `meadcast send`."""
        self._options = options

    @contextlib.contextmanager
    def start(self, fabric: Fabric, group: Group, port: int) -> Iterator[Session]:
        lab = fabric.lab
        with running_sender(lab, *group, port, self._options, has_tun()) as sender:
            sender.wait()
            yield Sending(lab, group, port, sender)


class Joining(Meadcast):
    """Every receiver joins by itself, so that those of one LAN can share a copy."""

    name, title = "joined", "MEADcast, joined"
    traits = Meadcast.traits._replace(
        receivers="`meadcast join`, beside the application",
        control=f"{Meadcast.traits.control}; a sample and its confirmations every 2 s",
    )

    @contextlib.contextmanager
    def start(self, fabric: Fabric, group: Group, port: int) -> Iterator[Session]:
        lab, options = fabric.lab, [*self._options, "--accept", "::/0"]
        with (
            running_sender(lab, group.sender, [], port, options, has_tun()) as sender,
            joined(lab, group.sender, group.receivers, port),
        ):
            sender.wait()
            yield Sending(lab, group, port, sender)
