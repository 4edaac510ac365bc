"""P4Runtime's entities, against the specification (v1.4.1), on the embedded switch and on bmv2.

Where bmv2 departs from the specification, a test says so and expects each switch's own answer.
"""

import grpc
import pytest

from tests.softswitch import features
from tests.softswitch.features import (
    FALLBACK,
    IDS,
    Op,
    action,
    ask,
    cell,
    entry,
    group,
    keyed,
    match,
    request,
    session,
)
from tests.softswitch.harness import code_of, codes_in, delete, entity, insert, modify

DEFAULT = "is_default_action: true"
ANSWER = action("answer", 1)
KEY = match("exact", value=1)
INVALID, DENIED = "INVALID_ARGUMENT", "PERMISSION_DENIED"


def refusal(client, query):
    """Why a read fails. The specification puts that in the details, and bmv2 in the status."""
    with pytest.raises(grpc.RpcError) as failure:
        client.read(query)
    code = failure.value.code().name
    return codes_in(failure.value)[0] if code == "UNKNOWN" else code


def as_set(entities):
    return {each.SerializeToString(deterministic=True) for each in entities}


def test_padded_byte_strings_are_accepted_and_read_back_in_canonical_form(client):
    client.write(insert(keyed(b"\0\5", answer=b"\0\0")))
    assert client.read(entry("by_key")) == [keyed(b"\5", answer=b"\0")]
    assert client.results(insert(keyed(b"\5"))) == ["ALREADY_EXISTS"]


def test_byte_strings_may_be_padded_past_their_width(client):
    client.write(insert(keyed(b"\0\0\0\5")))
    assert client.read(entry("by_key")) == [keyed(5)]


@pytest.mark.parametrize("bad", [keyed(0x10000), keyed(1, answer=0x1000)])
def test_byte_strings_that_are_too_wide(client, target, bad):
    # bmv2 does not use the code that the specification asks for.
    assert client.results(insert(bad)) == [INVALID if target == "bmv2" else "OUT_OF_RANGE"]


def test_an_empty_byte_string_and_a_range_of_everything(client, target):
    whole = entry("by_range", match("range", low=0, high=0xFFFF), ANSWER, "priority: 1")
    # The specification forbids both, and bmv2 accepts them.
    expected = ["OK", "OK"] if target == "bmv2" else ["OUT_OF_RANGE", INVALID]
    assert client.results(insert(keyed(b"")), insert(whole)) == expected


def test_a_batch_reports_each_update_and_applies_the_good_ones(client):
    batch = [
        insert(keyed(1)),
        insert(keyed(1)),
        modify(keyed(2)),
        delete(keyed(3)),
        insert(keyed(4)),
    ]
    assert client.results(*batch) == ["OK", "ALREADY_EXISTS", "NOT_FOUND", "NOT_FOUND", "OK"]
    assert as_set(client.read(entry("by_key"))) == as_set([keyed(1), keyed(4)])


def test_atomic_batches_are_refused_whole(client):
    assert code_of(lambda: client.write(insert(keyed(1)), atomicity=1)) == "UNIMPLEMENTED"
    assert client.read(entry("by_key")) == []


def test_a_full_table(client, target):
    full = "UNKNOWN" if target == "bmv2" else "RESOURCE_EXHAUSTED"
    assert client.results(*(insert(keyed(key)) for key in range(5))) == ["OK"] * 4 + [full]


@pytest.mark.parametrize(
    ("parts", "code"),
    [
        (("by_key", ANSWER), INVALID),
        (("by_key", KEY), INVALID),
        (("by_key", KEY, KEY, ANSWER), INVALID),
        (("by_key", match("exact", 9, value=1), ANSWER), INVALID),
        (("by_key", match("lpm", value=1, prefix_len=16), ANSWER), INVALID),
        (("by_key", KEY, ANSWER, "priority: 1"), INVALID),
        (("by_key", KEY, ANSWER, "idle_timeout_ns: 1"), INVALID),
        (("by_key", KEY, action("answer")), INVALID),
        (("by_key", KEY, action("answer", 1, 2)), INVALID),
        (("by_key", KEY, action("colour")), INVALID),
        (("by_key", KEY, action("fallback")), DENIED),
        (("by_prefix", match("lpm", value=1, prefix_len=127), ANSWER), INVALID),
        (("by_prefix", match("lpm", value=0, prefix_len=0), ANSWER), INVALID),
        (("by_prefix", match("lpm", value=0, prefix_len=129), ANSWER), INVALID),
        (("by_mask", match("ternary", value=1, mask=1), ANSWER), INVALID),
        (("by_mask", match("ternary", value=3, mask=1), ANSWER, "priority: 1"), INVALID),
        (("by_mask", match("ternary", value=0, mask=0), ANSWER, "priority: 1"), INVALID),
        (("by_range", match("range", low=2, high=1), ANSWER, "priority: 1"), INVALID),
        (("setting", DEFAULT, ANSWER), INVALID),
        (("no table", KEY, ANSWER), INVALID),
    ],
)
def test_malformed_entries(client, parts, code):
    assert client.results(insert(entry(*parts))) == [code]


def test_a_left_out_field_matches_everything_and_is_read_back_left_out(client):
    everything = entry("by_prefix", ANSWER)
    client.write(insert(everything))
    assert ask(client, Op.LPM, rest=bytes(range(16))).value == 1
    assert client.read(entry("by_prefix")) == [everything]


def test_wildcard_reads(client):
    masked = [match("ternary", value=0x100, mask=0xF00), match("optional", 2, value=3)]
    others = [
        entry("by_prefix", match("lpm", value=1 << 127, prefix_len=9), ANSWER, 'metadata: "note"'),
        entry("by_mask", *masked, "priority: 8", action("fallback")),
        entry("by_range", match("range", low=0, high=300), "priority: 2", ANSWER),
    ]
    client.write(*map(insert, [keyed(1), keyed(2), *others]))
    constant = client.read(entry("constant"))
    assert len(constant) == 2
    assert as_set(client.read(entry("all"))) == as_set([keyed(1), keyed(2), *others, *constant])
    assert client.read(entry("by_key", KEY)) == [keyed(1)]
    assert client.read(entry("by_key", match("exact", value=3))) == []


@pytest.mark.parametrize("kind", ["action_profile_member", "action_profile_group", "digest_entry"])
def test_a_wildcard_read_of_what_the_program_lacks_finds_nothing(client, target, kind):
    if (target, kind) == ("bmv2", "digest_entry"):
        with pytest.raises(grpc.RpcError, match="digest_id must be set"):
            client.read(entity(f"{kind} {{}}"))
    else:
        assert client.read(entity(f"{kind} {{}}")) == []


def test_a_read_with_one_bad_entity_returns_the_others(client, target):
    client.write(insert(keyed(1)), insert(keyed(2)))
    absent, second = entity("table_entry { table_id: 0x02000999 }"), match("exact", value=2)
    found = []
    with pytest.raises(grpc.RpcError) as failure:
        found.extend(client.reading(entry("by_key", KEY), absent, entry("by_key", second)))
    if target == "bmv2":  # which stops there
        assert (found, failure.value.code().name) == ([keyed(1)], INVALID)
    else:
        assert (found, codes_in(failure.value)) == ([keyed(1), keyed(2)], ["OK", "NOT_FOUND", "OK"])


def test_a_modification_without_an_action_keeps_the_action(client, target):
    client.write(insert(keyed(1, answer=5)))
    changes = [modify(entry("by_key", match("exact", value=key))) for key in (1, 2)]
    assert client.results(*changes) == ([INVALID] * 2 if target == "bmv2" else ["OK", "NOT_FOUND"])
    assert client.read(entry("by_key")) == [keyed(1, answer=5)]


def test_an_error_in_a_key_is_given_by_its_name(client, target):
    rule = entry("by_error", match("exact", value=b"PacketTooShort"), action("answer", 9))
    if target == "bmv2":  # which loads such a table, but takes no entry by name
        assert client.results(insert(rule)) == [INVALID]
        return
    unknown = entry("by_error", match("exact", value=b"Oops"), ANSWER)
    assert client.results(insert(rule), insert(unknown)) == ["OK", INVALID]
    assert client.read(entry("by_error")) == [rule]
    assert ask(client, Op.ERROR, n=16, rest=b"x").value == 9
    assert ask(client, Op.ERROR, n=8, rest=b"x").value == FALLBACK


def test_const_entries_cannot_be_written(client, target):
    rule = entry("constant", match("ternary", value=1, mask=1), "priority: 1", ANSWER)
    assert client.results(insert(rule)) == ["UNKNOWN" if target == "bmv2" else DENIED]


def test_a_default_entry_is_modified_read_and_reset(client):
    initial = entry("setting", DEFAULT, action("answer", 7))
    assert client.read(entry("setting", DEFAULT)) == [initial]
    changed = entry("setting", DEFAULT, action("fallback"))
    client.write(modify(changed))
    assert ask(client, Op.SETTING).value == FALLBACK
    assert client.read(entry("setting", DEFAULT)) == [changed]
    assert client.read(entry("setting")) == []
    client.write(modify(entry("setting", DEFAULT)))
    assert ask(client, Op.SETTING).value == 7
    assert client.read(entry("setting", DEFAULT)) == [initial]


def test_what_a_default_entry_refuses(client):
    assert client.results(
        delete(entry("setting", DEFAULT)),
        modify(entry("by_prefix", DEFAULT, match("lpm", value=0, prefix_len=1), ANSWER)),
        modify(entry("by_key", DEFAULT, action("fallback"))),
    ) == [INVALID, INVALID, DENIED]


def test_counters_are_read_by_index_or_whole_and_can_be_reset(client):
    def counts(query):
        cells = (each.counter_entry for each in client.read(query))
        return [(c.index.index, c.data.packet_count, c.data.byte_count) for c in cells]

    for index in (2, 2, 3):
        ask(client, Op.COUNT, n=index, rest=b"12345")
    assert counts(cell("counter", "cells", 2)) == [(2, 2, 30)]
    whole = [(0, 0, 0), (1, 0, 0), (2, 2, 30), (3, 1, 15)]
    assert counts(cell("counter", "cells")) == counts(cell("counter", "all")) == whole
    client.write(modify(cell("counter", "cells", 2, "data {}")))
    assert counts(cell("counter", "cells", 2)) == [(2, 0, 0)]
    assert client.results(insert(cell("counter", "cells", 2))) == [INVALID]


def test_a_direct_counter_is_read_alone_or_with_its_entry(client):
    client.write(insert(keyed(1)))
    ask(client, Op.EXACT, key=1)
    client.write(modify(keyed(1, answer=2)))
    ask(client, Op.EXACT, key=1)
    query = f"direct_counter_entry {{ table_entry {{ table_id: {IDS['by_key']} }} }}"
    (alone,), (joined,) = (
        client.read(entity(query)),
        client.read(entry("by_key", "counter_data {}")),
    )
    assert alone.direct_counter_entry.data == joined.table_entry.counter_data
    assert (
        joined.table_entry.counter_data.packet_count,
        alone.direct_counter_entry.data.byte_count,
    ) == (2, 20)


def test_a_meter_reads_back_its_config_or_none(client):
    limited = cell("meter", "limits", 1, "config { cir: 1000 cburst: 10 pir: 2000 pburst: 20 }")
    client.write(modify(limited))
    assert client.read(cell("meter", "limits")) == [cell("meter", "limits", 0), limited]
    assert client.results(modify(cell("meter", "limits", 0, "config { cir: -5 }"))) == [INVALID]


def test_registers(client, target):
    value = cell("register", "memory", 3, r'data { bitstring: "\001\002" }')
    if target == "bmv2":
        assert client.results(modify(value)) == ["UNIMPLEMENTED"]
        return
    client.write(modify(value))
    assert client.read(cell("register", "memory", 3)) == [value]
    assert ask(client, Op.REGISTER, n=3).value == 0x102


@pytest.mark.parametrize("make", [group, session])
def test_groups_and_sessions(client, make):
    assert client.results(
        insert(make(8, 1)),
        insert(make(8, 1)),
        modify(make(9, 1)),
        delete(make(9)),
        insert(make(0, 1)),
        insert(make(9, 1, 1)),
        modify(make(8, 2)),
    ) == ["OK", "ALREADY_EXISTS", "NOT_FOUND", "NOT_FOUND", INVALID, INVALID, "OK"]
    assert client.read(make(8)) == client.read(make(0)) == [make(8, 2)]
    assert refusal(client, make(9)) == "NOT_FOUND"
    client.write(delete(make(8)))
    assert client.read(make(0)) == []


def test_packet_metadata_is_canonical(client):
    client.send(request(Op.ECHO), [(1, b"\0\5"), (2, b"\x7f")])
    metadata = client.receive().packet.metadata
    assert [(each.metadata_id, each.value) for each in metadata] == [(1, b"\x7f"), (2, b"\5")]


def test_the_config_is_returned_in_the_parts_asked_for(client):
    whole, cookie = client.config("ALL"), client.config("COOKIE_ONLY")
    assert (whole.p4_device_config, whole.p4info) == (features.JSON, features.P4INFO)
    assert (cookie.cookie.cookie, cookie.p4_device_config, cookie.HasField("p4info")) == (
        1,
        b"",
        False,
    )


def test_verifying_changes_nothing_and_committing_clears_the_tables(client):
    client.write(insert(keyed(1)))
    client.load(features.JSON, features.P4INFO, "VERIFY", cookie=2)
    assert (client.read(entry("by_key")), client.config().cookie.cookie) == ([keyed(1)], 1)
    client.load(features.JSON, features.P4INFO, cookie=2)
    assert (client.read(entry("by_key")), client.config().cookie.cookie) == ([], 2)


def test_a_saved_pipeline_takes_writes_and_forwards_once_committed(client):
    client.load(features.JSON, features.P4INFO, "VERIFY_AND_SAVE")
    client.write(insert(keyed(1, answer=9)))
    client.load(None, None, "COMMIT")
    assert ask(client, Op.EXACT, key=1).value == 9


def test_a_new_pipeline_starts_with_no_groups_sessions_or_counts(client, target):
    client.write(insert(group(20, 1)), insert(session(20, 1)))
    ask(client, Op.COUNT)
    client.load(features.JSON, features.P4INFO, cookie=2)
    assert client.read(group(0), session(0)) == []
    assert client.read(cell("counter", "cells", 0))[0].counter_entry.data.packet_count == 0
    # bmv2 forgets the group only in P4Runtime. Its replicas live on, beside any new ones.
    expected = [1, 2] if target == "bmv2" else [2]
    client.write(insert(group(20, 2)))
    copies = features.replies(client, len(expected), Op.MULTICAST, key=20)
    assert [copy.replica for copy in copies] == expected
    client.write(delete(group(20)))


def test_a_clone_session_cannot_truncate(client, target):
    short = session(21, 1)
    short.packet_replication_engine_entry.clone_session_entry.packet_length_bytes = 20
    assert client.results(insert(short)) == ["UNKNOWN" if target == "bmv2" else "UNIMPLEMENTED"]
