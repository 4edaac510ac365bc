"""One P4Runtime connection, for asyncio."""

import asyncio
import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import grpc
from google.protobuf import struct_pb2
from google.rpc import code_pb2, status_pb2
from p4.v1 import p4runtime_pb2 as pb

from meadcast.p4rt import codec
from meadcast.p4rt.entities import (
    Change,
    DefaultAction,
    Entity,
    Meter,
    Operation,
    PacketIn,
    Value,
    difference,
)
from meadcast.p4rt.errors import P4RuntimeError, Refusal, WriteError
from meadcast.p4rt.pipeline import Pipeline
from meadcast.p4rt.tls import Tls

_SERVICE = "/p4.v1.P4Runtime/"
_CHANNEL_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    # Channels otherwise share connections, and with them the back-off after a failure.
    ("grpc.use_local_subchannel_pool", 1),
    # Despite its name, this is how long an attempt to connect may go unanswered.
    ("grpc.min_reconnect_backoff_ms", 1500),
    ("grpc.max_receive_message_length", 64 << 20),
    ("grpc.max_metadata_size", 4 << 20),  # a batch's errors come back as metadata
)
_CODE_NAMES = {number: name for name, number in code_pb2.Code.items()}
_BATCH = 1000
_QUEUED_PACKETS = 1024
_RPC_SECONDS = 30.0
_LOAD_SECONDS = 180.0  # a software switch may compile the program first
_LOSSES_EXTERN = 0xF5  # docs/embedded-switch.md


class Election(NamedTuple):
    """What the switch last said. `highest` is the id to beat."""

    primary: bool = False
    vacant: bool = False
    highest: int = 0


class AsyncSwitch:
    """Connects once. After the connection ends, make another.

    `on_packet` gets each packet-in, and `on_error` each complaint that the switch makes on the
    stream. `on_change` is called after each election and when the connection ends, which sets
    `failure`.
    """

    def __init__(
        self,
        address: str,
        pipeline: Pipeline,
        *,
        device_id: int = 0,
        name: str | None = None,
        tls: Tls | None = None,
        on_packet: Callable[[PacketIn], None] = lambda packet: None,
        on_change: Callable[[], None] = lambda: None,
        on_error: Callable[[P4RuntimeError], None] = lambda error: None,
    ) -> None:
        self.name, self.pipeline = name or address, pipeline
        self.election_id = 0
        self.election = Election()
        self.failure: P4RuntimeError | None = None
        self._address, self._device_id = address, device_id
        self._on_packet, self._on_change, self._on_error = on_packet, on_change, on_error
        self._channel = (
            grpc.aio.secure_channel(address, tls.credentials(), _CHANNEL_OPTIONS)
            if tls
            else grpc.aio.insecure_channel(address, _CHANNEL_OPTIONS)
        )
        self._outbox: asyncio.Queue[bytes] = asyncio.Queue()
        self._answered = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self._known: Collection[Entity] | None = None
        self._counts_losses, self._has_pipeline = True, False

    async def connect(self, election_id: int, timeout: float = _RPC_SECONDS) -> None:
        """Opens the stream and waits for the first election. Fails at once if nobody listens."""
        stream = self._channel.stream_stream(
            _SERVICE + "StreamChannel", response_deserializer=pb.StreamMessageResponse.FromString
        )()
        self._tasks = [asyncio.create_task(job(stream)) for job in (self._send, self._receive)]
        self.bid(election_id)
        try:
            async with asyncio.timeout(timeout):
                await self._answered.wait()
        except TimeoutError:
            message = f"{self.name}: no answer from {self._address} in {timeout:g} s"
            raise P4RuntimeError(message, "DEADLINE_EXCEEDED") from None
        if self.failure:
            raise self.failure

    async def close(self, reason: P4RuntimeError | None = None) -> None:
        """Ends the connection. Calls in progress, and later ones, fail with the reason."""
        self._fail(reason or P4RuntimeError(f"{self.name}: the connection is closed", "CANCELLED"))
        for task in self._tasks:
            task.cancel()
        await self._channel.close()

    def bid(self, election_id: int) -> None:
        """Stands for election under a new id. `election` changes when the switch answers."""
        self.election_id = election_id
        request = pb.StreamMessageRequest(arbitration=self._header())
        self._outbox.put_nowait(request.SerializeToString())

    def send_packet(self, payload: bytes, **metadata: Value) -> None:
        """A packet-out. Like any packet, it is lost if the switch cannot keep up."""
        if self._outbox.qsize() < _QUEUED_PACKETS:
            self._outbox.put_nowait(self.pipeline.packet_out(payload, metadata))

    async def cookie(self, timeout: float = _RPC_SECONDS) -> int | None:
        """The cookie of the pipeline that the switch runs, if it runs one."""
        config = await self._config("COOKIE_ONLY", timeout)
        return int(config.cookie.cookie) if config.HasField("cookie") else None

    async def load(self, *, force: bool = False) -> bool:
        """Loads the pipeline, which empties the switch, unless it runs already. True if it did.

        A switch that refuses it is left as it was.
        """
        if not force and await self.cookie() == self.pipeline.cookie:
            return False
        # Under a new pipeline bmv2 keeps the old replicas, unseen, and so doubles packets.
        loaded = await self._is_loaded(_RPC_SECONDS)
        replication = await self._read(codec.replication_wildcards()) if loaded else []
        if replication:
            await self._set_pipeline("VERIFY")
        self._known = None
        try:
            await self._update("cannot delete its groups", "DELETE", replication)
            await self._set_pipeline("VERIFY_AND_COMMIT")
        except BaseException:  # bmv2 verifies the P4Info only, so even that is no promise
            with contextlib.suppress(P4RuntimeError):
                await self._update("cannot put its groups back", "INSERT", replication)
            raise
        self._known, self._has_pipeline = (), True
        return True

    async def write(self, changes: Sequence[Change]) -> None:
        """Makes the changes, in any order. Raises `WriteError` for those that are refused."""
        self._known = None
        header = pb.WriteRequest(**self._header()).SerializeToString()
        refusals: list[Refusal] = []
        for start in range(0, len(changes), _BATCH):
            batch = changes[start : start + _BATCH]
            try:
                await self._call("Write", header + b"".join(map(self.pipeline.write_body, batch)))
            except grpc.RpcError as error:
                if not (refused := _refusals(batch, error)):
                    raise self._error("cannot write", error) from None
                refusals += refused
        if refusals:
            (operation, entity), code, reason = refusals[0]
            what = f"cannot {operation} {codec.describe(self.pipeline.schema, entity)}"
            others = f" (and {len(refusals) - 1} more)" if len(refusals) > 1 else ""
            raise WriteError(f"{self.name}: {what}: {code}: {reason}{others}", refusals)

    async def read(self, defaults: Iterable[str] = ()) -> frozenset[Entity]:
        """All entries, groups, sessions and configured meters, and these tables' defaults."""
        messages = await self._read(codec.wildcards(self.pipeline.schema, defaults))
        self._known = self._decode(messages)
        return self._known

    async def sync(self, intended: Collection[Entity]) -> int:
        """Brings the switch to a state by writing only the difference, and returns its size.

        The switch is read only if this client does not know its state from the last `load`,
        `read` or `sync`. A default action that it has neither read nor set is left alone.
        """
        current = self._known
        if current is None:
            current = await self.read(e.table for e in intended if isinstance(e, DefaultAction))
        batches = difference(current, intended)
        errors = []
        for batch in batches:  # One refusal does not keep the rest from being written.
            try:
                await self.write(batch)
            except WriteError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        self._known = tuple(intended)
        return sum(map(len, batches))

    async def counters(self, name: str, timeout: float = _RPC_SECONDS) -> dict[str, int]:
        """The packets in each cell of a counter array, by the cell's name or else its index."""
        counter = self.pipeline.schema.counters[name]
        names = dict(enumerate(self.pipeline.counter_names.get(name, ())))
        messages = await self._read([pb.Entity(counter_entry={"counter_id": counter.id})], timeout)
        cells = {m.counter_entry.index.index: m.counter_entry.data.packet_count for m in messages}
        return {names.get(i, str(i)): cells[i] for i in sorted(cells) if i in names or not names}

    async def byte_counts(
        self, counter: str, indexes: Iterable[int], timeout: float = _RPC_SECONDS
    ) -> dict[int, int]:
        """The bytes in some cells of a counter array."""
        messages = await self._read([self._counter_entry(counter, i) for i in indexes], timeout)
        return {m.counter_entry.index.index: m.counter_entry.data.byte_count for m in messages}

    async def cell(self, counter: str, index: int, timeout: float = _RPC_SECONDS) -> int:
        """The packets in one cell of a counter array."""
        await self._require_pipeline(timeout)
        messages = await self._read([self._counter_entry(counter, index)], timeout)
        return sum(message.counter_entry.data.packet_count for message in messages)

    async def set_cell(
        self, counter: str, index: int, packets: int, timeout: float = _RPC_SECONDS
    ) -> None:
        await self._require_pipeline(timeout)
        message = self._counter_entry(counter, index)
        message.counter_entry.data.packet_count = packets
        await self._update(f"cannot set {counter}[{index}]", "MODIFY", [message], timeout)

    async def refill(self, meter: Meter, timeout: float = _RPC_SECONDS) -> None:
        """Writes a meter as it is already, which on a software switch renews its burst."""
        update = codec.encode(self.pipeline.schema, Change(Operation.MODIFY, meter))
        await self._update(f"cannot refill {meter.name}", "MODIFY", [update.entity], timeout)

    async def losses(self, timeout: float = _RPC_SECONDS) -> dict[str, int]:
        """The frames that the switch itself has lost, by reason. Only the embedded one tells."""
        if not self._counts_losses:
            return {}
        query = pb.Entity(extern_entry={"extern_type_id": _LOSSES_EXTERN})
        try:
            messages = await self._read([query], timeout)
        except P4RuntimeError as error:
            if error.passing:
                raise
            messages = []
        frames = struct_pb2.Struct()
        self._counts_losses = any(m.extern_entry.entry.Unpack(frames) for m in messages)
        return {reason: int(value.number_value) for reason, value in sorted(frames.fields.items())}

    def _counter_entry(self, counter: str, index: int) -> Any:
        counter_id = self.pipeline.schema.counters[counter].id
        return pb.Entity(counter_entry={"counter_id": counter_id, "index": {"index": index}})

    async def _config(self, part: str, timeout: float) -> Any:
        request = pb.GetForwardingPipelineConfigRequest(
            device_id=self._device_id, response_type=part
        )
        try:
            reply = await self._call(
                "GetForwardingPipelineConfig", request.SerializeToString(), timeout
            )
        except grpc.RpcError as error:
            if error.code() is not grpc.StatusCode.FAILED_PRECONDITION:
                raise self._error("cannot ask for its pipeline", error) from None
            reply = b""
        config = pb.GetForwardingPipelineConfigResponse.FromString(reply).config
        self._has_pipeline |= config.HasField("cookie") or config.HasField("p4info")
        return config

    async def _is_loaded(self, timeout: float) -> bool:
        """A read or write crashes bmv2 while it loads, or has refused, its first pipeline."""
        if not self._has_pipeline:
            await self._config("P4INFO_AND_COOKIE", timeout)
        return self._has_pipeline

    async def _require_pipeline(self, timeout: float) -> None:
        if not await self._is_loaded(timeout):
            raise P4RuntimeError(f"{self.name}: it has no pipeline", "FAILED_PRECONDITION")

    async def _set_pipeline(self, action: str) -> None:
        header = pb.SetForwardingPipelineConfigRequest(**self._header(), action=action)
        request = self.pipeline.config_body + header.SerializeToString()  # The later action counts.
        try:
            await self._call("SetForwardingPipelineConfig", request, _LOAD_SECONDS)
        except grpc.RpcError as error:
            raise self._error("cannot load the pipeline", error) from None

    async def _update(
        self, what: str, operation: str, messages: Sequence[Any], timeout: float = _RPC_SECONDS
    ) -> None:
        """Writes `Entity` messages as they are, with whatever our own values would leave out."""
        for start in range(0, len(messages), _BATCH):
            updates = (pb.Update(type=operation, entity=m) for m in messages[start:][:_BATCH])
            request = pb.WriteRequest(**self._header(), updates=updates)
            try:
                await self._call("Write", request.SerializeToString(), timeout)
            except grpc.RpcError as error:
                raise self._error(what, error) from None

    def _decode(self, messages: Iterable[Any]) -> frozenset[Entity]:
        entities = (codec.decode(self.pipeline.schema, message) for message in messages)
        return frozenset(entity for entity in entities if entity)

    async def _read(self, entities: Iterable[Any], timeout: float = _RPC_SECONDS) -> list[Any]:
        request = pb.ReadRequest(device_id=self._device_id, entities=entities)
        try:
            with self._while_open():
                replies = self._channel.unary_stream(
                    _SERVICE + "Read", response_deserializer=pb.ReadResponse.FromString
                )(request.SerializeToString(), timeout=timeout)
                return [entity async for reply in replies for entity in reply.entities]
        except grpc.RpcError as error:
            raise self._error("cannot read", error) from None

    async def _call(self, method: str, request: bytes, timeout: float = _RPC_SECONDS) -> bytes:
        with self._while_open():
            call = self._channel.unary_unary(_SERVICE + method)
            return bytes(await call(request, timeout=timeout))

    @contextlib.contextmanager
    def _while_open(self) -> Iterator[None]:
        if self.failure:
            raise self.failure
        try:
            yield
        except asyncio.CancelledError:
            # Closing a channel cancels its calls, which must not pass for the caller's own end.
            task = asyncio.current_task()
            if self.failure and task and not task.cancelling():
                raise self.failure from None
            raise

    async def _send(self, stream: Any) -> None:
        # The receiving task learns why the stream ended, and reports it.
        with contextlib.suppress(grpc.RpcError, asyncio.InvalidStateError):
            while True:
                await stream.write(await self._outbox.get())

    async def _receive(self, stream: Any) -> None:
        try:
            async for message in stream:
                if message.HasField("packet"):
                    self._on_packet(self.pipeline.packet_in(message.packet))
                elif message.HasField("arbitration"):
                    self._elected(message.arbitration)
                elif message.HasField("error"):
                    code = _CODE_NAMES.get(message.error.canonical_code, "UNKNOWN")
                    reason = message.error.message[:200] or code
                    self._on_error(P4RuntimeError(f"{self.name}: packet refused: {reason}", code))
            self._fail(P4RuntimeError(f"{self.name}: it closed the stream", "UNAVAILABLE"))
        except grpc.RpcError as error:
            self._fail(self._error(f"no connection to {self._address}", error))

    def _fail(self, reason: P4RuntimeError) -> None:
        if not self.failure:
            self.failure, self.election = reason, Election()
            self._answered.set()
            self._on_change()

    def _elected(self, update: Any) -> None:
        code = update.status.code
        highest = update.election_id.high << 64 | update.election_id.low
        self.election = Election(code == code_pb2.OK, code == code_pb2.NOT_FOUND, highest)
        if not self.election.primary:
            self._known = None
        self._answered.set()
        self._on_change()

    def _header(self) -> dict[str, Any]:
        high, low = divmod(self.election_id, 1 << 64)
        return {"device_id": self._device_id, "election_id": {"high": high, "low": low}}

    def _error(self, what: str, error: Any) -> P4RuntimeError:
        # gRPC puts the cause last, after its own account of the attempt.
        reason = (error.details() or "").rpartition("last error: ")[2].removeprefix("UNKNOWN: ")
        code = error.code().name
        return P4RuntimeError(f"{self.name}: {what}: {reason or code}", code)


def _refusals(batch: Sequence[Change], error: Any) -> list[Refusal]:
    """A failed batch comes back with one outcome for each of its changes, in their order."""
    details = dict(tuple(error.trailing_metadata() or ())).get("grpc-status-details-bin", b"")
    status = status_pb2.Status.FromString(details)
    outcomes = (pb.Error.FromString(detail.value) for detail in status.details)
    return [
        Refusal(change, code_pb2.Code.Name(outcome.canonical_code), outcome.message)
        for change, outcome in zip(batch, outcomes, strict=False)
        if outcome.canonical_code != code_pb2.OK
    ]
