"""The client against each switch, which also checks what it assumes about P4Runtime."""

import itertools
from functools import partial
from ipaddress import IPv6Address

import pytest

from meadcast.controller.state import DEFAULT_TABLES, intended_state
from meadcast.p4rt import (
    CloneSession,
    Meter,
    MulticastGroup,
    P4RuntimeError,
    Pipeline,
    Replica,
    Switch,
    WriteError,
    entry,
)
from meadcast.topology import edit, load
from tests.softswitch.harness import DEVICE_ID, command_of, free_address, running

DIAMOND = load("diamond")
STATE = intended_state(edit.configure(DIAMOND, "r1", key=bytes(range(16)), data_rate=1234), "r1")


def neighbour(address, mac=1):
    return entry("neighbours", {"address": IPv6Address(address)}, "to_neighbour", mac=mac)


@pytest.fixture(scope="module")
def connect(target):
    address = free_address()
    with running(command_of(target), address):
        yield partial(Switch, address, Pipeline.load("meadcast"), device_id=DEVICE_ID, name="r1")


@pytest.fixture(scope="module")
def primary(connect):
    with connect(election_id=100) as switch:
        assert switch.cookie() is None
        assert switch.load()
        yield switch


@pytest.fixture
def switch(primary):
    primary.sync(STATE)
    return primary


def test_a_wildcard_read_returns_what_was_written(switch):
    assert switch.read(DEFAULT_TABLES) == set(STATE)
    assert switch.sync(STATE) == 0


def test_an_unchanged_pipeline_is_not_loaded_again(switch):
    assert not switch.load()
    assert switch.read(DEFAULT_TABLES) == set(STATE)
    assert switch.load(force=True)
    assert switch.read() == set()


def test_a_new_pipeline_frees_the_replicas_of_the_old(switch):
    """bmv2 has room for 4,096, and would keep them all."""
    group = MulticastGroup(99, frozenset(Replica(1, instance) for instance in range(2100)))
    switch.insert(group)
    switch.load(force=True)
    switch.insert(group)
    assert switch.read() == {group}


@pytest.fixture
def offer(target):
    """Connects to a fresh switch with the router's pipeline, or with one that is cut short."""
    address, elections = free_address(), itertools.count(1)
    whole = Pipeline.load("meadcast")
    cut = Pipeline(whole.device_config[:100], str(whole.p4info))
    with running(command_of(target), address):
        yield lambda broken: Switch(
            address, cut if broken else whole, device_id=DEVICE_ID, election_id=next(elections)
        )


def test_a_refused_pipeline_leaves_the_running_one_its_groups(offer):
    """bmv2 finds the fault only when it commits, and lets nobody read its tables afterwards."""
    replication = [each for each in STATE if isinstance(each, MulticastGroup | CloneSession)]
    with offer(broken=False) as switch:
        switch.load()
        switch.sync(STATE)
    with offer(broken=True) as switch:
        with pytest.raises(P4RuntimeError, match="cannot load the pipeline"):
            switch.load()
        assert switch.cookie() == Pipeline.load("meadcast").cookie
        with pytest.raises(WriteError) as refused:
            switch.insert(*replication)
    assert [each.code for each in refused.value.refusals] == ["ALREADY_EXISTS"] * 32


def test_a_switch_that_refused_its_first_pipeline_survives_the_next_attempt(offer):
    """Looking for old groups there would crash bmv2."""
    with offer(broken=True) as switch:
        for _ in range(2):
            with pytest.raises(P4RuntimeError, match="cannot load the pipeline"):
                switch.load()
        assert switch.cookie() is None


def test_sync_undoes_other_writes(switch):
    switch.insert(neighbour("fd00::9"), Meter("data_meter", 200, 5, 5))
    switch.modify(neighbour("fd14::1:10:1", mac=77))
    switch.delete(STATE[0])
    assert switch.sync(STATE) == 4
    assert switch.read(DEFAULT_TABLES) == set(STATE)


def test_a_failed_write_names_the_switch_the_entry_and_the_reason(switch):
    with pytest.raises(WriteError) as caught:
        switch.insert(neighbour("fd00::1"), neighbour("fd14::1:10:1"), neighbour("fd00::2"))
    assert str(caught.value).startswith(
        "r1: cannot insert neighbours[address=fd14::1:10:1] -> to_neighbour: ALREADY_EXISTS"
    )
    assert len(caught.value.refusals) == 1
    assert {neighbour("fd00::1"), neighbour("fd00::2")} <= switch.read()


def test_a_large_batch_reports_every_refusal(switch):
    with pytest.raises(WriteError, match=r"NOT_FOUND.*\(and 1499 more\)"):
        switch.delete(*(neighbour(f"fd00::{number:x}") for number in range(1500)))


def test_a_backup_reads_but_does_not_write(switch, connect):
    with connect(election_id=5) as backup:
        assert switch.primary and not backup.primary
        assert backup.read(DEFAULT_TABLES) == set(STATE)
        with pytest.raises(P4RuntimeError) as caught:
            backup.insert(neighbour("fd00::1"))
    assert caught.value.code == "PERMISSION_DENIED"


def test_an_election_id_in_use_is_refused(switch, connect):
    with pytest.raises(P4RuntimeError) as caught:
        connect(election_id=100)
    assert caught.value.code == "INVALID_ARGUMENT"


def test_a_packet_out_is_counted_by_name(switch, eventually):
    before = switch.counters("drops")["unknown_port"]
    switch.send_packet(bytes(60), port=300)
    eventually(lambda: switch.counters("drops")["unknown_port"] == before + 1)


def test_a_proxy_setting_is_ignored(switch, connect, monkeypatch):
    for name in ("grpc_proxy", "http_proxy"):
        monkeypatch.setenv(name, f"http://{free_address()}")
    for name in ("no_grpc_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    with connect(election_id=6, timeout=10) as backup:
        assert backup.cookie() == switch.pipeline.cookie


def test_an_absent_switch_is_an_error_of_one_line():
    address = free_address()
    with pytest.raises(P4RuntimeError, match=f"^r9: no connection to {address}: .*refused.*$"):
        Switch(address, Pipeline.load("meadcast"), name="r9", timeout=1)
