"""MEADCAST_NO_SKIP turns each kind of skip into a failure."""

import os
import subprocess
import sys

import pytest

from meadcast.resources import BUILD_DIR
from ptf_tests import __main__ as ptf_runner
from tests.skips import VARIABLE

TESTS = """import pytest
@pytest.mark.skipif(True, reason="no tool")
def test_marked(): pass
def test_inside(): pytest.skip("no device")
def test_sound(): pass
"""


@pytest.mark.parametrize(
    ("value", "status", "summary"),
    [("0", 0, "1 passed, 3 skipped"), ("1", 1, "1 failed, 1 passed, 2 errors")],
)
def test_pytest(tmp_path, value, status, summary):
    (tmp_path / "test_some.py").write_text(TESTS)
    (tmp_path / "test_all.py").write_text("import pytest\npytest.importorskip('no_such_module')")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "tests.skips", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ
        | {
            VARIABLE: value,
            "PYTHONPATH": str(BUILD_DIR.parent),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        },
        capture_output=True,
        text=True,
    )
    assert (done.returncode, summary in done.stdout) == (status, True), done.stdout
    assert all(reason in done.stdout for reason in ("no tool", "no device", "no_such_module"))


@pytest.mark.parametrize(("value", "status"), [("", 0), ("1", 1)])
def test_ptf_without_bmv2(monkeypatch, value, status):
    monkeypatch.setenv(VARIABLE, value)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(sys, "argv", ["ptf_tests"])
    monkeypatch.setattr(ptf_runner, "TARGETS", [ptf_runner.Target.BMV2])
    assert ptf_runner.main() == status
