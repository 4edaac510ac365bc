"""Random expressions over fields of awkward widths give what Python's unlimited integers give."""

import operator
import random

import pytest
from p4.config.v1 import p4info_pb2

from tests.softswitch import builder
from tests.softswitch.builder import assign, field, number, operation

WIDTHS = (1, 3, 7, 8, 13, 16, 31, 32, 48, 63, 64, 65, 100, 127, 128, 129, 192, 200, 2048)
BINARY = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def signed(value, width):
    return (value + 2 ** (width - 1)) % 2**width - 2 ** (width - 1)


CASTS = {
    "two_comp_mod": signed,
    "usat_cast": lambda value, width: min(max(value, 0), 2**width - 1),
    "sat_cast": lambda value, width: min(max(value, -(2 ** (width - 1))), 2 ** (width - 1) - 1),
}


class Puzzle:
    """A program that computes header `out` from header `in`, and the same sums in Python."""

    def __init__(self, seed, size=40):
        self.random = random.Random(seed)
        widths = self.random.sample(WIDTHS, len(WIDTHS))
        self.inputs = [[f"u{width}", width, False] for width in widths]
        self.inputs += [[f"s{width}", width, True] for width in (5, 64, 128, 130)]
        self.outputs = [[f"r{index}", self.random.choice(WIDTHS), False] for index in range(size)]
        self.sums = [self.expression(3) for _ in self.outputs]
        statements = []
        for index, ((name, *_), (node, _)) in enumerate(zip(self.outputs, self.sums, strict=True)):
            if index % 2:  # metadata is stored differently from headers
                statements.append(assign(field("meta", name), node))
                node = field("meta", name)
            statements.append(assign(field("out", name), node))
        headers = {"in": padded(self.inputs), "out": padded(self.outputs)}
        self.program = builder.program(headers, statements, metadata=padded(self.outputs))

    def example(self):
        """A frame, and what the program must make of it."""
        inputs = {}
        for name, width, is_signed in self.inputs:
            value = self.edge_value(width)
            inputs[name] = signed(value, width) if is_signed else value
        start = pack(self.inputs, inputs.values())
        before = pack(self.outputs, [self.edge_value(width) for _, width, _ in self.outputs])
        return start + before, start + pack(self.outputs, [run(inputs) for _, run in self.sums])

    def edge_value(self, width):
        bits = self.random.getrandbits(width)
        return self.random.choice([0, 1, 2**width - 1, 2 ** (width - 1), bits, bits, bits])

    def expression(self, depth):
        """A JSON node, and the function that evaluates it."""
        choice = self.random.choice
        if depth == 0:
            return self.leaf()
        (left, a), (right, b) = (self.expression(self.random.randrange(depth)) for _ in "ab")
        match choice(["binary", "binary", "binary", "mask", "shift", "shift", "cast", "?", "~"]):
            case "binary":
                name = choice(list(BINARY))
                return operation(name, left, right), lambda v: BINARY[name](a(v), b(v))
            case "mask":
                mask = 2 ** choice(WIDTHS) - 1
                return operation("&", left, number(mask)), lambda v: a(v) & mask
            case "shift":
                name, shift = choice([("<<", operator.lshift), (">>", operator.rshift)])
                places = choice(WIDTHS)
                count, n = choice([(number(places), lambda v: places), self.read("u8")])
                return operation(name, left, count), lambda v: shift(a(v), n(v))
            case "cast":
                name, width = choice(list(CASTS)), choice(WIDTHS[1:])
                return operation(name, left, number(width)), lambda v: CASTS[name](a(v), width)
            case "?":
                name, (other, c) = choice(list(RELATIONS)), self.expression(depth - 1)
                node = operation("?", left, right, cond=operation(name, left, other))
                return node, lambda v: a(v) if RELATIONS[name](a(v), c(v)) else b(v)
        return operation("~", None, left), lambda v: ~a(v)

    def leaf(self):
        if self.random.random() < 0.8:
            return self.read(self.random.choice(self.inputs)[0])
        value = self.edge_value(self.random.choice(WIDTHS)) * self.random.choice([1, 1, -1])
        return number(value), lambda v: value

    def read(self, name):
        return field("in", name), lambda v: v[name]


def padded(fields):
    return [*fields, ["padding", 8 - sum(width for _, width, _ in fields) % 8, False]]


def pack(fields, values):
    bits = "".join(
        f"{value % 2**width:0{width}b}"
        for (_, width, _), value in zip(padded(fields), [*values, 0], strict=True)
    )
    return int(bits, 2).to_bytes(len(bits) // 8)


@pytest.mark.parametrize("seed", range(2))
def test_random_expressions(primary, seed):
    puzzle = Puzzle(seed)
    primary.load(builder.encode(puzzle.program), p4info_pb2.P4Info())
    for _ in range(100):
        frame, expected = puzzle.example()
        primary.send(frame)
        assert primary.receive().packet.payload == expected
