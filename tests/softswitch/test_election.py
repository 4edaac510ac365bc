"""Arbitration, on the embedded switch and on bmv2."""

import contextlib

from tests.softswitch import features, harness
from tests.softswitch.features import Op, ask, entry, keyed, request
from tests.softswitch.harness import Client, code_of, insert

BACKUP = "ALREADY_EXISTS"


def test_nothing_is_read_or_written_before_a_pipeline_is_set(target):
    address = harness.free_address()
    with (
        harness.running(harness.command_of(target), address),
        harness.connect(address) as fresh,
        Client(fresh, 1) as client,
    ):
        assert client.standing() == ("OK", 1)
        calls = [lambda: client.write(insert(keyed(1))), lambda: client.read(entry("all"))]
        assert [code_of(call) for call in calls] == ["FAILED_PRECONDITION"] * 2
        if target == "bmv2":
            assert code_of(client.config) == "FAILED_PRECONDITION"
        else:
            assert not client.config().ListFields()


def test_an_unset_election_id_never_becomes_primary(channel, target):
    with Client(channel, None) as modest:
        if target == "bmv2":  # which takes it for 0
            assert modest.standing() == ("OK", 0)
            return
        assert modest.standing() == ("NOT_FOUND", 0)
        assert code_of(lambda: modest.write(insert(keyed(1)))) == "PERMISSION_DENIED"
        with Client(channel, None) as twin, Client(channel, 0) as lowest:
            assert twin.standing()[0] in ("NOT_FOUND", BACKUP)
            assert (lowest.standing(), modest.standing()) == (("OK", 0), (BACKUP, 0))
        assert modest.standing() == ("NOT_FOUND", 0)


def test_a_backup_reads_but_does_not_write(client, channel):
    client.write(insert(keyed(1)))
    with Client(channel, 9) as backup:
        assert backup.standing() == (BACKUP, 10)
        assert backup.read(entry("by_key")) == [keyed(1)]
        assert code_of(lambda: backup.write(insert(keyed(2)))) == "PERMISSION_DENIED"
        assert code_of(lambda: backup.load(features.JSON, features.P4INFO)) == "PERMISSION_DENIED"
        backup.send(request(Op.ECHO, value=1))
    assert ask(client, Op.ECHO, value=2).value == 2


def test_a_higher_id_takes_over_writes_and_packet_ins(client, channel):
    with Client(channel, 1 << 64) as rival:
        assert (rival.standing(), client.standing()) == (("OK", 1 << 64), (BACKUP, 1 << 64))
        assert code_of(lambda: client.write(insert(keyed(1)))) == "PERMISSION_DENIED"
        rival.write(insert(keyed(1, answer=3)))
        assert ask(rival, Op.EXACT, key=1).value == 3
        client.bid(2 << 64)
        assert (client.standing(), rival.standing()) == (("OK", 2 << 64), (BACKUP, 2 << 64))


def test_the_next_highest_is_promoted_when_the_primary_leaves(client, channel):
    """Both switches depart from the specification here, which would promote nobody."""
    with Client(channel, 9) as backup:
        backup.standing()
        client.close()
        assert backup.standing() == ("OK", 9)
        assert backup.results(insert(keyed(1))) == ["OK"]


def test_an_election_id_is_held_by_one_stream_at_a_time(primary, channel):
    with Client(channel, 10) as twin:
        assert twin.receive() == "INVALID_ARGUMENT"
    primary.close()
    with Client(channel, 10) as restarted:
        assert restarted.standing() == ("OK", 10)


def test_a_controller_that_has_left_cannot_write(client):
    client.close()
    assert code_of(lambda: client.write(insert(keyed(1)))) == "PERMISSION_DENIED"


def test_a_write_with_no_controller_and_no_election_id(client, target):
    client.close()
    expected = "OK" if target == "bmv2" else "PERMISSION_DENIED"
    assert code_of(lambda: client.write(insert(keyed(1)), election_id=None)) == expected


def test_sixteen_controllers_at_most(primary, channel):
    with contextlib.ExitStack() as streams:
        for number in range(11, 26):
            assert streams.enter_context(Client(channel, number)).standing() == ("OK", number)
        assert streams.enter_context(Client(channel, 1)).receive() == "RESOURCE_EXHAUSTED"


def test_a_stream_cannot_change_its_device(primary):
    primary.device_id += 1
    primary.bid(10)
    assert primary.receive() == "FAILED_PRECONDITION"


def test_another_device_id(client, target):
    # bmv2 takes any id for a device that has yet to be given a controller and a pipeline.
    expected = "PERMISSION_DENIED" if target == "bmv2" else "NOT_FOUND"
    assert code_of(lambda: client.write(insert(keyed(1)), device_id=99)) == expected
