"""Converts a table entry's key between P4Runtime's form and the engine's."""

from collections.abc import Mapping

from softswitch.errors import SoftswitchError
from softswitch.layout import FieldMatch, Match, Table, ones, prefix_mask
from softswitch.p4rt.common import Message, decode, encode, mismatch

_KINDS = {2: "exact", 3: "lpm", 4: "ternary", 5: "range", 6: "optional"}
_ERROR_BITS = 32


class KeyFormat:
    def __init__(self, info: Message, table: Table, errors: Mapping[str, int]) -> None:
        self._has_priorities = table.has_priorities
        self._fields = [_Field(field, errors) for field in info.match_fields]
        described = [(f.kind.replace("optional", "ternary"), f.width) for f in self._fields]
        if described != [(field.kind, field.width) for field in table.key]:
            raise mismatch("the key of table", info)

    def parse(self, entry: Message) -> Match:
        given = {match.field_id: match for match in entry.match}
        if len(given) < len(entry.match) or given.keys() - {field.id for field in self._fields}:
            raise SoftswitchError("the match has a repeated or unknown field id")
        if self._has_priorities and entry.priority <= 0:
            raise SoftswitchError("the table's entries need a priority above 0")
        if entry.priority and not self._has_priorities:
            raise SoftswitchError("the table's entries take no priority")
        fields = tuple(field.parse(given.get(field.id)) for field in self._fields)
        return Match(fields, entry.priority)

    def fill(self, entry: Message, match: Match) -> None:
        for field, part in zip(self._fields, match.fields, strict=True):
            if part != field.wildcard:
                field.fill(entry.match.add(field_id=field.id), *part)
        entry.priority = match.priority


class _Field:
    """p4c gives a key of the type `error` no width, which makes its values strings: their names."""

    def __init__(self, info: Message, errors: Mapping[str, int]) -> None:
        is_error = not info.bitwidth and not info.type_name.name
        self.id, self.name, self.kind = info.id, info.name, _KINDS.get(info.match_type, "")
        self.width = _ERROR_BITS if is_error else info.bitwidth
        self.wildcard = {"exact": None, "range": (0, ones(self.width))}.get(self.kind, (0, 0))
        self._codes = {n.encode(errors="replace"): code for n, code in errors.items() if is_error}
        self._names = {code: name for name, code in self._codes.items()}

    def parse(self, match: Message | None) -> FieldMatch:
        if match is None:
            if self.wildcard is None:
                raise SoftswitchError(f"the exact field {self.name} is missing")
            return self.wildcard
        if match.WhichOneof("field_match_type") != self.kind:
            raise SoftswitchError(f"{self.name} needs a match of kind {self.kind}")
        part = self._parse(getattr(match, self.kind))
        if part == self.wildcard:
            raise SoftswitchError(f"{self.name} matches everything, so it must be left out")
        return part

    def _parse(self, match: Message) -> FieldMatch:
        if self.kind == "range":
            low, high = self._decode(match.low), self._decode(match.high)
            if low > high:
                raise SoftswitchError(f"the range of {self.name} ends before it starts")
            return low, high
        value, mask = self._decode(match.value), ones(self.width)
        if self.kind == "ternary":
            mask = decode(match.mask, self.width, self.name)
        elif self.kind == "lpm":
            if not 0 <= match.prefix_len <= self.width:
                raise SoftswitchError(f"{self.name} has no prefix of {match.prefix_len} bits")
            mask = prefix_mask(self.width, match.prefix_len)
        if value & ~mask:
            raise SoftswitchError(f"{self.name} has bits set outside its mask or prefix")
        return value, mask

    def _decode(self, data: bytes) -> int:
        if not self._codes:
            return decode(data, self.width, self.name)
        if data not in self._codes:
            known = b", ".join(self._codes).decode()
            raise SoftswitchError(f"{self.name} takes the name of an error: {known}")
        return self._codes[data]

    def _encode(self, value: int) -> bytes:
        return self._names.get(value) or encode(value)

    def fill(self, message: Message, first: int, second: int) -> None:
        match = getattr(message, self.kind)
        if self.kind == "range":
            match.low, match.high = self._encode(first), self._encode(second)
            return
        match.value = self._encode(first)
        if self.kind == "ternary":
            match.mask = encode(second)
        elif self.kind == "lpm":
            match.prefix_len = second.bit_count()
