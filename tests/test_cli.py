"""What every command owes a newcomer."""

import re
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


def test_every_command_has_help_with_an_example(capsys):
    listing = help_of([], capsys).partition("commands:\n")[2].partition("\n\n")[0]
    commands = [line.split()[0] for line in listing.splitlines()]
    assert len(commands) > 10
    for command in commands:
        assert re.search(
            rf"examples?:\n.*meadcast {command}", help_of([command], capsys), re.DOTALL
        )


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
    ],
)
def test_a_mistake_gets_one_line_that_names_it(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.setenv("MEADCAST_LAB", "never-started")
    command = [sys.executable, "-m", "meadcast", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0
    (line,) = done.stderr.splitlines()
    assert cause in line
