"""A sender that takes its datagrams from a TUN device, and its orders from a control socket."""

import os
import select
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.sender.group import Sender
from meadcast.sender.options import Options
from meadcast.sender.plans import Edition
from meadcast.sender.tun import QUEUE_LENGTH, Tun
from meadcast.wire import Receiver

_PACKETS_AT_ONCE = 1024  # between looks at whether to stop
_LAST_SECONDS = 0.8  # for sending what was accepted


class TunSender(Sender):
    def __init__(
        self,
        tun: Tun,
        receivers: Sequence[Receiver],
        port: int | None,
        options: Options,
        keep_ports: bool = False,
    ) -> None:
        self._tun, self._tun_address, self._keep_ports = tun, tun.address, keep_ports
        self._listed, self._abandoned = set(receivers), 0
        super().__init__(receivers, port, options)

    def _start_journal(self) -> None:
        """It waits for `serve`, so that the caller has the first word."""
        self._journal.inlet_losses = self._tun_drops
        self._journal.warn_of_ports = not self._keep_ports

    def hurry(self) -> None:
        """Bounds every wait from now on. A signal's handler may call it."""
        lanes = self._network.lanes
        lanes.deadline = min(lanes.deadline, time.monotonic() + _LAST_SECONDS)

    def serve(self, wakeup: int, carry_on: Callable[[], bool] = lambda: False) -> None:
        """Sends what applications give it, until `wakeup` is readable and `carry_on` says no."""
        device, forward = self._tun.file, self._transmitter.forward
        os.set_blocking(device.fileno(), False)
        poller = select.poll()
        poller.register(device, select.POLLIN)
        poller.register(wakeup, select.POLLIN)
        self._journal.start()
        try:
            while all(descriptor != wakeup or carry_on() for descriptor, _ in poller.poll()):
                forward(device, _PACKETS_AT_ONCE)
            self.hurry()
            while not forward(device, _PACKETS_AT_ONCE):
                if self._network.lanes.out_of_time():
                    self._abandoned = sum(bool(device.read(1)) for _ in range(QUEUE_LENGTH))
                    return
        except OSError as error:
            raise MeadcastError(f"{self._tun.name} is gone ({error.strerror})") from None

    def relist(self, receivers: Collection[Receiver]) -> tuple[int, int]:
        """Replaces those that it was started with. Returns how many joined, and how many left."""
        members = set(self._monitor.listed.all)
        joining = [receiver for receiver in receivers if receiver not in members]
        leaving = (self._listed & members).difference(receivers)
        self._monitor.change(joining, leaving)
        self._listed = set(receivers)
        return len(joining), len(leaving)

    def status(self) -> dict[str, Any]:
        status = super().status()
        status["counters"] |= {"not_udp": self._transmitter.ignored, "tun_drops": self._tun_drops()}
        return {"tun": self._tun.name, "tun_address": str(self._tun.address), **status}

    def sent(self) -> tuple[int, int, int]:
        """Datagrams, and the MEADcast and unicast packets that they became."""
        totals = self._transmitter.totals()
        return totals.datagrams, totals.meadcast_packets, totals.unicast_packets

    def obey(self, command: str, receivers: list[str]) -> dict[str, Any]:
        """Carries out a command from the control socket."""
        if command in ("join", "leave"):
            (self.join if command == "join" else self.leave)(*receivers)
            return {"receivers": len(self.receivers)}
        if command == "wait":
            self.wait()
            self.wait_shared()
        elif command != "status":
            raise MeadcastError(f"no command {command[:20]!r}: use status, wait, join or leave")
        return self.status()

    def editions(self) -> Iterator[Edition]:
        """The plans in use, again each time that they may have changed, until it is closed."""
        plans, seen = self._plans, -1
        while True:
            with plans.changed:
                while plans.version == seen:
                    plans.changed.wait()
                seen = plans.version
            if plans.closed:
                return
            yield plans.current

    def _tun_drops(self) -> int:
        return self._tun.dropped() + self._abandoned
