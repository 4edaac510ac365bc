"""Multicast groups and clone sessions."""

from collections.abc import Iterator
from typing import NamedTuple

from p4.v1 import p4runtime_pb2

from softswitch.engine import FIRST_CLONE_SESSION, PORT_COUNT, Engine
from softswitch.errors import Code, SoftswitchError
from softswitch.p4rt.common import DELETE, INSERT, Message, decode

_ID_LIMIT = 1 << 15  # as in bmv2
_INSTANCE_LIMIT = 1 << 16


class _Kind(NamedTuple):
    name: str
    id_field: str
    first_list: int


_KINDS = {
    "multicast_group_entry": _Kind("multicast group", "multicast_group_id", 0),
    "clone_session_entry": _Kind("clone session", "session_id", FIRST_CLONE_SESSION),
}


class Replication:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._written: dict[str, dict[int, bytes]] = {field: {} for field in _KINDS}

    def write(self, operation: int, message: Message) -> None:
        field = _field_of(message)
        kind, written, entry = _KINDS[field], self._written[field], getattr(message, field)
        number = getattr(entry, kind.id_field)
        if not 0 < number < _ID_LIMIT:
            code = Code.OUT_OF_RANGE if number else Code.INVALID_ARGUMENT
            raise SoftswitchError(f"a {kind.name}'s id is from 1 to {_ID_LIMIT - 1:,}", code)
        if operation == INSERT and number in written:
            raise SoftswitchError(f"{kind.name} {number} exists", Code.ALREADY_EXISTS)
        if operation != INSERT and number not in written:
            raise SoftswitchError(f"there is no {kind.name} {number}", Code.NOT_FOUND)
        if operation == DELETE:
            self._engine.set_replicas(kind.first_list + number, [])
            del written[number]
            return
        if kind.first_list and (entry.class_of_service or entry.packet_length_bytes):
            reason = "a clone session can have no class of service and no packet length"
            raise SoftswitchError(reason, Code.UNIMPLEMENTED)
        self._engine.set_replicas(kind.first_list + number, _replicas(entry))
        written[number] = message.SerializeToString()

    def read(self, query: Message) -> Iterator[Message]:
        field = _field_of(query)
        kind, written = _KINDS[field], self._written[field]
        wanted = getattr(getattr(query, field), kind.id_field)
        if wanted and wanted not in written:
            raise SoftswitchError(f"there is no {kind.name} {wanted}", Code.NOT_FOUND)
        for number in [wanted] if wanted else sorted(written):
            entity = p4runtime_pb2.Entity()
            entity.packet_replication_engine_entry.MergeFromString(written[number])
            yield entity


def _field_of(message: Message) -> str:
    field: str | None = message.WhichOneof("type")
    if field is None:
        raise SoftswitchError("the entry is neither a multicast group nor a clone session")
    return field


def _replicas(entry: Message) -> list[tuple[int, int]]:
    """In the order in which bmv2 makes the copies."""
    replicas = set()
    for replica in entry.replicas:
        port = replica.egress_port
        if replica.WhichOneof("port_kind") == "port":
            port = decode(replica.port, 32, "a replica's port")
        if port >= PORT_COUNT or replica.instance >= _INSTANCE_LIMIT:
            limits = f"below {PORT_COUNT} and an instance below {_INSTANCE_LIMIT:,}"
            raise SoftswitchError(f"a replica needs a port {limits}", Code.OUT_OF_RANGE)
        replicas.add((port, replica.instance))
    if len(replicas) < len(entry.replicas):
        raise SoftswitchError("two replicas have the same port and instance")
    return sorted(replicas, key=lambda replica: replica[::-1])
