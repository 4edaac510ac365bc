"""Compiling once, and only into a directory that is the user's alone."""

import os
import subprocess
import sys
import tempfile

import pytest

from softswitch import SoftswitchError, cache
from tests.softswitch import builder

PROGRAM = builder.program({}, [])
LOAD = "import sys, softswitch.engine as e; e.Engine(sys.argv[1].encode()); print(*sys.modules)"


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def chosen():
    with cache.open_cache() as directory:
        return directory.resolve()


def fallback(home, attempt):
    return home / f"softswitch-{os.geteuid()}-{attempt}"


def test_of_many_switches_one_translates_and_compiles(home, monkeypatch):
    compiler = home / "counting-cc"
    compiler.write_text(f'#!/bin/sh\necho run >> {home}/runs\nexec cc "$@"\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", str(compiler))
    command = [sys.executable, "-c", LOAD, builder.encode(PROGRAM)]
    switches = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(4)]
    imported = [switch.communicate()[0].split() for switch in switches]
    assert [switch.returncode for switch in switches] == [0] * 4
    assert (home / "runs").read_text() == "run\n"
    assert sum("softswitch.translate" in modules for modules in imported) == 1


@pytest.mark.parametrize("suffix", ["so", "layout"])
def test_a_damaged_entry_is_built_again(home, suffix):
    command = [sys.executable, "-c", LOAD, builder.encode(PROGRAM)]
    subprocess.run(command, check=True, capture_output=True)
    (path,) = chosen().glob(f"*.{suffix}")
    path.write_bytes(b"")
    subprocess.run(command, check=True, capture_output=True)
    assert path.stat().st_size > 0


def test_the_cache_is_private_and_in_the_home_directory(home):
    assert chosen() == home / ".cache" / "softswitch"
    assert chosen().stat().st_mode & 0o777 == 0o700


def test_a_home_that_cannot_be_written_is_passed_over(home):
    (home / ".cache").touch()
    assert chosen() == fallback(home, 0)


def test_a_directory_that_others_can_write_or_a_link_is_passed_over(home):
    chosen().chmod(0o777)
    (home / "elsewhere").mkdir(mode=0o700)
    fallback(home, 0).symlink_to(home / "elsewhere")
    assert chosen() == fallback(home, 1)


def test_another_users_directories_are_passed_over(home):
    fallback(home, 0).mkdir(mode=0o700)
    try:
        for path in (home, fallback(home, 0)):
            os.chown(path, 12345, -1)
    except OSError:
        pytest.skip("only root can make another user's directory")
    assert chosen() == fallback(home, 1)
    assert not (home / ".cache").exists()


def test_the_pipelines_used_longest_ago_are_removed(tmp_path):
    for age in range(cache.MAX_PIPELINES + 2):
        for suffix in ("lock", "so", "layout"):
            (tmp_path / f"{age}.{suffix}").touch()
            os.utime(tmp_path / f"{age}.{suffix}", (0, 1000 - age))
    cache.prune(tmp_path)
    assert {int(path.stem) for path in tmp_path.iterdir()} == set(range(cache.MAX_PIPELINES))


@pytest.mark.parametrize(
    ("compiler", "cause"),
    [("no-such-cc", "'no-such-cc' is not on PATH"), ("false", "failed: exit status 1")],
)
def test_a_missing_or_failing_compiler_is_named(home, monkeypatch, compiler, cause):
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(SoftswitchError, match=cause):
        builder.load(PROGRAM)
