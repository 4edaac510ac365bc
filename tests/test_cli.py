"""What every command owes a newcomer."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from meadcast import __version__
from meadcast.cli import main


def help_of(words, capsys):
    with pytest.raises(SystemExit) as leaving:
        main([*words, "--help"])
    assert leaving.value.code == 0
    return capsys.readouterr().out


def listed_in(text, heading):
    listing = text.partition(f"{heading}\n")[2].partition("\n\n")[0]
    return re.findall(r"^ {2,4}([a-z][\w-]+) ", listing, re.MULTILINE)


def examples_in(text):
    return text.partition("example:\n")[2].partition("\n\n")[0]


@pytest.mark.parametrize(
    ("words", "heading", "count"),
    [
        ([], "commands:", 11),
        (["lab"], "  ACTION", 15),
        (["bench"], "benchmarks:", 12),
        (["group"], "actions:", 5),
    ],
)
def test_every_command_has_help_with_an_example(words, heading, count, capsys):
    commands = listed_in(help_of(words, capsys), heading)
    assert len(commands) >= count
    for command in commands:
        typed = [*words, command]
        assert " ".join(["meadcast", *typed]) in examples_in(help_of(typed, capsys))


def test_the_examples_of_the_lab_are_accepted(capsys, monkeypatch):
    monkeypatch.setattr("meadcast.cli.lab.run", lambda args: 0)
    for action in listed_in(help_of(["lab"], capsys), "  ACTION"):
        for line in examples_in(help_of(["lab", action], capsys)).splitlines():
            assert main(shlex.split(line)[1:]) == 0


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"meadcast {__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "COMMAND"),
        ("sned", "sned"),
        ("demo nowhere.yaml", "nowhere.yaml"),
        ("lab up .", "directory"),
        ("lab exec c1001 -- true", "is not up"),
        ("send 192.0.2.1 5001", "IPv4"),
        ("send ff02::1 5001", "multicast"),
        ("group status --control ./none.sock", "none.sock"),
        ("send-file absent.iso fd14::1 5001", "absent.iso"),
        ("receive-file 99999", "99999"),
        ("controller absent.yaml", "absent.yaml"),
        ("status --controller ./none.sock", "none.sock"),
        ("shell --topology absent.yaml", "absent.yaml"),
        ("plan uc1 --per-stub 9", "9"),
        ("bench uc9", "uc9"),
        ("bench", "required: BENCHMARK (see"),
        ("bench sender --runs 0", "from 1 to 99, found '0'"),
        ("status --interval soon", "a number above 0, up to 1,000,000,000, found 'soon'"),
        ("status --controller a..b:80", "'a..b' is not a host's name"),
        ('lab up diamond --controller-options "\'"', "no closing quotation"),
        ("receive-file 5001 --into /dev/null", "cannot make the folder /dev/null"),
        ("receive-file 5001 --into /proc", "cannot write in /proc"),
        ("plan 'two\nlines'", "two\\nlines is neither"),
        ("plan uc1 'two\nlines'", "arguments: two\\nlines"),
        pytest.param(f"plan {'x' * 300}", "xx: File name too long", id="long name"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.setenv("MEADCAST_LAB", "never-started")
    command = [sys.executable, "-m", "meadcast", *shlex.split(arguments)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode != 0
    (line,) = done.stderr.splitlines()
    assert cause in line


PLAN = [sys.executable, "-m", "meadcast", "plan", "diamond", "--print-tree"]


def test_a_locale_that_lacks_a_character_stops_nothing():
    shown = subprocess.check_output(PLAN, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert b"? r5" in shown


@pytest.mark.parametrize(
    ("redirection", "status", "errors"),
    [(">&-", 0, ""), (">/dev/full", 1, "meadcast plan: No space left on device\n")],
)
def test_an_output_that_takes_nothing(redirection, status, errors):
    command = f"{shlex.join(PLAN)} {redirection}"
    done = subprocess.run(command, shell=True, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (status, errors)
