import argparse

import pytest

from meadcast.errors import MeadcastError
from meadcast.planning import CheapestPlanner, Rules, ThesisPlanner, options
from meadcast.wire import Wire


def planner(flags, wire=Wire.THESIS):
    parser = argparse.ArgumentParser()
    options.add_arguments(parser)
    return options.planner_from(parser.parse_args(flags.split()), wire)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", CheapestPlanner(Rules.EXTENDED)),
        ("--upstream-first --rules base", CheapestPlanner(Rules.BASE, upstream_first=True)),
        ("--planner cheapest --max 12", CheapestPlanner(max_list=12)),
        ("--planner thesis", ThesisPlanner(10, None, 2, 1, 0, False, Rules.BASE)),
        ("--max=20", ThesisPlanner(max_list=20)),
        ("-m 0", ThesisPlanner()),
        (
            "--min-leafs 3 -s --rules extended",
            ThesisPlanner(10, None, 3, 1, 0, True, Rules.EXTENDED),
        ),
        ("--ok 7 --min-leaves 1 --min-routers 2 --merge 2", ThesisPlanner(10, 7, 1, 2, 2)),
    ],
)
def test_flags_choose_the_planner(flags, expected):
    assert planner(flags) == expected


def test_the_linux_wire_defaults_to_base_rules():
    assert planner("", Wire.LINUX).rules is Rules.BASE
    assert planner("--rules extended", Wire.LINUX).rules is Rules.EXTENDED


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--max 33", "2 to 32"),
        ("--planner cheapest --max 1", "2 to 32"),
        ("--merge -1", "negative"),
        ("--planner cheapest --ok 4", "--ok tunes the thesis planner"),
        ("--upstream-first --split", "no --upstream-first"),
    ],
)
def test_mistakes(flags, message):
    with pytest.raises(MeadcastError, match=message):
        planner(flags)
