"""Hashes, and the checksums that are verified after the parser and updated before the deparser."""

from softswitch.errors import unsupported
from softswitch.layout import word_count
from softswitch.translate import values
from softswitch.translate.document import Json, bit_width
from softswitch.translate.expressions import Scope
from softswitch.translate.fields import WireField
from softswitch.translate.headers import MAX_PACKET_STATE
from softswitch.translate.values import Value

_ALGORITHMS = {
    "identity": "hash_identity",
    "csum16": "hash_csum16",
    "xor16": "hash_xor16",
    "crc16": "hash_crc16",
    "crc32": "hash_crc32",
    # P4Runtime cannot change a custom CRC's parameters from their defaults.
    "crc16_custom": "hash_crc16",
    "crc32_custom": "hash_crc32",
}


class Calculations:
    def __init__(self, program: Json, scope: Scope) -> None:
        self._scope = scope
        self._nodes = program.get("calculations", ())
        self._numbers = {node["name"]: number for number, node in enumerate(self._nodes)}
        self._checksums = program.get("checksums", ())

    def result(self, name: str) -> Value:
        return values.variable(f"calculation{self._numbers[name]}(p)", 64)

    def functions(self) -> list[str]:
        lines = []
        for number, node in enumerate(self._nodes):
            lines += [
                f"HELPER u64 calculation{number}(struct packet *p) {{",
                *self._body(node),
                "}",
            ]
        verify = ["static bool verify_checksums(struct packet *p) {"]
        update = ["static void update_checksums(struct packet *p) {"]
        for node in self._checksums:
            if node["type"] != "generic":
                raise unsupported("checksums of type", node["type"])
            target = self._scope.headers.field(*node["target"])
            result = self.result(node["calculation"])
            wanted = self._scope.condition(node["if_cond"]) if node.get("if_cond") else "1"
            if node.get("verify", True):
                differs = values.compare("!=", result, target.bits()).code()
                verify.append(f"if ({target.valid} && {wanted} && {differs}) return false;")
            if node.get("update", True):
                update.append(f"if ({wanted}) {target.store(result)}")
        return [*lines, *verify, "return true;", "}", *update, "}"]

    def _body(self, node: Json) -> list[str]:
        if node["algo"] not in _ALGORITHMS:
            raise unsupported("the hash algorithm", node["algo"])
        parts = [self._append(part) for part in node["input"] if part["type"] != "payload"]
        if sum(bits for _, bits in parts) > 8 * MAX_PACKET_STATE:
            raise unsupported(f"a hash of more than {MAX_PACKET_STATE:,} bytes of fields")
        return [
            "struct hash_input input = {p->engine->scratch, 0};",
            *(statement for statement, _ in parts),
            "append_payload(&input, p);" if len(parts) < len(node["input"]) else "",
            f"return {_ALGORITHMS[node['algo']]}(input.bytes, input_length(&input));",
        ]

    def _append(self, part: Json) -> tuple[str, int]:
        """The statement that appends one input, unless its header is invalid, and its most bits."""
        if part["type"] == "hexstr":
            width = bit_width(part["bitwidth"])
            return _append_value(self._scope.value(part), width), width
        if part["type"] == "header":
            header = self._scope.header(part)
            copies = (_append_bytes(f"p->headers + {at}", size) for at, size in header.pieces())
            return f"if ({header.valid}) {{ {' '.join(copies)} }}", header.type.bits
        if part["type"] != "field":
            raise unsupported("hash inputs of type", part["type"])
        owner = self._scope.headers.headers.get(part["value"][0])
        if owner and owner.type.varbit == part["value"][1]:
            room = owner.storage(part["value"][1])
            statement = _append_bytes(room.first_byte, owner.varbit_length)
            return f"if ({owner.valid}) {statement}", room.width
        field = self._scope.field(part)
        if isinstance(field, WireField) and field.is_whole_bytes:
            statement = _append_bytes(field.first_byte, str(field.width // 8))
        else:
            statement = _append_value(field.bits(), field.width)
        return f"if ({field.valid}) {statement}", field.width


def _append_bytes(pointer: str, length: str) -> str:
    return f"append_bytes(&input, {pointer}, {length});"


def _append_value(value: Value, width: int) -> str:
    return f"append_value(&input, {value.array(word_count(width))}, {width});"
