"""Gives every header, stack and metadata field its place in `struct packet` (packet.h)."""

from dataclasses import dataclass
from typing import NamedTuple

from softswitch.errors import PipelineError, unsupported
from softswitch.translate.document import Json, bit_width, integer
from softswitch.translate.fields import Field, Variable, WireField

MAX_PACKET_STATE = 60_000  # bytes of headers, and again of metadata

# The members of `struct standard_metadata`. Its other fields are ordinary metadata.
_STANDARD_WIDTHS = {
    "ingress_port": 9,
    "egress_spec": 9,
    "egress_port": 9,
    "instance_type": 32,
    "packet_length": 32,
    "enq_timestamp": 32,
    "ingress_global_timestamp": 48,
    "egress_global_timestamp": 48,
    "mcast_grp": 16,
    "egress_rid": 16,
    "checksum_error": 1,
    "parser_error": 32,
    "priority": 3,
}
_STANDARD = {
    name: Variable(f"p->standard.{name}", width) for name, width in _STANDARD_WIDTHS.items()
}


class Span(NamedTuple):
    start: int
    width: int
    signed: bool


class HeaderType:
    """The fields of a header in bits from its start. A varbit field has room for its maximum."""

    def __init__(self, node: Json) -> None:
        self.name: str = node["name"]
        self.spans: dict[str, Span] = {}
        self.varbit: str | None = None
        fixed = sum(bit_width(width) for _, width, *_ in node["fields"] if width != "*")
        start = 0
        for name, width, *flags in node["fields"]:
            if any(flags[1:]):
                raise unsupported("the saturating field", name)
            if width == "*":
                if start % 8 or fixed % 8 or self.varbit is not None or node.get("length_exp"):
                    raise unsupported("the unaligned or self-sizing varbit field", name)
                self.varbit = name
                width = bit_width(8 * integer(node["max_length"], "max_length", 0, 2**16) - fixed)
            self.spans[name] = Span(start, width, any(flags[:1]))
            start += width
        self.bits = start
        self.size = start // 8
        self.fixed_size = fixed // 8

    def require_same(self, other: "HeaderType") -> None:
        if (self.spans, self.varbit) != (other.spans, other.varbit):
            raise PipelineError(f"{other.name!r:.80} is assigned to {self.name!r:.80}")


@dataclass(frozen=True)
class Header:
    """One header. Its index and offset are C expressions, since a stack's may vary at run time."""

    type: HeaderType
    index: str
    offset: str
    is_metadata: bool = False  # a varbit variable, which p4c wraps in a header of its own

    @property
    def valid(self) -> str:
        return "1" if self.is_metadata else f"p->valid[{self.index}]"

    @property
    def varbit_length(self) -> str:
        return f"p->varbit_length[{self.index}]"

    @property
    def struct(self) -> str:
        return f"(struct header){{{self.index}, {self.offset}, {self.type.size}}}"

    def field(self, name: str) -> Field:
        if name == "$valid$":
            return Variable(self.valid, 1)
        if name == self.type.varbit:
            raise unsupported("computing with the varbit field", name)
        return self.storage(name)

    def storage(self, name: str) -> WireField:
        return WireField(f"p->headers + {self.offset}", *self.type.spans[name], valid=self.valid)

    def pieces(self, varbit_length: str | None = None) -> list[tuple[str, str]]:
        """The offset and length of each stretch of bytes that is on the wire."""
        if self.type.varbit is None:
            return [(self.offset, str(self.type.size))]
        start, width, _ = self.type.spans[self.type.varbit]
        end = (start + width) // 8
        return [
            (self.offset, f"{start // 8} + {varbit_length or self.varbit_length}"),
            (f"{self.offset} + {end}", str(self.type.size - end)),
        ]


@dataclass(frozen=True)
class Stack:
    first: Header
    depth: int
    next: str  # the C variable that counts the extracted elements

    def element(self, index: str) -> Header:
        first = self.first
        offset = f"{first.offset} + {first.type.size} * {index}"
        return Header(first.type, f"{first.index} + {index}", offset)

    def checked_element(self, index: str) -> Header:
        return self.element(f"stack_index(p, {index}, {self.depth})")


class Headers:
    def __init__(self, program: Json) -> None:
        self.headers: dict[str, Header] = {}
        self.stacks: dict[str, Stack] = {}
        self.metadata: dict[str, dict[str, Variable]] = {}
        self._variables: list[Variable] = []
        self._size = 0
        self._types = {node["name"]: HeaderType(node) for node in program["header_types"]}
        by_id = {node["id"]: node for node in program["headers"]}
        for stack in program.get("header_stacks", ()):
            self._add_stack(stack["name"], [by_id.pop(number) for number in stack["header_ids"]])
        for node in by_id.values():
            is_plain = node["metadata"] and self._types[node["header_type"]].varbit is None
            (self._add_metadata if is_plain else self._add_header)(node)
        if max(self._size, sum(each.size for each in self._variables)) > MAX_PACKET_STATE:
            raise unsupported(f"more than {MAX_PACKET_STATE:,} bytes of headers or of metadata")

    def field(self, header: str, name: str) -> Field:
        if header in self.metadata:
            return self.metadata[header][name]
        return self.headers[header].field(name)

    def declarations(self) -> list[str]:
        has_varbit = any(header.type.varbit is not None for header in self.headers.values())
        by_size = sorted(self._variables, key=lambda each: -each.size)
        variables = (each for each in self.headers.values() if each.is_metadata)
        emptying = " ".join(f"{each.varbit_length} = 0;" for each in variables)
        return [
            f"#define HEADER_COUNT {len(self.headers)}",
            f"#define HEADER_BYTES {self._size}",
            f"#define STACK_COUNT {len(self.stacks)}",
            f"#define HAS_VARBIT {has_varbit:d}",
            f"#define EMPTY_VARBIT_METADATA(p) {emptying}",
            "struct metadata {",
            *(variable.declaration() for variable in by_size),
            "u8 never_empty;",
            "};",
        ]

    def _add_header(self, node: Json) -> Header:
        name, kind = node["name"], self._types[node["header_type"]]
        if kind.bits % 8 or name in self.headers:
            raise PipelineError(f"header {name!r:.80} is repeated, or not a whole number of bytes")
        index = str(len(self.headers))
        header = self.headers[name] = Header(kind, index, str(self._size), bool(node["metadata"]))
        self._size += kind.size
        return header

    def _add_stack(self, name: str, nodes: list[Json]) -> None:
        elements = [self._add_header(node) for node in nodes]
        if name in self.stacks or len({element.type for element in elements}) != 1:
            raise PipelineError(f"header stack {name!r:.80} is repeated, empty or of mixed types")
        self.stacks[name] = Stack(elements[0], len(elements), f"p->stack_next[{len(self.stacks)}]")

    def _add_metadata(self, node: Json) -> None:
        kind = self._types[node["header_type"]]
        fields = self.metadata[node["name"]] = {}
        for name, (_, width, signed) in kind.spans.items():
            if node["name"] == "standard_metadata" and name in _STANDARD:
                fields[name] = _STANDARD[name]
                if width != fields[name].width:
                    raise unsupported("a width other than v1model's for standard_metadata's", name)
            else:
                fields[name] = Variable(f"p->meta.m{len(self._variables)}", width, signed)
                self._variables.append(fields[name])
