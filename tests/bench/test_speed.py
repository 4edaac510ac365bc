"""The benchmark of the switches' speed. No rate is asserted, only that it measures rightly."""

import argparse
import json
import subprocess
from pathlib import Path

import pytest

from meadcast.bench import speed
from meadcast.bench.speed import cases, linux, rig
from meadcast.bench.speed.search import Trial, highest_rate
from meadcast.errors import MeadcastError


def switch_of(capacity, generator=1e9):
    def attempt(rate):
        offered = min(rate, generator)
        return Trial(offered, min(offered, capacity), max(0, 1 - capacity / offered))

    return attempt


@pytest.mark.parametrize("capacity", [900, 25_000, 640_000])
def test_the_search_ends_just_below_the_capacity(capacity):
    result = highest_rate(switch_of(capacity), ceiling=1e6)
    assert 0.97 * capacity <= result.rate <= capacity
    assert not result.limited_by_generator


def test_the_search_says_when_the_generator_is_the_limit():
    assert highest_rate(switch_of(500_000, generator=100_000), ceiling=1e6) == (100_000, True)


def test_a_switch_that_always_loses_has_no_rate():
    assert highest_rate(lambda rate: Trial(rate, 0.998 * rate, 0.002), ceiling=1e6).rate == 0


def test_the_generator_compiles_without_warnings(tmp_path):
    source = Path(speed.__file__).with_name("load.c")
    subprocess.run(
        ["cc", "-O2", "-Wall", "-Wextra", "-Werror", "-o", tmp_path / "load", source], check=True
    )


def forwards_every_case(router):
    """With so few frames that bmv2's queues hold them all, however long it stalls."""
    router.patience = 30
    for case in cases.cases().values():
        assert router.trial(case, 500, 0.05).loss == 0, case.title


def test_every_case_is_forwarded_and_wrong_or_lost_frames_are_noticed(
    target, needs_namespaces, tmp_path
):
    with rig.running(target, rig.build_generator(tmp_path)) as switch:
        plain = cases.cases()["ipv6"]
        forwards_every_case(switch)
        with pytest.raises(MeadcastError, match="each should become 1 of 100"):
            switch.trial(plain._replace(size=100), 500, 0.05)
        switch.patience = 0.1
        assert switch.trial(plain._replace(ports=(3,)), 500, 0.05).loss == 1


def test_the_linux_router_forwards_every_case_and_stays_small(needs_tun, tmp_path):
    if obstacle := linux.obstacle():
        pytest.skip(obstacle)
    with linux.plain(rig.build_generator(tmp_path)) as router, linux.capable(router.lab) as pid:
        forwards_every_case(router)
        assert 10 < linux.peak_megabytes(pid) < 100


def test_the_baseline_forwards_plain_ipv6_and_copies_nothing(target, needs_namespaces, tmp_path):
    with rig.running(target, rig.build_generator(tmp_path), "ssm") as switch:
        assert any(switch.trial(cases.cases()["ipv6"], 500, 0.05).loss == 0 for _ in range(10))
        assert switch.trial(cases.cases()["m2u5"], 500, 0.05).loss == 1


def test_the_report(needs_namespaces, capsys):
    parser = argparse.ArgumentParser()
    speed.add_arguments(parser)
    arguments = ["--target", "embedded", "--case", "m2u5", "--seconds", "0.02", "--json"]
    assert speed.run(parser.parse_args(arguments)) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["veth_rate"] > 0
    assert report["cases"]["m2u5"]["packets_out"] == 5
    assert report["cases"]["m2u5"]["embedded"]["rate"] > 0
