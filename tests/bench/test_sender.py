import json
import subprocess
import sys

# The benchmark leaves the network for good, so it gets a process of its own.
PROGRAM = """
import argparse
from meadcast.bench import sender
sender.add_arguments(parser := argparse.ArgumentParser())
sender.run(parser.parse_args())
"""


def test_it_measures_every_case(needs_tun):
    command = [sys.executable, "-c", PROGRAM, "--runs", "1", "--seconds", "0.2", "--json"]
    report = json.loads(subprocess.check_output(command))
    cases = report["cases"] + report["other_cases"]
    assert [case["packets"] for case in cases] == [1, 8, 2, 1]
    assert all(case["meadcast"]["per_second"] > 0 for case in cases)
