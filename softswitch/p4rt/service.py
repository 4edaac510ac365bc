"""The P4Runtime service. It all runs on one event loop, so it needs no locks around its state."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any, NoReturn

import grpc
from google.rpc import status_pb2
from p4.v1 import p4runtime_pb2

from softswitch.engine import MAX_FRAME, Engine
from softswitch.errors import BatchError, Code, ReadError, SoftswitchError
from softswitch.p4rt.common import Message
from softswitch.p4rt.device import Device
from softswitch.p4rt.election import Controller, Election, election_id
from softswitch.ports import Ports

API_VERSION = "1.4.1"

_ENTITIES_PER_RESPONSE = 1000
_STATUS_CODES = {code.value[0]: code for code in grpc.StatusCode}
_Set = p4runtime_pb2.SetForwardingPipelineConfigRequest
_Get = p4runtime_pb2.GetForwardingPipelineConfigRequest

Context = Any


class Service:
    """The method names are gRPC's."""

    def __init__(self, device_id: int, drop_port: int, ports: Ports) -> None:
        self._device_id, self._drop_port, self._ports = device_id, drop_port, ports
        self._election = Election(device_id)
        self._config: Message = None
        self._saved: Device | None = None  # what reads and writes refer to
        self._committed: Device | None = None  # what forwards
        self._loading = asyncio.Lock()
        self._streams: set[Controller] = set()

    async def Capabilities(self, request: Message, context: Context) -> Message:
        return p4runtime_pb2.CapabilitiesResponse(p4runtime_api_version=API_VERSION)

    async def Write(self, request: Message, context: Context) -> Message:
        async with _reporting(context):
            self._require_primary(request)
            device = self._device()
            if request.atomicity != request.CONTINUE_ON_ERROR:
                raise SoftswitchError("batches are not atomic", Code.UNIMPLEMENTED)
            device.write(request.updates)
        return p4runtime_pb2.WriteResponse()

    async def Read(self, request: Message, context: Context) -> None:
        async with _reporting(context):
            self._require_device_id(request)
            device = self._device()
            # All is read before any is sent, so that no write comes in between.
            found: list[Message] = []
            results: list[SoftswitchError | None] = []
            for query in request.entities:
                try:
                    found += list(device.read([query]))
                    results.append(None)
                except SoftswitchError as error:
                    results.append(error)
            for start in range(0, len(found) or 1, _ENTITIES_PER_RESPONSE):
                entities = found[start : start + _ENTITIES_PER_RESPONSE]
                await context.write(p4runtime_pb2.ReadResponse(entities=entities))
            if any(results):
                raise ReadError(results)

    async def SetForwardingPipelineConfig(self, request: Message, context: Context) -> Message:
        async with _reporting(context), self._loading:
            self._require_primary(request)
            if request.action in (_Set.VERIFY, _Set.VERIFY_AND_SAVE, _Set.VERIFY_AND_COMMIT):
                await self._load(request)
            elif request.action == _Set.RECONCILE_AND_COMMIT:
                message = "state is not carried to a new pipeline; use VERIFY_AND_COMMIT"
                raise SoftswitchError(message, Code.UNIMPLEMENTED)
            elif request.action != _Set.COMMIT or request.HasField("config"):
                raise SoftswitchError("the action is unset, or is a COMMIT with a config")
            elif self._saved is self._committed:
                raise SoftswitchError("no pipeline is saved and waiting", Code.NOT_FOUND)
            if request.action in (_Set.COMMIT, _Set.VERIFY_AND_COMMIT):
                self._ports.attach(self._device().engine)
                self._committed = self._saved
        return p4runtime_pb2.SetForwardingPipelineConfigResponse()

    async def GetForwardingPipelineConfig(self, request: Message, context: Context) -> Message:
        async with _reporting(context):
            self._require_device_id(request)
        response = p4runtime_pb2.GetForwardingPipelineConfigResponse()
        if self._config is None:
            return response
        response.config.SetInParent()
        if self._config.HasField("cookie"):
            response.config.cookie.CopyFrom(self._config.cookie)
        if request.response_type in (_Get.ALL, _Get.P4INFO_AND_COOKIE):
            response.config.p4info.CopyFrom(self._config.p4info)
        if request.response_type in (_Get.ALL, _Get.DEVICE_CONFIG_AND_COOKIE):
            response.config.p4_device_config = self._config.p4_device_config
        return response

    async def StreamChannel(self, requests: AsyncIterator[Message], context: Context) -> None:
        controller = Controller()
        self._streams.add(controller)
        listener = asyncio.create_task(self._listen(controller, requests))
        try:
            while (message := await controller.outbox.get()) is not None:
                if isinstance(message, SoftswitchError):
                    await _abort(context, message)
                await context.write(message)
        finally:
            listener.cancel()
            self._streams.discard(controller)
            self._election.leave(controller)

    def close_streams(self) -> None:
        ending = SoftswitchError("the switch is stopping", Code.UNAVAILABLE)
        for controller in self._streams:
            controller.outbox.put_nowait(ending)

    def forward_packet_in(self) -> None:
        """Called when the CPU port has a frame."""
        assert self._ports.cpu
        with contextlib.suppress(BlockingIOError):
            frame, primary = self._ports.cpu.recv(2 * MAX_FRAME), self._election.primary
            response = p4runtime_pb2.StreamMessageResponse()
            if (
                primary
                and self._committed
                and self._committed.packet_in.fill(response.packet, frame)
                and not primary.offer(response)
            ):
                self._ports.unread += 1

    async def _load(self, request: Message) -> None:
        config = request.config
        if not config.HasField("p4info") or not config.p4_device_config:
            raise SoftswitchError("the config needs a P4Info, and bmv2 JSON as its device config")
        engine = await asyncio.to_thread(Engine, config.p4_device_config, self._drop_port)
        device = Device(engine, config.p4info, self._ports.losses)
        self._require_primary(request)  # still, after the wait
        if request.action != _Set.VERIFY:
            self._saved, self._config = device, config

    async def _listen(self, controller: Controller, requests: AsyncIterator[Message]) -> None:
        ending = None
        try:
            async for request in requests:
                if request.HasField("arbitration"):
                    self._arbitrate(controller, request.arbitration)
                else:
                    await self._send_packet_out(controller, request)
        except SoftswitchError as error:
            ending = error
        finally:
            self._election.leave(controller)
            controller.outbox.put_nowait(ending)

    def _arbitrate(self, controller: Controller, update: Message) -> None:
        if self._election.has_joined(controller) and update.device_id != self._device_id:
            raise SoftswitchError("a stream cannot change its device id", Code.FAILED_PRECONDITION)
        self._require_device_id(update)
        self._election.bid(controller, election_id(update))

    async def _send_packet_out(self, controller: Controller, request: Message) -> None:
        """A failure is reported on the stream, which stays open."""
        try:
            if not request.HasField("packet"):
                raise SoftswitchError("only packets and arbitration are known", Code.UNIMPLEMENTED)
            if controller is not self._election.primary:
                raise SoftswitchError("only the primary sends packets", Code.PERMISSION_DENIED)
            if not self._committed or not self._ports.cpu:
                message = f"packet-out needs {'a pipeline' if self._ports.cpu else '--cpu-port'}"
                raise SoftswitchError(message, Code.FAILED_PRECONDITION)
            frame = self._committed.packet_out.frame(request.packet)
            if not 0 < len(frame) <= MAX_FRAME:
                raise SoftswitchError(f"a packet-out has from 1 to {MAX_FRAME:,} bytes")
            await asyncio.get_running_loop().sock_sendall(self._ports.cpu, frame)
        except SoftswitchError as error:
            response = p4runtime_pb2.StreamMessageResponse()
            response.error.canonical_code, response.error.message = int(error.code), str(error)
            if request.HasField("packet"):
                response.error.packet_out.packet_out.CopyFrom(request.packet)
            else:
                response.error.other.SetInParent()
            controller.offer(response)

    def _device(self) -> Device:
        if self._saved is None:
            raise SoftswitchError("no forwarding pipeline config is set", Code.FAILED_PRECONDITION)
        return self._saved

    def _require_device_id(self, request: Message) -> None:
        if request.device_id != self._device_id:
            message = f"this is device {self._device_id}, not {request.device_id}"
            raise SoftswitchError(message, Code.NOT_FOUND)

    def _require_primary(self, request: Message) -> None:
        self._require_device_id(request)
        self._election.require_primary(request)


@contextlib.asynccontextmanager
async def _reporting(context: Context) -> AsyncIterator[None]:
    try:
        yield
    except SoftswitchError as error:
        await _abort(context, error)


async def _abort(context: Context, error: SoftswitchError) -> NoReturn:
    """A failed batch carries one p4.v1.Error for each of its items."""
    trailers = []
    if isinstance(error, BatchError):
        status = status_pb2.Status(code=int(error.code), message=str(error))
        for result in error.results:
            detail = p4runtime_pb2.Error()
            if result:
                detail.canonical_code, detail.message = int(result.code), str(result)
            status.details.add().Pack(detail)
        trailers.append(("grpc-status-details-bin", status.SerializeToString()))
    await context.abort(_STATUS_CODES[error.code], str(error), tuple(trailers))
    raise AssertionError("abort always raises")
