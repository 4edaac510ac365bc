"""Without the compiler, `make tofino` says what is missing."""

import subprocess
import sys

import pytest

from tools import compile_tofino


@pytest.mark.parametrize(
    ("present", "lack"), [(None, "no p4c-barefoot and no bfas:"), ("p4c-barefoot", "has no bfas:")]
)
def test_what_is_missing_is_named(tmp_path, present, lack):
    if present:
        (tmp_path / present).touch(0o755)
    done = subprocess.run(
        [sys.executable, compile_tofino.__file__],
        env={"PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert lack in line
    assert "ENABLE_TOFINO" in line
