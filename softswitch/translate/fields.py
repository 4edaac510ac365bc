"""The places that a program reads and assigns: bits of a header, and metadata variables."""

from dataclasses import dataclass, replace

from softswitch.layout import ones, word_count
from softswitch.translate import values
from softswitch.translate.values import Value

_WINDOWS = (8, 16, 32, 64, 128)


def _window(bits: int) -> int | None:
    """The narrowest C integer that holds this many bits."""
    return next((window for window in _WINDOWS if bits <= window), None)


@dataclass(frozen=True)
class WireField:
    """Big-endian bits at an offset from a C pointer."""

    pointer: str
    start: int
    width: int
    signed: bool = False
    valid: str = "1"  # a C condition

    @property
    def is_whole_bytes(self) -> bool:
        return self.start % 8 == 0 and self.width % 8 == 0

    @property
    def first_byte(self) -> str:
        return f"{self.pointer} + {self.start // 8}"

    def bits(self) -> Value:
        return Value(0, ones(self.width), self._render)

    def without_low_bits(self, count: int) -> "WireField":
        return replace(self, width=max(self.width - count, 0))

    def store(self, value: Value) -> str:
        at, end = self.first_byte, self.start % 8 + self.width
        window = _window(end)
        if window is None:
            array = value.array(word_count(self.width))
            return f"wide_store({at}, {self.start % 8}, {self.width}, {array});"
        words = word_count(window)
        if self.width == window:
            return f"store{window}({at}, (u{window}){value.code(words)});"
        mask = ones(self.width) << window - end
        kept = f"load{window}({at}) & {values.literal(ones(window) ^ mask, words)}"
        fresh = f"{value.code(words)} << {window - end} & {values.literal(mask, words)}"
        return f"store{window}({at}, (u{window})(({kept}) | ({fresh})));"

    def _render(self, words: int) -> str:
        width = min(self.width, 64 * words)
        start = self.start + self.width - width
        at, end = f"{self.pointer} + {start // 8}", start % 8 + width
        window = _window(end)
        if window is None:
            count = max(words, 3)
            code = f"wide_load(WIDE({count}), {at}, {start % 8}, {width})"
            return values.variable(code, 64 * count).code(words)
        code = f"((u{max(window, 64)})load{window}({at}) >> {window - end})"
        if start % 8:
            code = f"({code} & {values.literal(ones(width), word_count(window))})"
        return values.variable(code, max(window, 64)).code(words)


@dataclass(frozen=True)
class Variable:
    """A member of the packet's struct, in the machine's own byte order."""

    member: str
    width: int
    signed: bool = False
    valid: str = "1"

    @property
    def size(self) -> int:
        return (_window(self.width) or 64 * word_count(self.width)) // 8

    def declaration(self) -> str:
        name = self.member.rpartition(".")[2]
        window = _window(self.width)
        return f"u{window} {name};" if window else f"u64 {name}[{word_count(self.width)}];"

    def bits(self) -> Value:
        return values.variable(
            f"(u64){self.member}" if self.width <= 64 else self.member, self.width
        )

    def store(self, value: Value) -> str:
        words = word_count(self.width)
        if words > 2:
            return f"wide_assign({self.member}, {value.code(words)}, {self.width});"
        return f"{self.member} = {values.truncate(value, self.width).code(words)};"


Field = WireField | Variable


def load(field: Field) -> Value:
    return values.wrap_signed(field.bits(), field.width) if field.signed else field.bits()


def store_words(pointer: str, value: Value, width: int) -> str:
    """Assigns to a value that is kept as an array of words: a key's field, or a register."""
    words = word_count(width)
    if words == 1:
        return f"({pointer})[0] = {values.truncate(value, width).code()};"
    if words == 2:
        code = values.truncate(value, width).code(2)
        return f"memcpy({pointer}, (u128[]){{{code}}}, 16);"
    return f"wide_assign({pointer}, {value.code(words)}, {width});"
