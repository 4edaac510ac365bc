"""One running instance of a compiled pipeline: the Python side of runtime/engine.c."""

import ctypes
import struct
import weakref
from collections.abc import Iterable, Sequence
from ctypes import c_bool, c_char_p, c_int64, c_size_t, c_uint32, c_void_p
from typing import Any

from softswitch import compiler
from softswitch.errors import Code, PacketFault, SoftswitchError
from softswitch.layout import Call, Match, Table, ones, word_count

PORT_COUNT = 512
DEFAULT_DROP_PORT = 511
MAX_FRAME = 65_535
FIRST_CLONE_SESSION = 1 << 16

# The structs of externs.h. A table entry starts with one of each.
COUNTER = struct.Struct("=QQ")
METER = struct.Struct("=QQ6d")

_STATISTICS = struct.Struct("=QQ")
_OUTPUT = struct.Struct("=II")
_FAULTS = (
    "a header stack's index is out of range",
    "an assert or assume does not hold",
    "a division by zero",
    "one frame made over 4,096 passes or 16 MiB of copies",
    "a frame outgrew the limit of 64 KiB",
)
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the parameters
    "engine_new": (c_void_p, c_uint32),
    "engine_free": (None, c_void_p),
    "engine_counters": (c_void_p, c_void_p),
    "engine_meters": (c_void_p, c_void_p),
    "engine_registers": (c_void_p, c_void_p),
    "engine_outputs": (c_void_p, c_void_p),
    "engine_copy": (None, c_void_p, c_void_p, c_void_p, c_size_t),
    "engine_insert": (c_void_p, c_void_p, c_uint32, c_char_p, c_uint32, c_uint32, c_char_p),
    "engine_modify": (None, c_void_p, c_uint32, c_void_p, c_uint32, c_char_p),
    "engine_remove": (None, c_void_p, c_uint32, c_void_p),
    "engine_set_replicas": (c_bool, c_void_p, c_uint32, c_char_p, c_uint32),
    "engine_process": (c_int64, c_void_p, c_uint32, c_char_p, c_uint32, c_int64),
    "forwarder_start": (c_void_p, c_void_p, c_void_p, c_uint32),
    "forwarder_stop": (None, c_void_p),
}


class Engine:
    """Entries, counters, meters and registers are known by their addresses in C."""

    def __init__(self, document: bytes, drop_port: int = DEFAULT_DROP_PORT) -> None:
        self.library, self.layout = compiler.load(document)
        for name, (result, *parameters) in _SIGNATURES.items():
            function = getattr(self.library, name)
            function.restype, function.argtypes = result, parameters
        self.address: int = _allocated(self.library.engine_new(drop_port % PORT_COUNT))
        weakref.finalize(self, self.library.engine_free, self.address).atexit = False
        self.counters: int = self.library.engine_counters(self.address)
        self.meters: int = self.library.engine_meters(self.address)
        self.registers: int = self.library.engine_registers(self.address)
        self._outputs: int = self.library.engine_outputs(self.address)
        self.const_entries: dict[int, dict[Match, int]] = {}
        for table in self.layout.tables.values():
            self.modify(table, None, table.default)
            self.const_entries[table.index] = {
                match: self.insert(table, match, call)
                for match, call in table.const_entries.items()
            }

    @property
    def statistics(self) -> tuple[int, int]:
        """How many ingress passes were made, and how many frames were lost to a fault."""
        passes, faults = _STATISTICS.unpack(self.read(self.address, _STATISTICS.size))
        return passes, faults

    def read(self, address: int, size: int) -> bytes:
        buffer = ctypes.create_string_buffer(size)
        self.library.engine_copy(self.address, buffer, address, size)
        return buffer.raw

    def write(self, address: int, data: bytes) -> None:
        self.library.engine_copy(self.address, address, data, len(data))

    def insert(self, table: Table, match: Match, call: Call) -> int:
        key, priority = _pack_match(table, match)
        return _allocated(
            self.library.engine_insert(
                self.address, table.index, key, priority, call.action, _pack_call(table, call)
            )
        )

    def modify(self, table: Table, entry: int | None, call: Call) -> None:
        """None is the default entry."""
        data = _pack_call(table, call)
        self.library.engine_modify(self.address, table.index, entry, call.action, data)

    def remove(self, table: Table, entry: int) -> None:
        self.library.engine_remove(self.address, table.index, entry)

    def set_replicas(self, number: int, replicas: Sequence[tuple[int, int]]) -> None:
        """Sets the (port, instance) pairs of a multicast group or, from a base, a clone session."""
        packed = b"".join(struct.pack("=II", *replica) for replica in replicas)
        _allocated(self.library.engine_set_replicas(self.address, number, packed, len(replicas)))

    def process(self, port: int, frame: bytes, now_ns: int | None) -> list[tuple[int, bytes]]:
        if not 0 <= port < PORT_COUNT or len(frame) > MAX_FRAME:
            raise SoftswitchError(
                f"port {port} with {len(frame):,} bytes: ports are 0 to {PORT_COUNT - 1}, "
                f"and a frame has at most {MAX_FRAME:,} bytes"
            )
        now = -1 if now_ns is None else now_ns
        size = self.library.engine_process(self.address, port, frame, len(frame), now)
        if size < 0:
            raise PacketFault(_FAULTS[-size - 1])
        data, frames, offset = ctypes.string_at(self._outputs, size), [], 0
        while offset < size:
            out_port, length = _OUTPUT.unpack_from(data, offset)
            start = offset + _OUTPUT.size
            frames.append((out_port, data[start : start + length]))
            offset = (start + length + 15) // 16 * 16
        return frames


def _allocated(result: int | None) -> int:
    if not result:
        raise SoftswitchError("the switch is out of memory", Code.RESOURCE_EXHAUSTED)
    return result


def _pack(numbers: Iterable[int], widths: Iterable[int]) -> bytes:
    pairs = zip(numbers, widths, strict=True)
    return b"".join(number.to_bytes(8 * word_count(width), "little") for number, width in pairs)


def _pack_call(table: Table, call: Call) -> bytes:
    data = _pack(call.arguments, table.actions[call.action].widths)
    return data.ljust(8 * table.data_words, b"\0")


def _pack_match(table: Table, match: Match) -> tuple[bytes, int]:
    """The mask, value and bounds that tables.h wants, and the priority."""
    rows, priority = [], match.priority
    for field, (first, second) in zip(table.key, match.fields, strict=True):
        if field.kind == "range":
            rows.append((0, 0, first, second))
        else:
            rows.append((second, first & field.mask, 0, ones(field.width)))
        if field.kind == "lpm" and not table.has_priorities:
            priority = second.bit_count()
    widths = [field.width for field in table.key]
    return b"".join(_pack(column, widths) for column in zip(*rows, strict=True)), priority
