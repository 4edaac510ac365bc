"""Chooses the primary among the connected controllers.

The highest election id that is connected wins, as in bmv2. The specification would leave the
switch with no primary when that one goes, until another sent an id at least as high.
"""

import asyncio

from p4.v1 import p4runtime_pb2

from softswitch.errors import Code, SoftswitchError
from softswitch.p4rt.common import Message

MAX_CONTROLLERS = 16
_MAX_WAITING_MESSAGES = 1024


def election_id(message: Message) -> int:
    return int(message.election_id.high << 64 | message.election_id.low)


class Controller:
    """One stream. Its outbox ends with None or with the error that closes it."""

    def __init__(self) -> None:
        self.outbox: asyncio.Queue[Message | SoftswitchError | None] = asyncio.Queue()

    def offer(self, message: Message) -> None:
        """Sends a message that may be lost if the controller does not keep up."""
        if self.outbox.qsize() < _MAX_WAITING_MESSAGES:
            self.outbox.put_nowait(message)


class Election:
    def __init__(self, device_id: int) -> None:
        self._device_id = device_id
        self._ids: dict[Controller, int] = {}

    @property
    def primary(self) -> Controller | None:
        return max(self._ids, key=self._ids.__getitem__, default=None)

    def has_joined(self, controller: Controller) -> bool:
        return controller in self._ids

    def require_primary(self, request: Message) -> None:
        if election_id(request) != max(self._ids.values(), default=None):
            message = f"election id {election_id(request)} is not the primary controller's"
            raise SoftswitchError(message, Code.PERMISSION_DENIED)

    def bid(self, controller: Controller, number: int) -> None:
        if number in self._ids.values() and self._ids.get(controller) != number:
            raise SoftswitchError(f"another controller has election id {number}")
        if controller not in self._ids and len(self._ids) >= MAX_CONTROLLERS:
            message = f"{MAX_CONTROLLERS} controllers are connected, which is the limit"
            raise SoftswitchError(message, Code.RESOURCE_EXHAUSTED)
        before = self.primary
        self._ids[controller] = number
        self._tell([controller] if self.primary is before else list(self._ids))

    def leave(self, controller: Controller) -> None:
        was_primary = self.primary is controller
        self._ids.pop(controller, None)
        if was_primary:
            self._tell(list(self._ids))

    def _tell(self, controllers: list[Controller]) -> None:
        for controller in controllers:
            response = p4runtime_pb2.StreamMessageResponse()
            update = response.arbitration
            update.device_id = self._device_id
            update.election_id.high, update.election_id.low = divmod(max(self._ids.values()), 2**64)
            is_primary = controller is self.primary
            update.status.code = int(Code.OK if is_primary else Code.ALREADY_EXISTS)
            update.status.message = "primary" if is_primary else "another controller is primary"
            controller.outbox.put_nowait(response)
