"""What the translator refuses, and what it does with a pipeline that is broken or hostile."""

import contextlib
import copy
import json
import random
import re

import pytest

from softswitch import PacketFault, PipelineError
from softswitch.translate.program import translate
from tests.softswitch import builder, features
from tests.softswitch.builder import assign, field, number, operation, primitive

X, Y = field("h", "x"), field("h", "y")
HEADERS = {"h": [["x", 8], ["y", 8]]}
HOSTILE = 'zzz"); abort(); /*\n#include "/etc/passwd"\n'


def running(*statements):
    return builder.program(HEADERS, statements)


def with_table(**changes):
    program = running()
    program["pipelines"][0]["tables"][0].update(changes)
    return program


def with_section(section, **node):
    return {**running(), section: [{"name": "thing", "id": 0, **node}]}


@pytest.mark.parametrize(
    ("program", "construct"),
    [
        (running(primitive("generate_digest")), "the primitive 'generate_digest'"),
        (running(assign(X, operation("valid_union", None, Y))), "the operator 'valid_union'"),
        (running(assign(X, {"type": "register", "value": 0})), "operands of type 'register'"),
        (running(primitive("_jump", number(0))), "loops inside actions"),
        (with_table(type="indirect"), "the action profile of table 'run'"),
        (with_table(support_timeout=True), "idle timeouts, in table 'run'"),
        (with_table(next_tables={"act": "run"}), "the loop through 'run'"),
        (with_table(key=[{"match_type": "selector"}]), "the match kind 'selector'"),
        (
            with_table(key=[{"match_type": "exact", "name": "k", "target": X}]),
            "an expression in place of a field, as the key 'k'",
        ),
        (with_section("header_unions"), "the header union 'thing'"),
        (with_section("parse_vsets"), "the parser value set 'thing'"),
        (with_section("learn_lists"), "the digest 'thing'"),
        (with_section("extern_instances"), "the extern 'thing'"),
        (with_section("calculations", algo="toeplitz"), "the hash algorithm 'toeplitz'"),
    ],
)
def test_what_is_missing_is_refused_by_name(program, construct):
    with pytest.raises(PipelineError) as refusal:
        translate(builder.encode(program))
    assert str(refusal.value) == f"the embedded switch does not support {construct}"


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (b"\x00\x01binary", "not valid bmv2 JSON"),
        (b"[]", "not valid bmv2 JSON"),
        (b"{}", "lacks or never defines 'header_types'"),
        (b"[" * 100_000, "nested too deeply"),
        (builder.encode(running(assign(X, field("h", "z")))), "never defines 'z'"),
        (builder.encode(builder.program({"h": [["x", 10**9]]}, [])), "from 0 to 16,384"),
        (builder.encode(with_section("counter_arrays", size=2**40)), "from 0 to 4,194,304"),
    ],
    ids=range(7),
)
def test_a_malformed_pipeline_is_refused_with_its_cause(document, cause):
    with pytest.raises(PipelineError, match=cause):
        translate(document)


def test_names_make_no_difference_to_the_c_source():
    program = json.loads(features.JSON)
    named = [
        program[section] for section in ("headers", "header_types", "header_stacks", "actions")
    ]
    named += [program[f"{kind}_arrays"] for kind in ("counter", "meter", "register")]
    named += [program["calculations"], program["parsers"][0]["parse_states"]]
    named += [
        pipeline[part] for pipeline in program["pipelines"] for part in ("tables", "conditionals")
    ]
    names = {node["name"] for nodes in named for node in nodes}
    names |= {
        name for kind in program["header_types"] for name, *_ in kind["fields"] if "." in name
    }
    names -= {"standard_metadata", "exit"}
    renamed = re.sub(
        r'(?<=[\[{:,])"([^"]*)"',
        lambda found: json.dumps(HOSTILE + found[1]) if found[1] in names else found[0],
        features.JSON.decode(),
    )
    assert renamed.count("zzz") > 100
    assert translate(renamed.encode())[0] == translate(features.JSON)[0]


def places(node):
    """Every (container, key) in a JSON tree."""
    keys = range(len(node)) if isinstance(node, list) else node if isinstance(node, dict) else ()
    for key in keys:
        yield node, key
        yield from places(node[key])


def test_nothing_in_a_pipeline_reaches_the_c_source_or_escapes_as_another_error():
    program, chance = json.loads(features.JSON), random.Random(1)
    for container, key in chance.sample(list(places(program)), 120):
        original = container[key]
        for intruder in (HOSTILE, chance.choice([None, -1, 2**70, 1.5, [], {}, [HOSTILE], True])):
            container[key] = copy.copy(intruder)
            with contextlib.suppress(PipelineError):
                assert "zzz" not in translate(builder.encode(program))[0]
        container[key] = original


def test_division_and_asserts_fault_instead_of_aborting():
    differs = operation("b2d", None, operation("!=", X, number(255)))
    program = running(primitive("assert", differs), assign(X, operation("/", X, Y)))
    switch = builder.load(program)
    for frame, cause in ((b"\x09\x00", "division by zero"), (b"\xff\x01", "assert")):
        with pytest.raises(PacketFault, match=cause):
            switch.process(1, frame)
    assert switch.process(1, b"\x09\x02") == [(510, b"\x04\x02")]


def test_a_parser_that_loops_without_progress_times_out():
    program = builder.program({}, [])
    program["parsers"][0]["parse_states"][0]["transitions"][0]["next_state"] = "start"
    assert builder.load(program).process(1, b"data") == [(510, b"data")]
