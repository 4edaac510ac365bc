"""bmv2's arithmetic, which has unlimited precision, in the narrowest C type that gives its result.

Every value knows its bounds, and can be computed modulo any number of 64-bit words. The low words
of a sum, product or bitwise result depend only on the low words of its operands, so the mask that
p4c puts around each operation keeps nearly everything in one machine word. One word is a `u64`,
two are a `u128`, and more are a pointer to an array (wide.h).
"""

from collections.abc import Callable
from dataclasses import dataclass

from softswitch.errors import unsupported
from softswitch.layout import ones, word_count
from softswitch.translate.document import MAX_FIELD_BITS

_MAX_BITS = 2 * MAX_FIELD_BITS
_WIDE_NAMES = {"+": "add", "-": "subtract", "*": "multiply", "&": "and", "|": "or", "^": "xor"}
ARITHMETIC = {name: name for name in _WIDE_NAMES}
COMPARISONS = {name: name for name in ("==", "!=", "<", "<=", ">", ">=")}


@dataclass(frozen=True)
class Value:
    low: int
    high: int
    render: Callable[[int], str]  # C for the low words; never asked for more than `words`

    @property
    def signed(self) -> bool:
        return self.low < 0

    @property
    def words(self) -> int:
        return word_count(_bits(self.low, self.high))

    def code(self, words: int = 1) -> str:
        """C for the value modulo 2 ** (64 * words)."""
        if words > word_count(_MAX_BITS):
            raise unsupported(f"intermediate values of more than {_MAX_BITS:,} bits")
        if self.low == self.high:
            return literal(self.low, words)
        own = min(words, self.words)
        return _resize(self.render(own), own, words, self.signed)

    def array(self, words: int) -> str:
        """C for a pointer to the low words."""
        if words == 1:
            return f"(u64[]){{{self.code()}}}"
        return self.code(max(words, 3))


def literal(number: int, words: int = 1) -> str:
    parts = [f"{number >> 64 * index & ones(64):#x}ul" for index in range(words)]
    if words <= 2:
        return parts[0] if words == 1 else f"U128({parts[1]}, {parts[0]})"
    return f"((const u64[]){{{', '.join(parts)}}})"


def constant(number: int) -> Value:
    return Value(number, number, lambda words: literal(number, words))


def variable(code: str, width: int) -> Value:
    """An unsigned C expression whose type is the one for `width` bits."""
    return Value(0, ones(width), lambda words: _resize(code, word_count(width), words, False))


def from_words(pointer: str, width: int) -> Value:
    """An unsigned value that is stored as an array of words."""
    forms = {1: f"({pointer})[0]", 2: f"wide_low({pointer})"}
    return variable(forms.get(word_count(width), f"({pointer})"), width)


def boolean(condition: str) -> Value:
    return variable(f"(u64)({condition})", 1)


def truth(value: Value) -> str:
    """A C condition: the value is not zero."""
    return (value if value.words == 1 else compare("!=", value, constant(0))).code()


def arithmetic(operator: str, left: Value, right: Value) -> Value:
    def render(words: int) -> str:
        if words <= 2:
            return f"({left.code(words)} {operator} {right.code(words)})"
        operands = f"{left.code(words)}, {right.code(words)}"
        return f"wide_{_WIDE_NAMES[operator]}(WIDE({words}), {operands})"

    return Value(*_bounds(operator, left, right), render)


def truncate(value: Value, width: int) -> Value:
    if value.low >= 0 and value.high <= ones(width):
        return value
    if value.low == value.high:
        return constant(value.low & ones(width))
    return arithmetic("&", value, constant(ones(width)))


def wrap_signed(value: Value, width: int) -> Value:
    """The low bits of the value, read as two's complement."""
    half = constant(1 << width - 1)
    return arithmetic("-", truncate(arithmetic("+", value, half), width), half)


def clamp(value: Value, low: int, high: int) -> Value:
    result = value
    if value.high > high:
        result = choose(compare(">", value, constant(high)), constant(high), result)
    if value.low < low:
        result = choose(compare("<", value, constant(low)), constant(low), result)
    return Value(min(max(value.low, low), high), max(min(value.high, high), low), result.code)


def saturated(value: Value, width: int = 64) -> str:
    """C for an index, count or length. One that is too large for `width` bits stays large."""
    if value.signed:
        value = choose(compare("<", value, constant(0)), constant(ones(width)), value)
    return clamp(value, 0, ones(width)).code()


def choose(condition: Value, then: Value, otherwise: Value) -> Value:
    return Value(
        min(then.low, otherwise.low),
        max(then.high, otherwise.high),
        lambda words: f"({truth(condition)} ? {then.code(words)} : {otherwise.code(words)})",
    )


def compare(operator: str, left: Value, right: Value) -> Value:
    low, high = min(left.low, right.low), max(left.high, right.high)
    words = word_count(_bits(low, high))
    first, second = left.code(words), right.code(words)
    if words > 2:
        return boolean(f"wide_compare({first}, {second}, {words}, {low < 0:d}) {operator} 0")
    cast = f"(i{64 * words})" if low < 0 else ""
    return boolean(f"{cast}{first} {operator} {cast}{second}")


def shift_left(value: Value, count: Value) -> Value:
    def render(words: int) -> str:
        if words <= 2:
            return f"shift_left{64 * words}({value.code(words)}, {saturated(count)})"
        return f"wide_shift_left(WIDE({words}), {value.code(words)}, {saturated(count)})"

    # A bound past the limit only has to be large enough to be refused if it is needed whole.
    most = _MAX_BITS if count.signed else min(count.high, _MAX_BITS)
    return Value(min(value.low << most, 0), max(value.high << most, 0), render)


def shift_right(value: Value, count: Value) -> Value:
    def render(words: int) -> str:
        whole, rest = value.words, f"{saturated(count)}, {value.signed:d}"
        if whole <= 2:
            code = f"shift_right{64 * whole}({value.code(whole)}, {rest})"
            return _resize(code, whole, words, value.signed)
        kept = max(words, 3)
        code = f"wide_shift_right(WIDE({kept}), {value.code(whole)}, {whole}, {rest})"
        return _resize(code, kept, words, value.signed)

    least = min(max(count.low, 0), _MAX_BITS)
    return Value(min(value.low >> least, 0), max(value.high >> least, 0), render)


def divide(left: Value, right: Value, *, remainder: bool) -> Value:
    if left.signed or right.signed or max(left.words, right.words) > 2:
        raise unsupported("division of signed values or of more than 128 bits")
    code = f"({left.code(2)} {'%' if remainder else '/'} divisor(p, {right.code(2)}))"
    return Value(0, left.high, lambda words: _resize(code, 2, words, False))


def _bits(low: int, high: int) -> int:
    if low >= 0:
        return high.bit_length()
    return max((~low).bit_length(), max(high, 0).bit_length()) + 1


def _bounds(operator: str, left: Value, right: Value) -> tuple[int, int]:
    if operator == "+":
        return left.low + right.low, left.high + right.high
    if operator == "-":
        return left.low - right.high, left.high - right.low
    if operator == "*":
        corners = [a * b for a in (left.low, left.high) for b in (right.low, right.high)]
        return min(corners), max(corners)
    if operator == "&" and not (left.signed and right.signed):
        return 0, min(value.high for value in (left, right) if not value.signed)
    low = min(left.low, right.low)
    bits = _bits(low, max(left.high, right.high))
    return (0, ones(bits)) if low >= 0 else (-(1 << bits - 1), ones(bits - 1))


def _resize(code: str, words: int, target: int, signed: bool) -> str:
    if target == words or 2 < target < words:
        return code
    if target == 1:
        return f"(u64){code}" if words == 2 else f"{code}[0]"
    if target == 2 and words > 2:
        return f"wide_low({code})"
    if words > 2:
        return f"wide_extend(WIDE({target}), {code}, {words}, {signed:d})"
    if words == 1:
        code = f"(u128)(i64){code}" if signed else f"(u128){code}"
    return code if target == 2 else f"wide_from(WIDE({target}), {code}, {signed:d})"
