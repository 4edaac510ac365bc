"""A loaded pipeline as P4Runtime sees it: entities to write and read."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

from softswitch.engine import Engine
from softswitch.errors import Code, SoftswitchError, WriteError
from softswitch.p4rt.common import DELETE, INSERT, MODIFY, Message, selected
from softswitch.p4rt.externs import Counters, Meters, Registers
from softswitch.p4rt.losses import Losses
from softswitch.p4rt.packet_io import ControllerHeader
from softswitch.p4rt.replication import Replication
from softswitch.p4rt.tables import DirectCells, Tables
from softswitch.ports import Loss

# No pipeline that loads has any of these. Each is given with the field that names its object.
_ABSENT = {
    "action_profile_member": "action_profile_id",
    "action_profile_group": "action_profile_id",
    "digest_entry": "digest_id",
    "value_set_entry": "value_set_id",
}


class _Entities(Protocol):
    def write(self, operation: int, message: Message, /) -> None: ...
    def read(self, query: Message, /) -> Iterator[Message]: ...


class _Absent:
    def __init__(self, kind: str) -> None:
        self._kind = kind

    def write(self, operation: int, message: Message) -> None:
        raise SoftswitchError(f"the embedded switch has no {self._kind}", Code.UNIMPLEMENTED)

    def read(self, query: Message) -> Iterator[Message]:
        field = _ABSENT[self._kind]
        return iter(selected({}, getattr(query, field), field.removesuffix("_id")))


class Device:
    def __init__(
        self, engine: Engine, p4info: Message, losses: Callable[[], Iterable[Loss]] = tuple
    ) -> None:
        self.engine = engine
        self.packet_in = ControllerHeader(p4info, "packet_in")
        self.packet_out = ControllerHeader(p4info, "packet_out")
        layout, tables = engine.layout, Tables(engine, p4info)
        self._entities: dict[str, _Entities] = {
            "table_entry": tables,
            "direct_counter_entry": DirectCells(tables, "counter"),
            "direct_meter_entry": DirectCells(tables, "meter"),
            "counter_entry": Counters(engine, p4info.counters, layout.counters, engine.counters),
            "meter_entry": Meters(engine, p4info.meters, layout.meters, engine.meters),
            "register_entry": Registers(
                engine, p4info.registers, layout.registers, engine.registers
            ),
            "packet_replication_engine_entry": Replication(engine),
            "extern_entry": Losses(losses),
            **{kind: _Absent(kind) for kind in _ABSENT},
        }

    def write(self, updates: Iterable[Message]) -> None:
        """Applies every update that it can, in order."""
        results = [self._attempt(update) for update in updates]
        if any(results):
            raise WriteError(results)

    def read(self, queries: Iterable[Message]) -> Iterator[Message]:
        for query in queries:
            entities, message = self._dispatch(query)
            yield from entities.read(message)

    def _attempt(self, update: Message) -> SoftswitchError | None:
        try:
            if update.type not in (INSERT, MODIFY, DELETE):
                raise SoftswitchError("the update is not an INSERT, a MODIFY or a DELETE")
            entities, message = self._dispatch(update.entity)
            entities.write(update.type, message)
        except SoftswitchError as error:
            return error
        return None

    def _dispatch(self, entity: Message) -> tuple[_Entities, Message]:
        kind = entity.WhichOneof("entity")
        if kind is None:
            raise SoftswitchError("the entity is empty")
        if kind not in self._entities:
            raise SoftswitchError(f"the embedded switch has no {kind}", Code.UNIMPLEMENTED)
        return self._entities[kind], getattr(entity, kind)
