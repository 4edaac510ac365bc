"""The parser, as one C function that returns its error code, and the deparser."""

from softswitch.errors import PipelineError, unsupported
from softswitch.layout import ones
from softswitch.translate import values
from softswitch.translate.document import Json, bit_width, hexadecimal, integer
from softswitch.translate.expressions import kind_of
from softswitch.translate.headers import Header, Headers
from softswitch.translate.primitives import Primitives

_MAX_STATES_VISITED = 100_000
_CORE_ERRORS = (
    "NoError",
    "PacketTooShort",
    "NoMatch",
    "StackOutOfBounds",
    "HeaderTooShort",
    "ParserTimeout",
    "ParserInvalidArgument",
)


class Parser:
    """An error ends parsing and keeps the packet. What was not extracted is the payload."""

    def __init__(self, program: Json, primitives: Primitives) -> None:
        (self._node,) = program["parsers"]
        self._primitives = primitives
        self._scope = primitives.scope
        states = self._node["parse_states"]
        self._labels = {state["name"]: f"state{number}" for number, state in enumerate(states)}
        self.errors = {name: number for number, name in enumerate(_CORE_ERRORS)}
        for name, number in program.get("errors", ()):
            self.errors[str(name)] = integer(number, "an error's code", 0, ones(31))

    def function(self) -> list[str]:
        lines = ["static u32 parse(struct packet *p) {", "u32 visited = 0;"]
        lines.append(self._go_to(self._node["init_state"]))
        for number, state in enumerate(self._node["parse_states"]):
            lines.append(f"state{number}:")
            lines.append(self._fail_if(f"++visited > {_MAX_STATES_VISITED}", "ParserTimeout"))
            for operation in state["parser_ops"]:
                lines += ["{", *self._operation(operation["op"], operation["parameters"]), "}"]
            lines += self._transitions(state)
        return [*lines, "}"]

    def _go_to(self, state: str | None) -> str:
        if state is None:
            return f"return {self.errors['NoError']};"
        return f"goto {self._labels[state]};"

    def _fail_if(self, condition: str, error: str) -> str:
        return f"if ({condition}) return {self.errors[error]};"

    def _need(self, length: str | int) -> str:
        return self._fail_if(f"p->payload_length < {length}", "PacketTooShort")

    def _operation(self, operator: str, parameters: list[Json]) -> list[str]:
        match operator:
            case "extract" | "extract_VL":
                return self._extract(*parameters)
            case "set":
                target, source = parameters
                assignment = self._primitives.assign(target, source)
                if source["type"] != "lookahead":
                    return [assignment]
                # As in bmv2, the check leaves out the lookahead's offset.
                return [self._need((bit_width(source["value"][1]) + 7) // 8), assignment]
            case "verify":
                condition, error = parameters
                code = self._scope.value(error).code()
                return [f"if (!{self._scope.condition(condition)}) return (u32){code};"]
            case "advance":
                (bits,) = parameters
                return [*self._byte_length(bits), self._need("length"), "consume(p, length);"]
            case "primitive":
                return [self._primitives.statement(node) for node in parameters]
        raise unsupported("the parser operation", operator)

    def _byte_length(self, bits: Json) -> list[str]:
        return [
            f"u64 bits = {values.saturated(self._scope.value(bits))}, length = bits / 8;",
            self._fail_if("bits % 8", "ParserInvalidArgument"),
        ]

    def _extract(self, target: Json, varbit_bits: Json = None) -> list[str]:
        if kind_of(target) != "stack":
            return self._fill(self._scope.header(target), varbit_bits)
        stack = self._scope.headers.stacks[target["value"]]
        return [
            f"size_t next = {stack.next};",
            self._fail_if(f"next >= {stack.depth}", "StackOutOfBounds"),
            *self._fill(stack.element("next"), varbit_bits),
            f"{stack.next} = next + 1;",
        ]

    def _fill(self, header: Header, varbit_bits: Json) -> list[str]:
        kind = header.type
        if (kind.varbit is None) != (varbit_bits is None):
            raise PipelineError(
                f"only a varbit header is extracted with a length: {kind.name!r:.80}"
            )
        lines = [self._need(kind.size)]
        if varbit_bits is not None:
            lines = [
                *self._byte_length(varbit_bits),
                self._need(f"{kind.fixed_size} + length"),
                self._fail_if(f"length > {kind.size - kind.fixed_size}", "HeaderTooShort"),
                f"{header.varbit_length} = length;",
            ]
        lines += [f"take(p, {offset}, {size});" for offset, size in header.pieces("length")]
        return [*lines, f"{header.valid} = 1;"]

    def _transitions(self, state: Json) -> list[str]:
        """As in bmv2, the default comes last wherever it is listed, and no match means accept."""
        lines, default = [], None
        for transition in state["transitions"]:
            kind = transition.get("type", "hexstr")
            if kind == "default" or transition["value"] == "default":
                default = transition["next_state"]
            elif kind == "hexstr":
                test = self._matches(state["transition_key"], transition)
                lines.append(f"if ({test}) {self._go_to(transition['next_state'])}")
            else:
                raise unsupported("parser transitions of type", kind)
        return [*lines, self._go_to(default)]

    def _matches(self, key: list[Json], transition: Json) -> str:
        """The value and the mask hold the key's fields in order, each padded to whole bytes."""
        wanted = hexadecimal(transition["value"])
        mask = hexadecimal(transition["mask"]) if transition.get("mask") else -1
        tests = []
        for node in reversed(key):
            field = self._scope.source(node)
            if field is None:
                raise unsupported("a select key of type", kind_of(node))
            padded = 8 * ((field.width + 7) // 8)
            if part := mask & ones(padded):
                masked = values.arithmetic("&", field.bits(), values.constant(part))
                tests.append(values.compare("==", masked, values.constant(wanted & part)).code())
            wanted, mask = wanted >> padded, mask >> padded
        return " && ".join(reversed(tests)) or "1"


def deparser(program: Json, headers: Headers) -> list[str]:
    """A function that writes the valid headers and returns where they end."""
    (node,) = program["deparsers"]
    if node.get("primitives"):
        raise unsupported("statements in the deparser")
    if len(set(node["order"])) < len(node["order"]):
        raise unsupported("a header that is emitted twice")
    lines = ["static u8 *deparse(const struct packet *p, u8 *out) {"]
    for name in node["order"]:
        header = headers.headers[name]
        emits = (f"out = emit(out, p, {offset}, {size});" for offset, size in header.pieces())
        lines.append(f"if ({header.valid}) {{ {' '.join(emits)} }}")
    return [*lines, "return out;", "}"]
