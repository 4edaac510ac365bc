"""A running controller: restarts, hosts, changes to its file, and what it shows."""

import http.client
import json
import signal
import socket
import subprocess
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from meadcast.controller import query
from meadcast.controller.state import DEFAULT_TABLES
from meadcast.errors import MeadcastError
from meadcast.p4rt import Pipeline, Switch, default_action, entry
from meadcast.topology import load
from meadcast.topology.model import Mode
from tests.controller.watching import (
    MEADCAST,
    command,
    link_states,
    lossless,
    status,
    unicast,
    way_taken,
)

UNLISTED = ("c5002", "c6002")


@pytest.fixture(scope="module")
def lab(make_module_lab, target):
    def hide(lan):
        return replace(
            lan, hosts=tuple(replace(h, listed=h.name not in UNLISTED) for h in lan.hosts)
        )

    diamond = load("diamond")
    return make_module_lab(replace(diamond, lans=tuple(map(hide, diamond.lans))), target)


def observe(lab, name):
    device = lab.topology.routers[name].device_id
    return Switch(lab.grpc_address(name), Pipeline.load("meadcast"), device_id=device)


def held(lab, name):
    with observe(lab, name) as switch:
        return switch.read(DEFAULT_TABLES)


def totals(report, key):
    return sum(switch[key] for switch in report["switches"].values())


def reach(lab, source_host, host):
    with unicast(lab, source_host, host) as (source, sink), source:
        sink.wait_for(source)


@pytest.mark.parametrize(
    ("source", "destination", "router", "name"),
    [("c1001", "c5002", "r5", "c5002"), ("c6002", "c1001", "r6", "c6002")],
    ids=["when asked for", "when it speaks"],
)
def test_an_unlisted_host_is_learned(lab, eventually, source, destination, router, name):
    reach(lab, source, destination)
    host = lab.topology.hosts[name]
    expected = {str(host.address): host.mac}
    eventually(lambda: status(lab)["switches"][router]["learned_hosts"] == expected)


def test_a_restart_keeps_the_pipeline_a_detour_and_a_learned_host(lab, eventually):
    reach(lab, "c1001", "c5002")
    lab.silence("r2", "r4")
    eventually(lambda: link_states(lab)["r2-r4"] == "down")
    lab.wait_until_ready()
    with lossless(lab, "c5002"):
        lab.restart("controller")
    report = status(lab)
    assert (totals(report, "pipeline_loads"), totals(report, "writes")) == (0, 0)
    assert report["links"]["r2-r4"]["state"] == "down"
    assert way_taken(lab) == "r3"
    lab.restore("r2", "r4")
    eventually(lambda: link_states(lab)["r2-r4"] == "up")
    lab.wait_until_ready()
    assert way_taken(lab) == "r2"


def test_a_restart_mends_what_was_changed_behind_its_back(lab):
    intended = held(lab, "r1")
    lab.kill("controller")
    with observe(lab, "r1") as switch:
        switch.insert(entry("own_addresses", {"address": 5}, "accept_own"))
        switch.modify(default_action("tag_key", "use_key", key=5))
    lab.restart("controller")
    assert held(lab, "r1") == intended
    assert totals(status(lab), "writes") == 2


def test_settings_apply_with_only_the_writes_that_they_need(lab):
    usual, before = lab.topology, totals(status(lab), "writes")
    with lossless(lab):
        lab.configure("r4", mode=Mode.BASE, min_dsts=2, key=bytes(range(16)))
    assert totals(status(lab), "writes") == before + 2
    assert default_action("tag_key", "use_key", key=bytes(range(16))) in held(lab, "r4")
    assert bytes(range(16)).hex() not in json.dumps(status(lab))
    lab.change(lambda _: usual)


def test_a_broken_file_is_refused_and_a_key_file_followed(lab, eventually):
    usual, state = lab.topology_file.read_text(), held(lab, "r1")
    key_file = lab.directory / "domain.key"
    lab.topology_file.write_text(usual + "\nswitches: 3\n")
    assert "switches" in eventually(lambda: status(lab)["topology_problem"])
    with pytest.raises(MeadcastError, match="switches"):
        query.wait_until_ready(str(lab.controller_socket))
    assert held(lab, "r1") == state

    # The file is broken only until its key file exists.
    lab.topology_file.write_text(usual + "\ndefaults: {key_file: domain.key}\n")
    eventually(lambda: "domain.key" in status(lab)["topology_problem"])
    for key in (b"a" * 16, b"b" * 16):
        key_file.write_text(key.hex())
        eventually(lambda key=key: default_action("tag_key", "use_key", key=key) in held(lab, "r1"))
    assert status(lab)["topology_problem"] is None
    lab.topology_file.write_text(usual)
    lab.wait_until_ready()
    assert held(lab, "r1") == state


def test_status_and_prometheus_show_what_the_switches_counted(lab):
    def figures():
        switch = json.loads(command("status", "r1", "--json", "--lab", lab.name).stdout)["switches"]
        return switch["r1"]["packets"]["forwarded"], switch["r1"]["drops"]["no_route"]

    forwarded, dropped = figures()
    with lab.open_socket("c1001") as udp:
        for _ in range(3):
            udp.sendto(b"nowhere", ("fd99::1", 9))
    way_taken(lab)
    assert figures() == (forwarded + 20, dropped + 3)

    text = command("status", "--lab", lab.name).stdout
    assert "links: 6 of 6 up" in text
    assert ["no_route", str(dropped + 3)] in [line.split() for line in text.splitlines()]

    client = http.client.HTTPConnection("controller")
    with socket.socket(socket.AF_UNIX) as client.sock:
        client.sock.connect(str(lab.controller_socket))
        client.request("GET", "/metrics")
        families = text_string_to_metric_families(client.getresponse().read().decode())
    samples = {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}
    assert samples["meadcast_drops_total", "no_route", "r1"] == dropped + 3
    assert samples["meadcast_link_up", "r1-r2"] == 1
    assert samples["meadcast_switch_state", "programmed", "r6"] == 1


def test_live_status_shows_rates_until_interrupted(lab):
    watch = [*MEADCAST, "status", "--watch", "--interval", "0.1", "--lab", lab.name]
    with subprocess.Popen(watch, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as live:
        assert any(line.endswith("/s\n") for line in live.stdout)
        live.send_signal(signal.SIGINT)
        assert live.communicate()[1] == ""


def test_the_shell_reads_a_switch_and_leaves_the_controller_in_charge(lab, tmp_path):
    script = 'print("routes:", len(list(table_entry["routes"].read())))\n'
    before = (lab.directory / "controller.log").read_text()
    result = command("shell", "r4", "--lab", lab.name, input=script, env={"IPYTHONDIR": tmp_path})
    assert "routes: 8" in result.stdout, result.stderr  # five other routers and three LANs
    assert "r4:" not in (lab.directory / "controller.log").read_text().removeprefix(before)
    assert status(lab)["switches"]["r4"]["state"] == "programmed"
