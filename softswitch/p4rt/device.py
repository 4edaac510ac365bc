"""A loaded pipeline as P4Runtime sees it: entities to write and read."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from softswitch.engine import Engine
from softswitch.errors import Code, SoftswitchError, WriteError
from softswitch.p4rt.common import DELETE, INSERT, MODIFY, Message
from softswitch.p4rt.externs import Counters, Meters, Registers
from softswitch.p4rt.packet_io import ControllerHeader
from softswitch.p4rt.replication import Replication
from softswitch.p4rt.tables import DirectCells, Tables


class _Entities(Protocol):
    def write(self, operation: int, message: Message, /) -> None: ...
    def read(self, query: Message, /) -> Iterator[Message]: ...


class Device:
    def __init__(self, engine: Engine, p4info: Message) -> None:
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
