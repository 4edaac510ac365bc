"""Fixtures for tests that need a switch or a lab."""

import contextlib
import functools
import itertools
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from meadcast.lab import Lab, Target
from meadcast.lab.locate import NAME_VARIABLE, Home
from meadcast.lab.processes import BMV2
from meadcast.lab.sending import has_tun

pytest_plugins = ["tests.skips"]

_lab_numbers = itertools.count()


def pytest_configure():
    # A shell's background job ignores SIGINT, and so would the commands that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_report_header():
    bmv2 = shutil.which(BMV2) or f"absent ({BMV2} is not on PATH)"
    return f"targets: embedded present, bmv2 {bmv2}"


def _new_lab_name():
    return f"test-{os.getpid()}-{next(_lab_numbers)}"


@functools.cache
def _can_make_namespaces():
    attempt = "from meadcast.lab.namespaces import isolate; isolate()"
    return subprocess.run([sys.executable, "-c", attempt], capture_output=True).returncode == 0


@pytest.fixture(scope="session")
def needs_namespaces():
    if not _can_make_namespaces():
        pytest.skip("this user may not create network namespaces")


@pytest.fixture(scope="session")
def needs_tun(needs_namespaces):
    if not has_tun():
        pytest.skip("this user may not open /dev/net/tun")


@pytest.fixture(scope="module", params=[Target.EMBEDDED, Target.BMV2], ids=str)
def target(request):
    """Runs a test once for each switch."""
    if request.param is Target.BMV2 and not shutil.which(BMV2):
        pytest.skip(f"bmv2 is absent: {BMV2} is not on PATH")
    return request.param


@contextlib.contextmanager
def _lab_maker():
    with contextlib.ExitStack() as labs:

        def make(topology, target=Target.EMBEDDED, **options):
            return labs.enter_context(Lab.up(topology, _new_lab_name(), target=target, **options))

        yield make


@pytest.fixture
def make_lab(needs_namespaces):
    """`Lab.up` under a name of its own, on the embedded switch unless given a `target`."""
    with _lab_maker() as make:
        yield make


@pytest.fixture(scope="module")
def make_module_lab(needs_namespaces):
    """The same, for a fixture that a module's tests share."""
    with _lab_maker() as make:
        yield make


@pytest.fixture
def lab_name(needs_namespaces, monkeypatch):
    """Points `meadcast` commands at a lab of the test's own, and takes it down afterwards."""
    name = _new_lab_name()
    monkeypatch.setenv(NAME_VARIABLE, name)
    yield name
    Home(name).remove()


@pytest.fixture(scope="session")
def eventually():
    """Waits until a function returns something true, and returns that."""

    def wait(condition, timeout=30):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, f"still false after {timeout} s"
            time.sleep(0.02)
        return result

    return wait
