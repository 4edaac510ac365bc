"""Lays out counters, meters and registers, and the field lists that outlive a pass."""

from softswitch.errors import unsupported
from softswitch.layout import Array, Layout, word_count
from softswitch.translate import values
from softswitch.translate.document import Json, bit_width, integer
from softswitch.translate.fields import Variable
from softswitch.translate.headers import Headers
from softswitch.translate.values import Value

MAX_CELLS = 1 << 22  # of each kind; a register takes one for each 64 bits


class Arrays:
    def __init__(self, program: Json, layout: Layout) -> None:
        self.layout = layout
        self.meter_nodes = {node["name"]: node for node in program.get("meter_arrays", ())}
        self.counter_count = _place(program.get("counter_arrays", ()), layout.counters)
        self.meter_count = _place(program.get("meter_arrays", ()), layout.meters)
        self.register_words = _place(program.get("register_arrays", ()), layout.registers)

    def colour(self, name: str, meter: str) -> Value:
        """Runs the meter that the C expression `meter` points to, of the named array."""
        node = self.meter_nodes[name]
        if node["rate_count"] != 2:
            raise unsupported("a number of rates other than two in meter", name)
        cost = "p->arrival_length" if node["type"] == "bytes" else "1"
        return values.variable(f"(u64)meter_execute({meter}, p->engine->now_ns, {cost})", 2)


class FieldLists:
    """The metadata that a clone, resubmission or recirculation keeps, as bytes in its job."""

    def __init__(self, program: Json, headers: Headers) -> None:
        self._lists: dict[int, list[Variable]] = {}
        self._offsets: dict[Variable, int] = {}
        self.size = 0
        for node in program.get("field_lists", ()):
            members = self._lists[integer(node["id"], "a field list's id", 0, 0xFFFF)] = []
            for element in node["elements"]:
                if element["type"] != "field" or element["value"][0] not in headers.metadata:
                    raise unsupported("a header or a varbit in the field list", node["name"])
                header, name = element["value"]
                members.append(variable := headers.metadata[header][name])
                if variable not in self._offsets:
                    self._offsets[variable] = self.size
                    self.size += variable.size

    def functions(self) -> list[str]:
        lines = ["static void keep_fields(u8 *kept, const struct packet *p, u16 list) {"]
        for number, members in self._lists.items():
            copies = (
                f"memcpy(kept + {self._offsets[each]}, &{each.member}, {each.size});"
                for each in members
            )
            lines += [f"if (list == {number}) {{", *copies, "}"]
        lines += ["}", "static void restore_fields(struct packet *p, const u8 *kept) {"]
        for each, offset in self._offsets.items():
            lines.append(f"memcpy(&{each.member}, kept + {offset}, {each.size});")
        return [*lines, "}"]


def _place(nodes: Json, arrays: dict[str, Array]) -> int:
    used = 0
    for node in nodes:
        if node.get("is_direct"):
            continue
        size = integer(node["size"], f"the size of {node['name']!r:.80}", 0, MAX_CELLS)
        array = arrays[node["name"]] = Array(used, size, bit_width(node.get("bitwidth", 0)))
        used += size * word_count(array.width)
    if used > MAX_CELLS:
        raise unsupported(f"more than {MAX_CELLS:,} counters, meters or words of registers")
    return used
