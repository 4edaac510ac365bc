"""Describes a table for the control plane: its key, its actions and the entries it starts with."""

from softswitch.errors import PipelineError, unsupported
from softswitch.layout import Action, Call, FieldMatch, KeyField, Match, Table, ones, prefix_mask
from softswitch.translate.document import Json, hexadecimal, integer
from softswitch.translate.headers import Headers

_MATCH_KINDS = ("exact", "lpm", "ternary", "range")
_MAX_PRIORITY = ones(31)


def describe_table(node: Json, index: int, headers: Headers, actions: dict[int, Action]) -> Table:
    name = node["name"]
    if node["type"] != "simple":
        raise unsupported("the action profile of table", name)
    if node.get("support_timeout"):
        raise unsupported("idle timeouts, in table", name)

    def call(entry: Json) -> Call:
        widths = actions[entry["action_id"]].widths
        data = zip(entry["action_data"], widths, strict=True)
        arguments = tuple(hexadecimal(text) & ones(width) for text, width in data)
        return Call(node["action_ids"].index(entry["action_id"]), arguments)

    table = Table(
        index=index,
        size=integer(node["max_size"], f"the size of table {name!r:.80}", 0, ones(32)),
        key=[_key_field(part, headers) for part in node["key"]],
        actions=[actions[number] for number in node["action_ids"]],
        default=call(node["default_entry"]),
        const_entries={},
    )
    for entry in node.get("entries", ()):
        parts = zip(entry["match_key"], table.key, strict=True)
        fields = tuple(_field_match(part, field) for part, field in parts)
        priority = 0
        if table.has_priorities:  # in the JSON the lowest number wins
            priority = _MAX_PRIORITY - integer(entry["priority"], "a priority", 0, _MAX_PRIORITY)
        if Match(fields, priority) in table.const_entries:
            raise PipelineError(f"table {name!r:.80} has the same const entry twice")
        table.const_entries[Match(fields, priority)] = call(entry["action_entry"])
    return table


def _key_field(node: Json, headers: Headers) -> KeyField:
    kind = node["match_type"]
    if kind not in _MATCH_KINDS:
        raise unsupported("the match kind", kind)
    if not isinstance(node["target"], list):  # p4c can write this, but bmv2 cannot load it
        raise unsupported("an expression in place of a field, as the key", node.get("name"))
    width = headers.field(*node["target"]).width
    if kind == "range" and width > 64:
        raise unsupported("a range match of more than 64 bits, on", node.get("name"))
    mask = hexadecimal(node["mask"]) if node.get("mask") else -1
    return KeyField(kind, width, mask & ones(width))


def _field_match(node: Json, field: KeyField) -> FieldMatch:
    mask = ones(field.width)
    if field.kind == "range":
        return hexadecimal(node["start"]) & mask, hexadecimal(node["end"]) & mask
    if field.kind == "lpm":
        length = integer(node["prefix_length"], "a prefix length", 0, field.width)
        mask = prefix_mask(field.width, length)
    elif field.kind == "ternary":
        mask &= hexadecimal(node["mask"])
    return hexadecimal(node["key"]) & mask, mask
