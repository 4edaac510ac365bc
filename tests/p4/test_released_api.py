"""Each program still offers what the first release's P4Info offered, under the same names and ids.

released_api.txt has what `describe` gave for that release, less what a controller could not write.
"""

from pathlib import Path

import pytest

from meadcast.p4rt import Pipeline

RELEASED = Path(__file__).with_name("released_api.txt").read_text().splitlines()
PROGRAMS = sorted({line.split()[0] for line in RELEASED})


def describe(p4info):
    def head(item):
        return f"{item.preamble.id} {item.preamble.name} ({item.preamble.alias})"

    def fields(each):
        return "".join(f" {field.id}:{field.name}/{field.bitwidth}" for field in each)

    for table in p4info.tables:
        kinds = " ".join(key.MatchType.Name(key.match_type) for key in table.match_fields)
        yield f"{head(table)} [{table.size}]{fields(table.match_fields)} {kinds}".rstrip()
        for action in table.action_refs:
            if action.scope != action.DEFAULT_ONLY:
                yield f"{table.preamble.alias} takes {action.id}"
    for action in p4info.actions:
        yield f"{head(action)}{fields(action.params)}"
    for array in (*p4info.counters, *p4info.meters):
        yield f"{head(array)} [{array.size}]"
    for header in p4info.controller_packet_metadata:
        yield f"{head(header)}{fields(header.metadata)}"


@pytest.mark.parametrize("program", PROGRAMS)
def test_released_controllers_find_everything(program):
    offered = {f"{program} {line}" for line in describe(Pipeline.load(program).p4info)}
    assert [line for line in RELEASED if line.split()[0] == program and line not in offered] == []


def test_the_hardware_router_shows_only_what_a_controller_writes():
    schema = Pipeline.load("meadcast_hardware").schema
    assert set(schema.tables) == set(Pipeline.load("meadcast").schema.tables)
    used = {
        action.id
        for table in Pipeline.load("meadcast_hardware").p4info.tables
        for action in table.action_refs
    }
    assert set(schema.actions.by_id) == used
