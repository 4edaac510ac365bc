"""Packet-in and packet-out on one connection: whether they work, and how many may come.

bmv2 writes packet-ins from the thread that transmits all frames. Once the buffers towards a dead
controller are full, it forwards nothing, and admits no other controller. So a software switch gets
no rate for its packet-ins but an allowance, which only a living controller renews.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable

from meadcast.controller.state import ALLOWANCE, LEARNING_RATE, allowance, is_attentive
from meadcast.p4rt import AsyncSwitch, P4RuntimeError
from meadcast.topology.profile import Profile

_ANSWER_SECONDS = 4.0
_IDLE_SECONDS = 15.0  # between renewals, in case all that was allowed got lost on the way
_ECHO_SECONDS = 0.5
_LOST_ECHOES = 4
_ERROR_SHOWN_SECONDS = 10.0
_ECHO = bytes(60)


class PacketPath:
    """`on_change` is called when `works` or `problem` may have changed."""

    def __init__(self, name: str, profile: Profile, on_change: Callable[[], None]) -> None:
        self._name, self._profile, self._on_change = name, profile, on_change
        self._heard = False
        self._echoes_lost = 0
        self._error: tuple[str, float] | None = None  # and when it is forgotten
        self._spent = asyncio.Event()

    @property
    def works(self) -> bool:
        """A profile that cannot echo is believed until the switch complains."""
        return self._heard or not (is_attentive(self._profile) or self._error)

    @property
    def problem(self) -> str | None:
        if self._error and (not self._heard or time.monotonic() < self._error[1]):
            return self._error[0]
        if not self._heard and self._echoes_lost >= _LOST_ECHOES:
            cure = f"start it with --cpu-port {self._profile.cpu_port}"
            return f"{self._name}: packets sent to its CPU port do not come back; {cure}"
        return None

    def received(self, metered: bool) -> None:
        if metered:
            self._spent.set()
        if not self._heard:
            self._heard = True
            self._on_change()

    def refused(self, error: P4RuntimeError) -> None:
        if not error.passing:  # Packets are on their way whenever another controller takes over.
            self._error = str(error), time.monotonic() + _ERROR_SHOWN_SECONDS
            self._on_change()

    async def tend(self, switch: AsyncSwitch) -> None:
        """For as long as this controller is the primary of the programmed switch."""
        await asyncio.gather(self._test(switch), self._renew(switch))

    async def _test(self, switch: AsyncSwitch) -> None:
        """bmv2 says nothing when it has no CPU port, or another one."""
        while is_attentive(self._profile) and not self._heard:
            switch.send_packet(_ECHO, port=self._profile.cpu_port)
            await asyncio.sleep(_ECHO_SECONDS)
            self._echoes_lost += 1
            self._on_change()

    async def _renew(self, switch: AsyncSwitch) -> None:
        while meter := allowance(self._profile):
            self._spent.clear()
            try:
                await switch.refill(meter, _ANSWER_SECONDS)
            except P4RuntimeError:
                self._spent.set()  # A lost connection or seat is the agent's to notice.
            await asyncio.sleep(ALLOWANCE / LEARNING_RATE)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_IDLE_SECONDS):
                    await self._spent.wait()
