"""Ways for a test to watch a lab's controller and the traffic that it steers."""

import contextlib
import subprocess
import sys

from meadcast.controller import query
from meadcast.lab.stream import Source

MEADCAST = [sys.executable, "-m", "meadcast"]
_PORT = 6000


def status(lab):
    return query.status(str(lab.controller_socket))


def link_states(lab):
    return {name: link["state"] for name, link in status(lab)["links"].items()}


def command(*arguments, **options):
    return subprocess.run([*MEADCAST, *arguments], capture_output=True, text=True, **options)


@contextlib.contextmanager
def unicast(lab, source_host="c1001", host="c5001"):
    """Yields a plain UDP source, not yet started, and its sink."""
    destination = (str(lab.topology.hosts[host].address), _PORT)
    with lab.sink([host], _PORT) as sink, lab.open_socket(source_host) as udp:
        yield Source(lambda data: udp.sendto(data, destination)), sink


@contextlib.contextmanager
def lossless(lab, host="c5001"):
    """Streams during the block, and checks that every datagram arrives once."""
    with unicast(lab, host=host) as (source, sink):
        with source:
            sink.wait_for(source)
            yield lambda: sink.wait_for(source)
            sink.wait_for(source)
        report = sink.reports(source)[host]
        assert report.perfect, report


def way_taken(lab):
    """Whether traffic from r1 to r5 of the diamond goes through r2 or r3."""
    with unicast(lab) as (source, sink):
        before = lab.counters()
        source.run(20)
        assert sink.reports(source)["c5001"].perfect
        traffic = lab.counters(since=before)
    (router,) = (name for name in ("r2", "r3") if traffic["r1", name].bytes >= 20 * 1000)
    return router
