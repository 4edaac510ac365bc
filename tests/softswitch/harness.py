"""Starts a switch process and talks P4Runtime to it, with no layer that could hide its answers."""

import contextlib
import queue
import socket
import subprocess
import sys
import threading

import grpc
from google.protobuf import text_format
from google.rpc import status_pb2
from p4.v1 import p4runtime_pb2 as p4r
from p4.v1 import p4runtime_pb2_grpc

DEVICE_ID = 7
DEADLINE = 60
SOFTSWITCH = [sys.executable, "-m", "softswitch"]
_CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 100),
]
_CODE_NAMES = {code.value[0]: code.name for code in grpc.StatusCode}


def command_of(target):
    return SOFTSWITCH if target == "embedded" else ["simple_switch_grpc"]


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


@contextlib.contextmanager
def running(command, address, *, before=(), after=(), cpu_port=510, **options):
    arguments = [*before, "--device-id", str(DEVICE_ID), "--no-p4", "--", *after]
    arguments += ["--grpc-server-addr", address]
    arguments += ["--cpu-port", str(cpu_port)] if cpu_port else []
    with subprocess.Popen([*command, *arguments], stdout=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def connect(address, credentials=None):
    if credentials:
        return grpc.secure_channel(address, credentials, _CHANNEL_OPTIONS)
    return grpc.insecure_channel(address, _CHANNEL_OPTIONS)


def code_of(call):
    """The name of the status code with which a call ends."""
    try:
        call()
    except grpc.RpcError as error:
        return error.code().name
    return "OK"


def codes_in(error):
    """The name of the status code of each item of a batch that failed."""
    assert error.code() == grpc.StatusCode.UNKNOWN
    details = dict(error.trailing_metadata())["grpc-status-details-bin"]
    packed = status_pb2.Status.FromString(details).details
    return [_CODE_NAMES[p4r.Error.FromString(each.value).canonical_code] for each in packed]


class Client:
    """One controller. Received messages, and at last the stream's status, queue up in order."""

    def __init__(self, channel, election_id, device_id=DEVICE_ID):
        self.stub = p4runtime_pb2_grpc.P4RuntimeStub(channel)
        self.device_id = device_id
        self._outbox, self._inbox = queue.Queue(), queue.Queue()
        self._stream = self.stub.StreamChannel(iter(self._outbox.get, None), wait_for_ready=True)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self.bid(election_id)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        """Returns once the switch has ended the stream too."""
        self._outbox.put(None)
        self._listener.join(DEADLINE)

    def bid(self, election_id):
        self.election_id = None
        if election_id is not None:
            self.election_id = p4r.Uint128(high=election_id >> 64, low=election_id % 2**64)
        update = p4r.MasterArbitrationUpdate(device_id=self.device_id, election_id=self.election_id)
        self._outbox.put(p4r.StreamMessageRequest(arbitration=update))

    def receive(self):
        return self._inbox.get(timeout=DEADLINE)

    def standing(self):
        """The next arbitration update: its status, and the primary's election id."""
        update = self.receive().arbitration
        assert update.device_id == self.device_id
        winner = update.election_id.high << 64 | update.election_id.low
        return _CODE_NAMES[update.status.code], winner

    def send(self, payload, metadata=()):
        packet = p4r.PacketOut(payload=payload)
        for number, value in metadata:
            packet.metadata.add(metadata_id=number, value=value)
        self._outbox.put(p4r.StreamMessageRequest(packet=packet))

    def load(self, document, p4info, action="VERIFY_AND_COMMIT", cookie=1):
        request = p4r.SetForwardingPipelineConfigRequest(
            device_id=self.device_id, election_id=self.election_id, action=action
        )
        if document is not None:
            request.config.p4info.CopyFrom(p4info)
            request.config.p4_device_config = document
            request.config.cookie.cookie = cookie
        self.stub.SetForwardingPipelineConfig(request, timeout=3 * DEADLINE)

    def config(self, response_type="ALL"):
        request = p4r.GetForwardingPipelineConfigRequest(
            device_id=self.device_id, response_type=response_type
        )
        return self.stub.GetForwardingPipelineConfig(request, timeout=DEADLINE).config

    def write(self, *updates, **fields):
        fields = {"device_id": self.device_id, "election_id": self.election_id, **fields}
        self.stub.Write(p4r.WriteRequest(updates=updates, **fields), timeout=DEADLINE)

    def results(self, *updates):
        """The name of each update's status code."""
        try:
            self.write(*updates)
        except grpc.RpcError as error:
            return codes_in(error)
        return ["OK"] * len(updates)

    def read(self, *entities):
        return list(self.reading(*entities))

    def reading(self, *entities):
        request = p4r.ReadRequest(device_id=self.device_id, entities=entities)
        for response in self.stub.Read(request, timeout=DEADLINE):
            yield from response.entities

    def _listen(self):
        with contextlib.suppress(grpc.RpcError):
            for message in self._stream:
                self._inbox.put(message)
        self._inbox.put(self._stream.code().name)


def entity(text):
    return text_format.Parse(text, p4r.Entity())


def insert(what):
    return p4r.Update(type="INSERT", entity=what)


def modify(what):
    return p4r.Update(type="MODIFY", entity=what)


def delete(what):
    return p4r.Update(type="DELETE", entity=what)
