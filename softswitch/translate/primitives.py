"""The statements of actions, which parsers can use too."""

from collections.abc import Callable

from softswitch.errors import PipelineError, unsupported
from softswitch.layout import Array, word_count
from softswitch.translate import values
from softswitch.translate.arrays import Arrays
from softswitch.translate.calculations import Calculations
from softswitch.translate.document import Json, integer
from softswitch.translate.expressions import Scope
from softswitch.translate.fields import WireField, store_words

_CLONE_SESSION_MASK = 0x7FFF


class Primitives:
    def __init__(self, scope: Scope, arrays: Arrays, calculations: Calculations) -> None:
        self.scope = scope
        self._arrays = arrays
        self._calculations = calculations
        self._handlers: dict[str, Callable[..., str]] = {
            "assign": self.assign,
            "modify_field": self.assign,
            "assign_VL": self._assign_varbit,
            "assign_header": self._assign_header,
            "assign_header_stack": self._assign_stack,
            "add_header": lambda header: self._set_validity("set_valid", header),
            "remove_header": lambda header: self._set_validity("set_invalid", header),
            "push": lambda stack, count: self._shift_stack("push_front", stack, count),
            "pop": lambda stack, count: self._shift_stack("pop_front", stack, count),
            "mark_to_drop": self._drop,
            "drop": self._drop,
            "exit": lambda: "p->requests.exit = true;",
            "assert": self._assert,
            "assume": self._assert,
            "log_msg": lambda *_: "",
            "no_op": lambda: "",
            "clone_ingress_pkt_to_egress": self._clone,
            "clone_egress_pkt_to_egress": self._clone,
            "resubmit": lambda fields: self._request("resubmit_fields", fields),
            "recirculate": lambda fields: self._request("recirculate_fields", fields),
            "truncate": self._truncate,
            "count": self._count,
            "execute_meter": self._execute_meter,
            "register_read": self._read_register,
            "register_write": self._write_register,
            "modify_field_with_hash_based_offset": self._hash,
            "modify_field_rng_uniform": self._random,
        }

    def statement(self, node: Json) -> str:
        if node["op"] not in self._handlers:
            raise unsupported("the primitive", node["op"])
        return self._handlers[node["op"]](*node["parameters"])

    def block(self, nodes: list[Json]) -> list[str]:
        """An action's body. Its conditionals are jumps to positions in the list."""
        lines, targets = [], set()
        for position, node in enumerate(nodes):
            if position in targets:
                lines.append(f"step{position}:;")
            if node["op"] not in ("_jump", "_jump_if_zero"):
                lines.append(self.statement(node))
                continue
            *condition, offset = node["parameters"]
            target = self.scope.number(offset, "a jump's target", 0, len(nodes))
            if target <= position:
                raise unsupported("loops inside actions")
            targets.add(target)
            guard = f"if (!{self.scope.condition(condition[0])}) " if condition else ""
            lines.append(guard + (f"goto step{target};" if target < len(nodes) else "return;"))
        return lines

    def assign(self, target: Json, source: Json) -> str:
        if self.scope.is_varbit(target):
            return self._assign_varbit(target, source)
        to, origin = self.scope.field(target), self.scope.source(source)
        if (
            isinstance(to, WireField)
            and isinstance(origin, WireField)
            and to.width == origin.width
            and to.is_whole_bytes
            and origin.is_whole_bytes
        ):
            return f"memmove({to.first_byte}, {origin.first_byte}, {to.width // 8});"
        return to.store(self.scope.value(source))

    def _assign_varbit(self, target: Json, source: Json) -> str:
        (to, to_name), (origin, origin_name) = map(self.scope.member, (target, source))
        room, content = to.storage(to_name), origin.storage(origin_name)
        both_varbit = (to_name, origin_name) == (to.type.varbit, origin.type.varbit)
        if not both_varbit or room.width < content.width:
            raise PipelineError(f"{origin_name!r:.80} does not fit the varbit {to_name!r:.80}")
        return (
            f"memmove({room.first_byte}, {content.first_byte}, {content.width // 8}); "
            f"{to.varbit_length} = {origin.varbit_length};"
        )

    def _assign_header(self, target: Json, source: Json) -> str:
        to, origin = self.scope.header(target), self.scope.header(source)
        to.type.require_same(origin.type)
        return f"assign_header(p, {to.struct}, {origin.struct});"

    def _assign_stack(self, target: Json, source: Json) -> str:
        to, origin = self.scope.stack(target), self.scope.stack(source)
        to.first.type.require_same(origin.first.type)
        integer(origin.depth, "the depth of an assigned stack", to.depth, to.depth)
        return (
            f"move_headers(p, {to.first.struct}, {origin.first.struct}, {to.depth}); "
            f"{to.next} = {origin.next};"
        )

    def _set_validity(self, function: str, node: Json) -> str:
        header = self.scope.header(node)
        return f"{function}(p, {header.struct}, {header.type.fixed_size});"

    def _shift_stack(self, function: str, node: Json, count: Json) -> str:
        stack = self.scope.stack(node)
        places = values.clamp(self.scope.value(count), 0, stack.depth).code()
        return f"{function}(p, {stack.first.struct}, &{stack.next}, {stack.depth}, {places});"

    def _drop(self, _metadata: Json = None) -> str:
        return "p->standard.egress_spec = p->engine->drop_port; p->standard.mcast_grp = 0;"

    def _assert(self, condition: Json) -> str:
        return f"if (!{self.scope.condition(condition)}) p->fault = FAILED_ASSERT;"

    def _request(self, member: str, node: Json) -> str:
        return f"p->requests.{member} = (u16){self.scope.value(node).code()};"

    def _clone(self, session: Json, fields: Json) -> str:
        number = f"{self.scope.value(session).code()} & {_CLONE_SESSION_MASK}"
        return f"p->requests.clone = true; p->requests.clone_session = {number}; " + self._request(
            "clone_fields", fields
        )

    def _truncate(self, length: Json) -> str:
        return f"request_truncation(p, {values.saturated(self.scope.value(length), 32)});"

    def _at_index(self, array: Array, index: Json, statement: str) -> str:
        """v1model ignores an access past the end of an array."""
        code = values.saturated(self.scope.value(index))
        return f"{{ u64 index = {code}; if (index < {array.size}) {statement} }}"

    def _count(self, name: Json, index: Json) -> str:
        array = self._arrays.layout.counters[name["value"]]
        counter = f"p->engine->counters + {array.start} + index"
        return self._at_index(array, index, f"counter_add({counter}, p->arrival_length);")

    def _execute_meter(self, name: Json, index: Json, target: Json) -> str:
        array = self._arrays.layout.meters[name["value"]]
        colour = self._arrays.colour(name["value"], f"p->engine->meters + {array.start} + index")
        return self._at_index(array, index, self.scope.field(target).store(colour))

    def _register(self, name: Json) -> tuple[Array, str]:
        array = self._arrays.layout.registers[name["value"]]
        return array, f"p->engine->registers + {array.start} + {word_count(array.width)} * index"

    def _read_register(self, target: Json, name: Json, index: Json) -> str:
        array, cell = self._register(name)
        store = self.scope.field(target).store(values.from_words(cell, array.width))
        return self._at_index(array, index, store)

    def _write_register(self, name: Json, index: Json, source: Json) -> str:
        array, cell = self._register(name)
        return self._at_index(
            array, index, store_words(cell, self.scope.value(source), array.width)
        )

    def _hash(self, target: Json, base: Json, calculation: Json, size: Json) -> str:
        result = self._calculations.result(calculation["value"]).code()
        store = self.scope.field(target).store(values.variable("result", 64))
        return (
            f"{{ u64 size = {values.saturated(self.scope.value(size))}; "
            f"u64 result = {self.scope.value(base).code()} + (size ? {result} % size : 0); "
            f"{store} }}"
        )

    def _random(self, target: Json, low: Json, high: Json) -> str:
        bounds = f"low = {self.scope.value(low).code()}, high = {self.scope.value(high).code()}"
        store = self.scope.field(target).store(values.variable("random_between(p, low, high)", 64))
        return f"{{ u64 {bounds}; if (low <= high) {store} }}"
