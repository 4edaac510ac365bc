"""Runs the PTF tests on every target present: `python -m ptf_tests [--target T] [FILE[.TEST]]`."""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from meadcast.lab import Target
from meadcast.lab.processes import BMV2
from ptf_tests.harness import rig
from ptf_tests.harness.setup import PORTS, PROFILES
from tests.skips import skips_forbidden

HERE = Path(__file__).resolve().parent
TARGETS = (Target.EMBEDDED, Target.BMV2)


def suites(tests, profile):
    """PTF's arguments for each folder that holds any of these tests, or for both folders."""
    rivals = [test for test in tests if (HERE / "rivals" / f"{test.split('.')[0]}.py").exists()]
    chosen = {"cases": [test for test in tests if test not in rivals], "rivals": rivals}
    if profile != "v1model":  # the rivals have one build each
        del chosen["rivals"]
    return [["--test-dir", str(HERE / at), *own] for at, own in chosen.items() if own or not tests]


def run_on(target, profile, tests):
    os.environ["PTF_PROFILE"] = profile
    command = [sys.executable, str(Path(sysconfig.get_path("scripts"), "ptf"))]
    command += ["--pypath", str(HERE.parent)]
    command += ["--allow-user", "--qlen", "4096", "--socket-recv-size", "16384", "--quiet"]
    command += [f"--interface={port}@{rig.test_interface(port)}" for port in PORTS]
    with rig.running_switch(target, PORTS), tempfile.TemporaryDirectory() as folder:
        runs = [subprocess.run([*command, *suite], cwd=folder) for suite in suites(tests, profile)]
        return int(any(run.returncode for run in runs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--target", type=Target, choices=TARGETS)
    parser.add_argument("--profile", choices=PROFILES, help="the router's build (default: each)")
    parser.add_argument("tests", nargs="*", help="a file in cases/ or rivals/, or file.Class")
    args = parser.parse_args()
    if args.target is Target.BMV2 and not shutil.which(BMV2):
        parser.error(f"{BMV2} is not on PATH")
    if args.target and args.profile:
        return run_on(args.target, args.profile, args.tests)
    failed = False
    for target in [args.target] if args.target else TARGETS:
        if target is Target.BMV2 and not shutil.which(BMV2):
            print(f"PTF on bmv2: not run, the target is absent ({BMV2} is not on PATH)")
            failed |= skips_forbidden()
            continue
        for profile in [args.profile] if args.profile else PROFILES:
            print(f"PTF on {target}, profile {profile}:", flush=True)
            again = [sys.executable, "-m", __package__, "--target", target, "--profile", profile]
            failed |= subprocess.run([*again, *args.tests], cwd=HERE.parent).returncode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
