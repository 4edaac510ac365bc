import re
import subprocess
import sys

import pytest

from meadcast.resources import BUILD_DIR


@pytest.mark.parametrize(("packets", "broken"), [(10_000, 0.3), (100_000, 1.0)])
def test_switch_pipeline_and_oracle_agree(needs_namespaces, target, packets, broken):
    options = [f"--target={target}", f"--packets={packets}", f"--broken={broken}"]
    done = subprocess.run(
        [sys.executable, "-m", "ptf_tests.differential", *options],
        cwd=BUILD_DIR.parent,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    sent, frames, reasons = map(int, re.findall(r"\d+", done.stdout))
    # A corpus that the router refused outright would prove little.
    assert sent == packets
    assert frames > packets / 2
    assert reasons >= 25
