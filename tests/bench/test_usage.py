import os
import resource
import subprocess
import sys
import time

from meadcast.bench import usage


def test_cpu_time_is_what_the_process_itself_is_told():
    before, measured, after = (
        time.process_time(),
        usage.cpu_seconds(os.getpid()),
        time.process_time(),
    )
    assert before <= measured <= after


def test_reaped_children_count_only_when_asked_for():
    busy = "import time\nwhile time.process_time() < 0.1: pass"
    subprocess.run([sys.executable, "-c", busy], check=True)
    children = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    before, both = time.process_time(), usage.cpu_seconds(os.getpid(), reaped=True)
    two_ticks = 2 / os.sysconf("SC_CLK_TCK")
    assert before + children - two_ticks <= both <= time.process_time() + children + two_ticks


def test_descendants_include_grandchildren():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["sh", "-c", "sh -c 'echo $$; read line'; true"], **pipes) as child:
        assert {child.pid, int(child.stdout.readline())} <= set(usage.descendants())
