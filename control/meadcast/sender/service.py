"""A sender that takes its datagrams from a TUN device, and its orders from a control socket."""

import os
import select
from collections.abc import Iterator, Sequence
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.sender.group import Sender
from meadcast.sender.options import Options
from meadcast.sender.plans import Edition
from meadcast.sender.tun import QUEUE_LENGTH, Tun
from meadcast.wire import Receiver

_PACKETS_AT_ONCE = 256  # between looks at whether to stop


class TunSender(Sender):
    def __init__(
        self, tun: Tun, receivers: Sequence[Receiver], port: int | None, options: Options
    ) -> None:
        self._tun, self._tun_address = tun, tun.address
        super().__init__(receivers, port, options)

    def serve(self, stop: int) -> None:
        """Sends what applications give it, until the descriptor `stop` is readable."""
        device, port = self._tun.file, self._options.source_port
        os.set_blocking(device.fileno(), False)
        poller = select.poll()
        poller.register(device, select.POLLIN)
        poller.register(stop, select.POLLIN)
        forward = self._transmitter.forward
        try:
            while all(descriptor != stop for descriptor, _ in poller.poll()):
                forward(device, port, _PACKETS_AT_ONCE)
            forward(device, port, QUEUE_LENGTH)  # what was accepted is sent
        except OSError as error:
            raise MeadcastError(f"{self._tun.name} is gone ({error.strerror})") from None

    def status(self) -> dict[str, Any]:
        status = super().status()
        status["counters"] |= {
            "not_udp": self._transmitter.ignored,
            "tun_drops": self._tun.dropped(),
        }
        return {"tun": self._tun.name, "tun_address": str(self._tun.address), **status}

    def obey(self, command: str, receivers: list[str]) -> dict[str, Any]:
        """Carries out a command from the control socket."""
        if command in ("join", "leave"):
            (self.join if command == "join" else self.leave)(*receivers)
            return {"receivers": len(self.receivers)}
        if command == "wait":
            self.wait()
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
