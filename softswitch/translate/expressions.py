"""Resolves the JSON's expressions to values, fields and headers."""

from collections.abc import Sequence

from softswitch.errors import unsupported
from softswitch.layout import ones, word_count
from softswitch.translate import values
from softswitch.translate.document import (
    MAX_FIELD_BITS,
    Json,
    bit_width,
    hexadecimal,
    integer,
    unwrap,
)
from softswitch.translate.fields import Field, WireField, load
from softswitch.translate.headers import Header, Headers, Stack
from softswitch.translate.values import Value

_FIELD_NODES = ("field", "stack_field", "lookahead", "access_field")
_CONNECTIVES = {"and": "&&", "or": "||"}


def kind_of(node: Json) -> str:
    """The operator of an operation, or the type of an operand."""
    node = unwrap(node)
    return str(node["op"] if "op" in node else node["type"])


class Scope:
    """What an expression can name: the packet, and inside an action its arguments."""

    def __init__(self, headers: Headers, argument_widths: Sequence[int] = ()) -> None:
        self.headers = headers
        self._arguments = []
        offset = 0
        for width in argument_widths:
            self._arguments.append(values.from_words(f"data + {offset}", width))
            offset += word_count(width)

    def condition(self, node: Json) -> str:
        return values.truth(self.value(node))

    def number(self, node: Json, what: str, low: int, high: int) -> int:
        value = self.value(node)
        if value.low != value.high:
            raise unsupported(f"{what} that is not a constant")
        return integer(value.low, what, low, high)

    def stack(self, node: Json) -> Stack:
        if kind_of(node) != "header_stack":
            raise unsupported("a header stack given as", kind_of(node))
        return self.headers.stacks[unwrap(node)["value"]]

    def header(self, node: Json) -> Header:
        kind, node = kind_of(node), unwrap(node)
        if kind in ("header", "regular"):
            return self.headers.headers[node["value"]]
        if kind in ("dereference_header_stack", "dereference_stack"):
            index = values.saturated(self.value(node["right"]))
            return self.stack(node["left"]).checked_element(index)
        raise unsupported("a header given as", kind)

    def member(self, node: Json) -> tuple[Header, str]:
        """The header of a field that is not metadata, and the field's name."""
        kind, node = kind_of(node), unwrap(node)
        if kind == "field":
            return self.headers.headers[node["value"][0]], node["value"][1]
        if kind == "stack_field":
            stack = self.headers.stacks[node["value"][0]]
            return stack.checked_element(f"{stack.next} - 1"), node["value"][1]
        if kind == "access_field":
            header = self.header(node["left"])
            return header, [*header.type.spans, "$valid$"][node["right"]]
        raise unsupported("a field given as", kind)

    def is_varbit(self, node: Json) -> bool:
        if kind_of(node) not in ("field", "stack_field", "access_field"):
            return False
        if kind_of(node) == "field" and unwrap(node)["value"][0] in self.headers.metadata:
            return False
        header, name = self.member(node)
        return name == header.type.varbit

    def field(self, node: Json) -> Field:
        if kind_of(node) == "field":
            return self.headers.field(*unwrap(node)["value"])
        header, name = self.member(node)
        return header.field(name)

    def source(self, node: Json) -> Field | None:
        """The bits that a node merely reads, if it does no more than that."""
        kind, node = kind_of(node), unwrap(node)
        if kind != "lookahead":
            return self.field(node) if kind in _FIELD_NODES else None
        start, width = map(bit_width, node["value"])
        return WireField(f"peek(p, {(start + width) // 8 + 16})", start, width)

    def value(self, node: Json) -> Value:
        if field := self.source(node):
            return load(field)
        node = unwrap(node)
        if "op" in node:
            return self._operation(node["op"], node)
        match node["type"]:
            case "hexstr":
                return values.constant(hexadecimal(node["value"]))
            case "bool":
                return values.constant(1 if node["value"] else 0)
            case "runtime_data" | "local":
                last = len(self._arguments) - 1
                return self._arguments[integer(node["value"], "an argument's number", 0, last)]
        raise unsupported("operands of type", node["type"])

    def _operation(self, operator: str, node: Json) -> Value:
        left, right = node.get("left"), node["right"]
        match operator:
            case "valid":
                return values.boolean(self.header(right).valid)
            case "size_stack" | "last_stack_index":
                size = values.variable(f"(u64){self.stack(right).next}", 32)
                back = values.constant(int(operator == "last_stack_index"))
                return values.arithmetic("-", size, back)
            case "==" | "!=" if self.is_varbit(left) and self.is_varbit(right):
                same = f"varbits_equal({self._varbit(left)}, {self._varbit(right)})"
                return values.boolean(same if operator == "==" else f"!{same}")
            case "b2d":
                return self.value(right)
            case "d2b":
                return values.boolean(f"{self.condition(right)} != 0")
            case "not":
                return values.boolean(f"!{self.condition(right)}")
            case "and" | "or":
                connective = _CONNECTIVES[operator]
                return values.boolean(
                    f"{self.condition(left)} {connective} {self.condition(right)}"
                )
            case "~":
                return values.arithmetic("-", values.constant(-1), self.value(right))
            case "-" if left is None:
                return values.arithmetic("-", values.constant(0), self.value(right))
            case "?":
                return values.choose(self.value(node["cond"]), self.value(left), self.value(right))
            case "<<":
                return values.shift_left(self.value(left), self.value(right))
            case ">>":
                return self._shift_right(left, self.value(right))
            case "/" | "%":
                return values.divide(self.value(left), self.value(right), remainder=operator == "%")
            case "two_comp_mod" | "sat_cast" | "usat_cast":
                width = self.number(right, "the width of a cast", 1, MAX_FIELD_BITS)
                return _cast(operator, self.value(left), width)
        if operator in values.ARITHMETIC:
            return values.arithmetic(
                values.ARITHMETIC[operator], self.value(left), self.value(right)
            )
        if operator in values.COMPARISONS:
            return values.compare(values.COMPARISONS[operator], self.value(left), self.value(right))
        raise unsupported("the operator", operator)

    def _varbit(self, node: Json) -> str:
        header, name = self.member(node)
        return f"{header.storage(name).first_byte}, {header.varbit_length}"

    def _shift_right(self, node: Json, count: Value) -> Value:
        """A slice of a header's field is read where it lies, however wide the field is."""
        field = self.source(node)
        if isinstance(field, WireField) and not field.signed and 0 <= count.low == count.high:
            return field.without_low_bits(count.low).bits()
        return values.shift_right(self.value(node), count)


def _cast(operator: str, value: Value, width: int) -> Value:
    if operator == "two_comp_mod":
        return values.wrap_signed(value, width)
    if operator == "sat_cast":
        return values.clamp(value, -(1 << width - 1), ones(width - 1))
    return values.clamp(value, 0, ones(width))
