"""Table entries, with their direct counters and meters."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from p4.v1 import p4runtime_pb2

from softswitch.engine import COUNTER, METER, Engine
from softswitch.errors import Code, SoftswitchError
from softswitch.layout import Call, Match
from softswitch.p4rt.actions import ActionFormat
from softswitch.p4rt.common import (
    DELETE,
    INSERT,
    Message,
    by_id,
    compiled,
    require_modify,
    selected,
)
from softswitch.p4rt.externs import fill_counter, fill_meter, pack_counter, pack_meter
from softswitch.p4rt.matches import KeyFormat


class _Entry(NamedTuple):
    address: int
    call: Call
    metadata: bytes = b""
    controller_metadata: int = 0


class _Table:
    def __init__(self, engine: Engine, info: Message, actions: dict[int, Message]) -> None:
        self.id: int = info.preamble.id
        self.name: str = info.preamble.alias or info.preamble.name
        self.direct: set[str] = set()
        self._engine, self._info = engine, info
        self._table = compiled(engine.layout.tables, info, "table")
        self._key = KeyFormat(info, self._table, engine.layout.errors)
        self._actions = ActionFormat(info, self._table, actions)
        self._default = _Entry(0, self._table.default)
        addresses = engine.const_entries[self._table.index]
        self._entries = {
            match: _Entry(addresses[match], call)
            for match, call in self._table.const_entries.items()
        }

    def write(self, operation: int, message: Message) -> None:
        if message.idle_timeout_ns or message.HasField("time_since_last_hit"):
            raise SoftswitchError("its entries do not age")
        if message.is_const:
            raise SoftswitchError("is_const is set only in what the switch returns")
        if message.is_default_action:
            self._write_default(operation, message)
            return
        if self._info.is_const_table:
            raise SoftswitchError("its entries are const", Code.PERMISSION_DENIED)
        if not self._table.key:
            raise SoftswitchError("it has no key, so only its default entry can be written")
        match = self._key.parse(message)
        if operation == DELETE:
            self._engine.remove(self._table, self._existing(match).address)
            del self._entries[match]
            return
        keeps_action = operation != INSERT and not message.HasField("action")
        call = self._existing(match).call if keeps_action else self._actions.parse(message)
        cells = self._direct_cells(message)
        if operation == INSERT:
            address = self._insert(match, call)
        else:
            address = self._existing(match).address
            self._engine.modify(self._table, address, call)
        self._entries[match] = _Entry(address, call, message.metadata, message.controller_metadata)
        for offset, cell in cells:
            self._engine.write(address + offset, cell)

    def read(self, query: Message) -> Iterator[Message]:
        if query.is_default_action:
            entity = p4runtime_pb2.Entity()
            entity.table_entry.is_default_action = True
            self._fill(entity.table_entry, self._default)
            yield entity
            return
        for match, entry in self._select(query):
            entity = p4runtime_pb2.Entity()
            message = entity.table_entry
            self._key.fill(message, match)
            self._fill(message, entry)
            if self._info.is_const_table:
                message.is_const = True
            if query.HasField("counter_data") and "counter" in self.direct:
                self._fill_direct("counter", message.counter_data, entry)
            if query.HasField("meter_config") and "meter" in self.direct:
                self._fill_direct("meter", message.meter_config, entry)
            yield entity

    def write_direct(self, kind: str, message: Message) -> None:
        self.require_direct(kind)
        address = self._existing(self._key.parse(message.table_entry)).address
        if kind == "counter":
            self._engine.write(address, pack_counter(message.data))
        else:
            self._engine.write(address + COUNTER.size, pack_meter(message, "config"))

    def read_direct(self, kind: str, query: Message) -> Iterator[Message]:
        for match, entry in self._select(query):
            entity = p4runtime_pb2.Entity()
            message = getattr(entity, f"direct_{kind}_entry")
            message.table_entry.table_id = self.id
            self._key.fill(message.table_entry, match)
            self._fill_direct(kind, message.data if kind == "counter" else message.config, entry)
            yield entity

    def require_direct(self, kind: str) -> None:
        if kind not in self.direct:
            raise SoftswitchError(f"it has no direct {kind}")

    def _write_default(self, operation: int, message: Message) -> None:
        require_modify(operation, "its default entry")
        if message.match or message.priority:
            raise SoftswitchError("a default entry has no match and no priority")
        if self._info.const_default_action_id:
            raise SoftswitchError("its default action is const", Code.PERMISSION_DENIED)
        call = self._actions.parse(message) if message.HasField("action") else self._table.default
        self._engine.modify(self._table, None, call)
        self._default = _Entry(0, call, message.metadata, message.controller_metadata)

    def _insert(self, match: Match, call: Call) -> int:
        if match in self._entries:
            raise SoftswitchError("it has an entry with this match", Code.ALREADY_EXISTS)
        if len(self._entries) >= self._table.size:
            message = f"it is full, with {self._table.size:,} entries"
            raise SoftswitchError(message, Code.RESOURCE_EXHAUSTED)
        return self._engine.insert(self._table, match, call)

    def _existing(self, match: Match) -> _Entry:
        if match not in self._entries:
            raise SoftswitchError("it has no entry with this match", Code.NOT_FOUND)
        return self._entries[match]

    def _direct_cells(self, message: Message) -> list[tuple[int, bytes]]:
        """A write leaves a counter that it does not mention, but resets such a meter."""
        cells = []
        if message.HasField("counter_data"):
            self.require_direct("counter")
            cells.append((0, pack_counter(message.counter_data)))
        if message.HasField("meter_config") or "meter" in self.direct:
            self.require_direct("meter")
            cells.append((COUNTER.size, pack_meter(message, "meter_config")))
        return cells

    def _select(self, query: Message) -> list[tuple[Match, _Entry]]:
        if query.match:
            match = self._key.parse(query)
            return [(match, self._entries[match])] if match in self._entries else []
        action_id = query.action.action.action_id
        return [
            (match, entry)
            for match, entry in self._entries.items()
            if query.priority in (0, match.priority)
            and action_id in (0, self._actions.id_of(entry.call))
        ]

    def _fill(self, message: Message, entry: _Entry) -> None:
        message.table_id = self.id
        self._actions.fill(message, entry.call)
        message.metadata, message.controller_metadata = entry.metadata, entry.controller_metadata

    def _fill_direct(self, kind: str, message: Message, entry: _Entry) -> None:
        if kind == "counter":
            fill_counter(message, self._engine.read(entry.address, COUNTER.size))
        else:
            fill_meter(message, self._engine.read(entry.address + COUNTER.size, METER.size))


class Tables:
    def __init__(self, engine: Engine, p4info: Message) -> None:
        actions = {action.preamble.id: action for action in p4info.actions}
        self.by_id = {info.preamble.id: _Table(engine, info, actions) for info in p4info.tables}
        if len({info.preamble.name for info in p4info.tables}) != len(p4info.tables):
            raise SoftswitchError("the P4Info lists a table twice")
        for kind, infos in (("counter", p4info.direct_counters), ("meter", p4info.direct_meters)):
            for info in infos:
                by_id(self.by_id, info.direct_table_id, "table").direct.add(kind)

    def write(self, operation: int, message: Message) -> None:
        table = by_id(self.by_id, message.table_id, "table")
        with _naming(table):
            table.write(operation, message)

    def read(self, query: Message) -> Iterator[Message]:
        for table in selected(self.by_id, query.table_id, "table"):
            with _naming(table):
                yield from table.read(query)


class DirectCells:
    """The direct counters, or the direct meters, of all tables."""

    def __init__(self, tables: Tables, kind: str) -> None:
        self._tables, self._kind = tables.by_id, kind

    def write(self, operation: int, message: Message) -> None:
        require_modify(operation, f"a direct {self._kind}")
        table = by_id(self._tables, message.table_entry.table_id, "table")
        with _naming(table):
            table.write_direct(self._kind, message)

    def read(self, query: Message) -> Iterator[Message]:
        wanted = query.table_entry
        for table in selected(self._tables, wanted.table_id, "table"):
            with _naming(table):
                if wanted.table_id or self._kind in table.direct:
                    table.require_direct(self._kind)
                    yield from table.read_direct(self._kind, wanted)


@contextlib.contextmanager
def _naming(table: _Table) -> Iterator[None]:
    try:
        yield
    except SoftswitchError as error:
        raise SoftswitchError(f"table {table.name}: {error}", error.code) from None
