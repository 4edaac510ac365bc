"""The switch as a Python object."""

import pytest
from p4.config.v1 import p4info_pb2

from softswitch import PacketFault, PipelineError, SoftswitchError, Switch, WriteError
from tests.softswitch import features
from tests.softswitch.features import FALLBACK, Op, cell, entry, group, keyed, parse, request
from tests.softswitch.harness import insert, modify


@pytest.fixture
def switch():
    return Switch(features.JSON, features.P4INFO)


def ask(switch, op, now_ns=None, **fields):
    ((port, frame),) = switch.process(3, b"\0\0" + request(op, **fields), now_ns=now_ns)
    assert port == 510
    return parse(frame[2:])


def test_instances_share_nothing(switch):
    other = Switch.from_files(features.JSON_PATH, features.P4INFO_PATH)
    switch.write([insert(keyed(1, answer=2))])
    ask(switch, Op.COUNT, n=1)
    assert [ask(each, Op.EXACT, key=1).value for each in (switch, other)] == [2, FALLBACK]
    assert (switch.counter("cells"), other.counter("cells")) == ([0, 1, 0, 0], [0] * 4)
    assert (switch.read([entry("by_key")]), other.read([entry("by_key")])) == ([keyed(1, 2)], [])


def test_passes_count_recirculations(switch):
    ask(switch, Op.RECIRCULATE, n=3, key=1)
    assert switch.passes == 4


def test_a_failed_write_names_the_table_and_the_reason(switch):
    with pytest.raises(WriteError, match="update 1: table by_key: it has an entry with this match"):
        switch.write([insert(keyed(1)), insert(keyed(1))])


def test_a_meter_refills_at_its_rate(switch):
    limit = "config { cir: 10 cburst: 1 pir: 10 pburst: 1 }"
    switch.write([modify(cell("meter", "limits", 0, limit))])
    times = range(0, 10**9, 30_000_000)
    green = [now // 10**6 for now in times if ask(switch, Op.METER, now_ns=now).value == 0]
    assert green == list(range(0, 1000, 120))


def test_an_index_past_an_array_is_ignored(switch):
    assert ask(switch, Op.METER, n=2, value=77).value == 77
    ask(switch, Op.COUNT, n=4)
    assert switch.counter("cells") == [0] * 4


@pytest.mark.parametrize(
    ("op", "fields", "cause"),
    [
        (Op.INDEX, {"n": 4, "rest": b"\x80\0"}, "index is out of range"),
        (Op.RECIRCULATE, {"n": 1, "key": 0}, "over 4,096 passes"),
    ],
)
def test_a_fault_loses_one_frame_and_no_more(switch, op, fields, cause):
    with pytest.raises(PacketFault, match=cause):
        ask(switch, op, **fields)
    assert ask(switch, Op.ECHO, value=5).value == 5


def test_the_largest_frame_and_the_most_copies(switch):
    switch.write([insert(group(1, *range(200))), insert(group(2, *range(300)))])
    frame = (b"\0\0" + request(Op.MULTICAST, key=1)).ljust(65_535, b"x")
    assert {copy[14:] for _, copy in switch.process(1, frame)} == {frame[2:]}
    with pytest.raises(PacketFault, match="16 MiB"):
        switch.process(1, frame.replace(b"\x01", b"\x02"))
    with pytest.raises(SoftswitchError, match="at most 65,535 bytes"):
        switch.process(1, frame + b"x")


@pytest.mark.parametrize(
    "damage",
    [
        lambda info: setattr(info.tables[0].preamble, "name", "other"),
        lambda info: setattr(info.tables[0].match_fields[0], "bitwidth", 64),
        lambda info: setattr(info.counters[0].preamble, "name", "other"),
        lambda info: [action.params.add() for action in info.actions],
        lambda info: info.tables[0].action_refs.pop(),
    ],
)
def test_a_p4info_of_another_program_is_refused(damage):
    p4info = p4info_pb2.P4Info.FromString(features.P4INFO.SerializeToString())
    damage(p4info)
    with pytest.raises(PipelineError, match="the P4Info and the bmv2 JSON disagree"):
        Switch(features.JSON, p4info)


def test_unreadable_files_are_named(tmp_path):
    with pytest.raises(PipelineError, match=r"cannot read .*absent"):
        Switch.from_files(tmp_path / "absent", features.P4INFO_PATH)
    with pytest.raises(PipelineError, match="is not a P4Info in text format"):
        Switch.from_files(features.JSON_PATH, features.JSON_PATH)
    (tmp_path / "empty").touch()
    with pytest.raises(PipelineError, match="holds no P4Info"):
        Switch.from_files(features.JSON_PATH, tmp_path / "empty")


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_p4info_is_read_however_an_editor_saved_it(tmp_path, encoding, newline):
    (tmp_path / "saved").write_text(features.P4INFO_PATH.read_text(), encoding, newline=newline)
    assert Switch.from_files(features.JSON_PATH, tmp_path / "saved").p4info == features.P4INFO
