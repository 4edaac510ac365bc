"""A pytest plugin that reports skipped tests, and fails them if MEADCAST_NO_SKIP is set."""

import os
from collections import Counter

import pytest

VARIABLE = "MEADCAST_NO_SKIP"


def skips_forbidden():
    return os.environ.get(VARIABLE, "") not in ("", "0")


def _judged(report):
    if report.skipped and skips_forbidden() and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]}, and {VARIABLE} is set"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _judged((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _judged((yield))


def pytest_terminal_summary(terminalreporter):
    """Says once for each absent tool how many tests it cost."""
    skipped = terminalreporter.stats.get("skipped", [])
    for reason, count in Counter(report.longrepr[2] for report in skipped).items():
        terminalreporter.line(f"{count} {reason.replace('Skipped', 'skipped', 1)}")
