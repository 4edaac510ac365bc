"""Counters, meters and registers."""

from collections.abc import Iterator

from p4.v1 import p4runtime_pb2

from softswitch.engine import COUNTER, METER, Engine
from softswitch.errors import Code, SoftswitchError
from softswitch.layout import Array, ones, word_count
from softswitch.p4rt.common import (
    Message,
    by_id,
    compiled,
    decode,
    encode,
    require_modify,
    selected,
)


def pack_counter(data: Message) -> bytes:
    return COUNTER.pack(data.packet_count & ones(64), data.byte_count & ones(64))


def fill_counter(data: Message, cell: bytes) -> None:
    packets, size = COUNTER.unpack(cell)
    data.packet_count, data.byte_count = packets & ones(63), size & ones(63)


def pack_meter(holder: Message, field: str) -> bytes:
    """With no configuration, or with bmv2's rates of -1, a meter marks every packet green."""
    config = getattr(holder, field)
    numbers = (config.cir, config.cburst, config.pir, config.pburst)
    if not holder.HasField(field) or numbers == (-1,) * 4:
        return bytes(METER.size)
    if min(numbers) < 0 or max(numbers) > 2**53 or config.cir > config.pir:
        raise SoftswitchError("a meter's rates and bursts are from 0 to 2^53, with cir <= pir")
    committed = (config.cir, config.cburst, config.cburst)
    return METER.pack(1, 0, *committed, config.pir, config.pburst, config.pburst)


def fill_meter(config: Message, cell: bytes) -> None:
    is_configured, _, cir, cburst, _, pir, pburst, _ = map(int, METER.unpack(cell))
    if is_configured:
        config.cir, config.cburst, config.pir, config.pburst = cir, cburst, pir, pburst


class _Arrays:
    """All arrays of one kind. An entry with no index stands for every cell of its array."""

    kind: str

    def __init__(self, engine: Engine, infos: Message, arrays: dict[str, Array], base: int) -> None:
        self._engine, self._base = engine, base
        self._arrays = {
            info.preamble.id: (info.preamble.id, compiled(arrays, info, self.kind))
            for info in infos
        }

    def write(self, operation: int, entry: Message) -> None:
        require_modify(operation, f"a {self.kind}")
        _, array = by_id(self._arrays, getattr(entry, f"{self.kind}_id"), self.kind)
        indexes = self._indexes(entry, array)
        self._engine.write(
            self._address(array, indexes.start), self._pack(entry, array) * len(indexes)
        )

    def read(self, query: Message) -> Iterator[Message]:
        for number, array in selected(self._arrays, getattr(query, f"{self.kind}_id"), self.kind):
            for index, cell in self._cells(array, self._indexes(query, array)):
                entity = p4runtime_pb2.Entity()
                entry = getattr(entity, f"{self.kind}_entry")
                setattr(entry, f"{self.kind}_id", number)
                entry.index.index = index
                self._fill(entry, cell)
                yield entity

    def _cells(self, array: Array, indexes: range) -> Iterator[tuple[int, bytes]]:
        size = self._cell_size(array)
        data = self._engine.read(self._address(array, indexes.start), size * len(indexes))
        for position, index in enumerate(indexes):
            yield index, data[size * position : size * (position + 1)]

    def _indexes(self, entry: Message, array: Array) -> range:
        if not entry.HasField("index"):
            return range(array.size)
        index = entry.index.index
        if not 0 <= index < array.size:
            code = Code.INVALID_ARGUMENT if index < 0 else Code.OUT_OF_RANGE
            raise SoftswitchError(f"a {self.kind} of {array.size} cells has no index {index}", code)
        return range(index, index + 1)

    def _address(self, array: Array, index: int) -> int:
        size = self._cell_size(array)
        return self._base + array.start * size // word_count(array.width) + index * size

    def _cell_size(self, array: Array) -> int:
        raise NotImplementedError

    def _pack(self, entry: Message, array: Array) -> bytes:
        raise NotImplementedError

    def _fill(self, entry: Message, cell: bytes) -> None:
        raise NotImplementedError


class Counters(_Arrays):
    kind = "counter"

    def _cell_size(self, array: Array) -> int:
        return COUNTER.size

    def _pack(self, entry: Message, array: Array) -> bytes:
        return pack_counter(entry.data)

    def _fill(self, entry: Message, cell: bytes) -> None:
        fill_counter(entry.data, cell)


class Meters(_Arrays):
    kind = "meter"

    def _cell_size(self, array: Array) -> int:
        return METER.size

    def _pack(self, entry: Message, array: Array) -> bytes:
        return pack_meter(entry, "config")

    def _fill(self, entry: Message, cell: bytes) -> None:
        fill_meter(entry.config, cell)


class Registers(_Arrays):
    kind = "register"

    def _cell_size(self, array: Array) -> int:
        return 8 * word_count(array.width)

    def _pack(self, entry: Message, array: Array) -> bytes:
        value = decode(entry.data.bitstring, array.width, "the register's bitstring")
        return value.to_bytes(self._cell_size(array), "little")

    def _fill(self, entry: Message, cell: bytes) -> None:
        entry.data.bitstring = encode(int.from_bytes(cell, "little"))
