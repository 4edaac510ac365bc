"""The client for code that does not use asyncio."""

import asyncio
import contextlib
import queue
import threading
import time
from collections.abc import Collection, Coroutine, Iterable, Sequence
from functools import cache
from typing import Any, Self, TypeVar

from meadcast.p4rt.client import AsyncSwitch
from meadcast.p4rt.entities import Change, Entity, Operation, PacketIn, Value
from meadcast.p4rt.errors import P4RuntimeError
from meadcast.p4rt.pipeline import Pipeline
from meadcast.p4rt.tls import Tls

_Result = TypeVar("_Result")
_QUEUED_PACKETS = 65536
_RETRY_SECONDS = 0.05
_starting_loop = threading.Lock()


class Switch:
    """Waits up to `timeout` seconds for the switch to listen. The methods are `AsyncSwitch`'s."""

    def __init__(
        self,
        address: str,
        pipeline: Pipeline,
        *,
        device_id: int = 0,
        election_id: int = 1,
        name: str | None = None,
        tls: Tls | None = None,
        timeout: float = 30.0,
    ) -> None:
        self.pipeline = pipeline
        self._packets: queue.Queue[PacketIn] = queue.Queue(_QUEUED_PACKETS)
        deadline = time.monotonic() + timeout

        async def connect() -> AsyncSwitch:
            while True:
                client = AsyncSwitch(
                    address, pipeline, device_id=device_id, name=name, tls=tls, on_packet=self._keep
                )
                try:
                    await client.connect(election_id, timeout)
                    return client
                except P4RuntimeError as error:
                    await client.close()
                    if error.code != "UNAVAILABLE" or time.monotonic() > deadline:
                        raise
                await asyncio.sleep(_RETRY_SECONDS)

        self._client = _run(connect())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        _run(self._client.close())

    @property
    def primary(self) -> bool:
        return self._client.election.primary

    def cookie(self) -> int | None:
        return _run(self._client.cookie())

    def load(self, *, force: bool = False) -> bool:
        return _run(self._client.load(force=force))

    def write(self, changes: Sequence[Change]) -> None:
        _run(self._client.write(changes))

    def insert(self, *entities: Entity) -> None:
        self.write([Change(Operation.INSERT, entity) for entity in entities])

    def modify(self, *entities: Entity) -> None:
        self.write([Change(Operation.MODIFY, entity) for entity in entities])

    def delete(self, *entities: Entity) -> None:
        self.write([Change(Operation.DELETE, entity) for entity in entities])

    def read(self, defaults: Iterable[str] = ()) -> frozenset[Entity]:
        return _run(self._client.read(defaults))

    def sync(self, intended: Collection[Entity]) -> int:
        return _run(self._client.sync(intended))

    def counters(self, name: str) -> dict[str, int]:
        return _run(self._client.counters(name))

    def byte_counts(self, counter: str, indexes: Iterable[int]) -> dict[int, int]:
        return _run(self._client.byte_counts(counter, indexes))

    def send_packet(self, payload: bytes, **metadata: Value) -> None:
        async def send() -> None:
            self._client.send_packet(payload, **metadata)

        _run(send())

    def receive_packet(self, timeout: float) -> PacketIn | None:
        """The oldest packet-in, or None if none comes in time."""
        try:
            return self._packets.get(timeout=timeout)
        except queue.Empty:
            return None

    def _keep(self, packet: PacketIn) -> None:
        with contextlib.suppress(queue.Full):
            self._packets.put_nowait(packet)


@cache
def _loop() -> asyncio.AbstractEventLoop:
    """One loop serves every connection, because gRPC's asyncio layer expects a single one."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="p4rt", daemon=True).start()
    return loop


def _run(coroutine: Coroutine[Any, Any, _Result]) -> _Result:
    with _starting_loop:
        loop = _loop()
    return asyncio.run_coroutine_threadsafe(coroutine, loop).result()
