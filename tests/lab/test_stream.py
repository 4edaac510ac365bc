import socket

import pytest

from meadcast.errors import MeadcastError
from meadcast.lab.stream import Sink, Source


@pytest.fixture
def wire():
    near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    with near, Sink({"far": far}) as sink:
        yield near.send, sink


def test_every_fate_of_a_datagram_is_told_apart(wire):
    send, sink = wire
    datagrams = []
    source = Source(datagrams.append, rate=1e5, size=50)
    source.run(10)
    assert {len(datagram) for datagram in datagrams} == {50}
    for number in (1, 0, 1, 5, 6, 6, 6, 8):
        send(datagrams[number])
    for broken in (datagrams[2][:-1], datagrams[3][:-1] + bytes([datagrams[3][-1] ^ 1]), b"x"):
        send(broken)
    report = sink.reports(source, quiet=0.1)["far"]
    assert (report.received, report.lost, report.doubled, report.damaged) == (5, 5, 3, 3)
    assert [gap[:2] for gap in report.gaps] == [(2, 3), (7, 1), (9, 1)]
    assert report.gaps[0].seconds == (source.times[5] - source.times[2]) / 1e9
    assert report.latency > 0
    assert not report.perfect


def test_streams_are_counted_apart(wire):
    send, sink = wire
    first, second = Source(send, rate=1e4), Source(send, rate=1e4)
    first.run(3)
    with second:
        sink.wait_for(second)
    first.run(2)
    assert sink.reports(first)["far"].received == 5
    report = sink.reports(second)["far"]
    assert report.perfect and report.received == second.sent > 0


def test_silence_is_reported(wire):
    _, sink = wire
    source = Source(len, rate=1e4)
    source.run(4)
    assert sink.reports(source, quiet=0.05)["far"].gaps[0][:2] == (0, 4)
    with pytest.raises(MeadcastError, match="nothing has reached far"):
        sink.wait_for(source, timeout=0.05)


def test_a_background_source_does_not_hide_its_failure(eventually):
    with pytest.raises(ZeroDivisionError), Source(lambda _: 1 / 0) as source:
        eventually(lambda: source.sent)
