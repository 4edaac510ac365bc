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


def election_id(message: Message) -> int | None:
    """None if it is unset, which is not the same as 0: such a controller is never primary."""
    if not message.HasField("election_id"):
        return None
    return int(message.election_id.high << 64 | message.election_id.low)


class Controller:
    """One stream. Its outbox ends with None or with the error that closes it."""

    def __init__(self) -> None:
        self.outbox: asyncio.Queue[Message | SoftswitchError | None] = asyncio.Queue()

    def offer(self, message: Message) -> bool:
        """Sends a message, unless the controller does not keep up."""
        has_room = self.outbox.qsize() < _MAX_WAITING_MESSAGES
        if has_room:
            self.outbox.put_nowait(message)
        return has_room


class Election:
    def __init__(self, device_id: int) -> None:
        self._device_id = device_id
        self._joined: dict[Controller, int | None] = {}

    @property
    def _ids(self) -> dict[Controller, int]:
        return {each: number for each, number in self._joined.items() if number is not None}

    @property
    def primary(self) -> Controller | None:
        ids = self._ids
        return max(ids, key=ids.__getitem__, default=None)

    def has_joined(self, controller: Controller) -> bool:
        return controller in self._joined

    def require_primary(self, request: Message) -> None:
        number = election_id(request)
        if number is None:
            raise SoftswitchError("the request has no election id", Code.PERMISSION_DENIED)
        if number != max(self._ids.values(), default=None):
            message = f"election id {number} is not the primary controller's"
            raise SoftswitchError(message, Code.PERMISSION_DENIED)

    def bid(self, controller: Controller, number: int | None) -> None:
        if number in self._ids.values() and self._ids.get(controller) != number:
            raise SoftswitchError(f"another controller has election id {number}")
        if controller not in self._joined and len(self._joined) >= MAX_CONTROLLERS:
            message = f"{MAX_CONTROLLERS} controllers are connected, which is the limit"
            raise SoftswitchError(message, Code.RESOURCE_EXHAUSTED)
        before = self.primary
        self._joined[controller] = number
        self._tell([controller] if self.primary is before else list(self._joined))

    def leave(self, controller: Controller) -> None:
        was_primary = self.primary is controller
        self._joined.pop(controller, None)
        if was_primary:
            self._tell(list(self._joined))

    def _tell(self, controllers: list[Controller]) -> None:
        primary = self.primary
        for controller in controllers:
            response = p4runtime_pb2.StreamMessageResponse()
            update = response.arbitration
            update.device_id = self._device_id
            code, text = Code.NOT_FOUND, "there is no primary"
            if primary:
                update.election_id.high, update.election_id.low = divmod(self._ids[primary], 2**64)
                code, text = Code.ALREADY_EXISTS, "another controller is primary"
            if controller is primary:
                code, text = Code.OK, "primary"
            update.status.code, update.status.message = int(code), text
            controller.outbox.put_nowait(response)
