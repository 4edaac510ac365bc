"""Puts a whole program together."""

import json
import sys

from softswitch.errors import PipelineError, unsupported
from softswitch.layout import Layout
from softswitch.translate.arrays import Arrays, FieldLists
from softswitch.translate.calculations import Calculations
from softswitch.translate.controls import Controls
from softswitch.translate.document import Json
from softswitch.translate.expressions import Scope
from softswitch.translate.headers import Headers
from softswitch.translate.parser import Parser, deparser
from softswitch.translate.primitives import Primitives

_ABSENT_FEATURES = {
    "header_unions": "the header union",
    "header_union_stacks": "the header union stack",
    "parse_vsets": "the parser value set",
    "learn_lists": "the digest",
    "extern_instances": "the extern",
}
# These are about the P4 program's style, which is p4c's business.
_IGNORED_WARNINGS = (
    "unused-label",
    "unused-parameter",
    "type-limits",
    "tautological-compare",
    "sign-compare",
    "misleading-indentation",
)
_RECURSION_LIMIT = 10_000


def translate(document: bytes) -> tuple[str, Layout]:
    """The C source of a bmv2 JSON program, and where that keeps its tables and arrays."""
    limit = sys.getrecursionlimit()
    try:
        program = json.loads(document)
        # Each level of an expression takes several calls here, and only two in the JSON decoder.
        sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
        return _translate(program)
    except KeyError as error:
        raise PipelineError(f"the bmv2 JSON lacks or never defines {error!s:.80}") from None
    except RecursionError:
        raise PipelineError("the bmv2 JSON is nested too deeply") from None
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise PipelineError(f"the device config is not valid bmv2 JSON: {error!s:.120}") from None
    finally:
        sys.setrecursionlimit(limit)


def _translate(program: Json) -> tuple[str, Layout]:
    for section, feature in _ABSENT_FEATURES.items():
        for node in program.get(section, ()):
            raise unsupported(feature, node["name"])
    headers = Headers(program)
    if "standard_metadata" not in headers.metadata:
        raise unsupported("architectures other than v1model")
    scope, arrays = Scope(headers), Arrays(program, Layout())
    field_lists = FieldLists(program, headers)
    calculations = Calculations(program, scope)
    parser = Parser(program, Primitives(scope, arrays, calculations))
    arrays.layout.errors = parser.errors
    lines = [
        '#include "bits.h"',
        *headers.declarations(),
        f"#define KEPT_BYTES {field_lists.size}",
        '#include "packet.h"',
        "#pragma GCC diagnostic push",
        *(f'#pragma GCC diagnostic ignored "-W{warning}"' for warning in _IGNORED_WARNINGS),
        *calculations.functions(),
        *parser.function(),
        *Controls(program, scope, arrays, calculations).functions(),
        *deparser(program, headers),
        *field_lists.functions(),
        "#pragma GCC diagnostic pop",
        *_shape(arrays),
        '#include "v1model.h"',
    ]
    return "\n".join(lines) + "\n", arrays.layout


def _shape(arrays: Arrays) -> list[str]:
    tables = arrays.layout.tables.values()
    lines = ["static const struct table_shape table_shapes[] = {"]
    for table in tables:
        has_ranges = any(field.kind == "range" for field in table.key)
        lines.append(f"{{{table.key_words}, {table.data_words}, {has_ranges:d}}},")
    sizes = f"{len(tables)}, {arrays.counter_count}, {arrays.meter_count}, {arrays.register_words}"
    return [
        *lines,
        "{0}};",
        f"const struct program_shape program_shape = {{{sizes}, table_shapes}};",
    ]
