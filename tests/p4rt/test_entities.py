from ipaddress import IPv6Address, IPv6Network

import pytest
from google.protobuf import text_format
from p4.v1 import p4runtime_pb2 as pb

from meadcast.errors import MeadcastError
from meadcast.p4rt import (
    CloneSession,
    Meter,
    MulticastGroup,
    Pipeline,
    Prefix,
    Range,
    Replica,
    Ternary,
    codec,
    default_action,
    difference,
    entry,
)

PIPELINE = Pipeline(
    b"",
    """
    tables {
      preamble { id: 1 alias: "acl" }
      match_fields { id: 1 name: "port" bitwidth: 9 match_type: EXACT }
      match_fields { id: 2 name: "to" bitwidth: 128 match_type: LPM }
      match_fields { id: 3 name: "kind" bitwidth: 16 match_type: TERNARY }
      match_fields { id: 4 name: "size" bitwidth: 16 match_type: RANGE }
    }
    actions { preamble { id: 2 alias: "send" } params { id: 1 name: "mac" bitwidth: 48 } }
    meters { preamble { id: 3 alias: "limit" } size: 4 }
    """,
)
COPIES = frozenset({Replica(7, 1), Replica(5)})


def rule(port=1, mac=1, **match):
    return entry("acl", {"port": port, **match}, "send", mac=mac)


def test_an_entry_is_written_with_canonical_byte_strings():
    match = {
        "port": 0,
        "to": IPv6Network("0:1::/32"),
        "kind": Ternary(1, 255),
        "size": Range(0, 256),
    }
    expected = r"""
        type: INSERT
        entity { table_entry {
          table_id: 1 priority: 9
          match { field_id: 3 ternary { value: "\001" mask: "\377" } }
          match { field_id: 1 exact { value: "\000" } }
          match { field_id: 4 range { low: "\000" high: "\001\000" } }
          match { field_id: 2 lpm { value: "\001\0\0\0\0\0\0\0\0\0\0\0\0" prefix_len: 32 } }
          action { action { action_id: 2 params { param_id: 1 value: "\002\003" } } }
        } }
    """
    item = entry("acl", match, "send", priority=9, mac="00:00:00:00:02:03")
    assert PIPELINE.updates([item]) == [text_format.Parse(expected, pb.Update())]


def test_fields_that_match_everything_are_left_out():
    assert rule(to=IPv6Network("::/0"), kind=Ternary(0, 0)) == rule()


@pytest.mark.parametrize(
    "item",
    [
        rule(to=Prefix(1 << 127, 1), kind=Ternary(2, 6), size=Range(3, 4)),
        default_action("acl", "send", mac=b"\1\2"),
        Meter("limit", 0, rate=10, burst=2),
        MulticastGroup(1, COPIES),
        CloneSession(1, COPIES),
    ],
)
def test_what_is_written_reads_back_equal(item):
    (update,) = PIPELINE.updates([item])
    assert codec.decode(PIPELINE.schema, update.entity) == item


def test_padded_byte_strings_read_as_the_same_value():
    (update,) = PIPELINE.updates([rule()])
    update.entity.table_entry.match[0].exact.value = b"\0\1"
    assert codec.decode(PIPELINE.schema, update.entity) == rule()


def test_the_difference_adds_before_it_removes():
    group, session = MulticastGroup(1, COPIES), CloneSession(1, COPIES)
    current = [rule(1), rule(2), rule(3), session]
    assert difference(current, current) == []
    assert difference(current, [rule(1), rule(2, mac=5), rule(4), group]) == [
        [("insert", group)],
        [("modify", rule(2, mac=5)), ("insert", rule(4))],
        [("delete", rule(3)), ("delete", session)],
    ]


def test_meters_and_default_actions_are_reset_and_never_deleted():
    meter, default = PIPELINE.updates([], [Meter("limit", 2, 1, 1), default_action("acl", "send")])
    assert meter.type == default.type == pb.Update.MODIFY
    assert not meter.entity.meter_entry.HasField("config")
    assert not default.entity.table_entry.HasField("action")


@pytest.mark.parametrize(
    ("item", "message"),
    [
        (entry("acls", {}, "send"), "no table is called 'acls'"),
        (rule(vlan=1), "no match field of acl is called 'vlan'"),
        (rule(port=512), "512 does not fit the 9 bits of port"),
        (rule(port=-1), "-1 does not fit"),
        (rule(to=IPv6Address("::1")), "to takes a match of kind lpm"),
        (entry("acl", {"port": 1}, "send"), "send needs a value for mac"),
    ],
)
def test_mistakes_are_named(item, message):
    with pytest.raises(MeadcastError, match=message):
        PIPELINE.updates([item])


def test_a_missing_pipeline_is_named(tmp_path):
    with pytest.raises(MeadcastError, match="cannot load the pipeline absent"):
        Pipeline.load("absent", tmp_path)


def test_tables_without_an_alias_go_by_their_full_names():
    p4info = 'tables { preamble { id: 1 name: "in.a" } } tables { preamble { id: 2 name: "in.b" } }'
    tables = Pipeline(b"", p4info).schema.tables
    assert {name: table.id for name, table in tables.items()} == {"in.a": 1, "in.b": 2}
