from ipaddress import IPv6Network
from pathlib import Path

import pytest

from meadcast.errors import MeadcastError
from meadcast.topology import load, settings
from meadcast.topology.edit import deploy, select, set_cost
from meadcast.topology.model import Mode, Settings


def test_patterns_pick_the_layers_of_the_campus():
    campus = load("campus")
    assert select(campus, "r?") == ["r1", "r2", "r3", "r4"]
    assert select(campus, "r41?, r1") == ["r1", "r410", "r411", "r412", "r413", "r414"]
    assert (len(select(campus, "all")), select(campus, "none")) == (39, [])
    with pytest.raises(MeadcastError, match="no router matches 'r9'"):
        select(campus, ["r9"])


def test_a_partial_deployment():
    routers = deploy(load("diamond"), capable="r[1-3]", base="r2", plain="r3").routers
    switches = {name: r.settings.mode for name, r in routers.items() if r.kind == "p4"}
    assert switches == {"r1": "extended", "r2": "base"}


def test_a_cost_changes_in_one_direction():
    link = set_cost(load("diamond"), "r3", "r1", 7).link("r1", "r3")
    assert (link.cost_ab, link.cost_ba) == (2, 7)


def test_settings_as_typed_on_a_command_line():
    def read(*words):
        return settings.read(settings.from_words(words), Settings(key=bytes(16)), Path())

    assert read("mode=off", "min-dsts=3", "key=none") == Settings(Mode.OFF, 3)
    both = (IPv6Network("fd00::/16"), IPv6Network("::1/128"))
    assert read("allowed_senders=fd00::/16,::1").allowed_senders == both
    assert read("allowed_senders=").allowed_senders == ()
    assert read("allowed_senders=lans").allowed_senders is None
    with pytest.raises(MeadcastError, match="unknown key 'mod'; did you mean 'mode'"):
        read("mod=off")
    with pytest.raises(MeadcastError, match="expected KEY=VALUE, found 'off'"):
        read("off")
