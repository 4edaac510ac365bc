"""Runs real programs on a lab's hosts."""

import contextlib
import re
import subprocess


@contextlib.contextmanager
def spawned(lab, host, command):
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with lab.spawn(host, command, **output) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, pattern):
    return next(found for line in process.stdout if (found := re.search(pattern, line)))
