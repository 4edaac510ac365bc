import os
import re
import subprocess
import sys

from meadcast.resources import BUILD_DIR

PACKETS = 5000


def test_switch_pipeline_and_oracle_agree(needs_namespaces, target):
    options = [f"--target={target}", f"--packets={PACKETS}"]
    done = subprocess.run(
        [sys.executable, "-m", "ptf_tests.differential", *options],
        cwd=BUILD_DIR.parent,
        env=os.environ | {"PTF_PROFILE": "hardware"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    _, frames, reasons = map(int, re.findall(r"\d+", done.stdout))
    assert frames > PACKETS / 2
    assert reasons >= 20
