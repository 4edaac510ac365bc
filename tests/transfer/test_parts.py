"""The parts of a transfer that do no I/O."""

import heapq
import random
import sys
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meadcast.transfer import progress, repairs
from meadcast.transfer.packets import Cargo, Codec, Offer, Poll, Report, State
from meadcast.transfer.window import Window

KEY = bytes(16)


def test_the_layout_is_that_of_the_manual():
    codec = Codec(0x0102030405060708, None)
    assert codec.data(b"D", 9, [(5, b"xy")])[0].hex(" ", -4) == (
        "4d463244 01020304 05060708 00000009 00000005 7879"
    )
    assert codec.encode(Poll(1, 2, True, 3, 4, 5, 6, [7]))[12:].hex() == (
        "0000000000000001" + "00000002" + "01" + "00000003000000040000000500000006" + "0007"
    )
    assert str(codec.link_group) == "ff12::4d46:8081:182"


def test_the_longest_messages_fit():
    codec = Codec(1, KEY)
    offer = Offer(bytes(8), 0, False, 0, Cargo(1, 1, 256, bytes(32), bytes(100)))
    report = Report(bytes(8), 1, State.RECEIVING, gaps=[range(1, 2)] * 136)
    assert [codec.decode(codec.encode(each)) for each in (offer, report)] == [offer, report]
    assert len(codec.encode(offer)) <= 20 + 256 and len(codec.encode(report)) <= 1280 - 48


@given(st.sampled_from([b"O", b"H", b"P", b"S", b"B", b"D"]), st.binary(max_size=120))
def test_no_bytes_break_the_decoder_or_pass_for_sealed(kind, body):
    plain, sealed = Codec(1, None), Codec(1, KEY)
    message = plain.decode(plain.start(kind) + body)
    assert message is None or plain.decode(plain.encode(message)) == message
    assert sealed.decode(sealed.start(kind) + body) is None


@given(st.lists(st.sets(st.integers(0, 520), max_size=30), min_size=1, max_size=6))
def test_a_plan_gives_every_receiver_what_it_lacks_and_costs_no_more_than_the_chunks(edges):
    wants = [[*map(range, sorted(each)[::2], sorted(each)[1::2])] for each in edges]
    jobs = repairs.plan(wants)
    chunks = [number for job in jobs if isinstance(job, range) for number in job]
    parity = dict(job for job in jobs if isinstance(job, repairs.Parity))
    lacking = [{number for gap in gaps for number in gap} for gaps in wants]
    for numbers in lacking:
        left = Counter(number // 128 for number in numbers - set(chunks))
        assert all(count <= parity.get(block, 0) for block, count in left.items())
    assert len(chunks) + sum(parity.values()) <= len(set().union(*lacking))


@pytest.mark.parametrize("count", [1, 50, 128])
def test_any_parity_replaces_any_chunks(count):
    chunks = [random.randbytes(300) for _ in range(count)]
    missing = sorted(random.sample(range(count), lost := min(count, 5)))
    parity = dict(random.sample([*enumerate(repairs.encode(chunks, 9))], lost))
    damaged = [bytes(300) if place in missing else each for place, each in enumerate(chunks)]
    assert repairs.decode(damaged, missing, parity) == [chunks[place] for place in missing]


def simulate(rate, delay, limit, loss=0.0, renos=0, seconds=30):
    """A link of `rate` packets a second. Returns each flow's share, and the mean queue."""
    chance, window, free_at = random.Random(1), Window(0), 0.0
    sizes, recovery = [0.0] + [4.0] * renos, [0] * (1 + renos)
    sent, seen, got = ([0] * (1 + renos) for _ in range(3))
    events, waits, now = [], [], 0.0
    while now < seconds:
        sizes[0] = window.size
        for flow, size in enumerate(sizes):
            while sent[flow] - seen[flow] < size:
                sent[flow] += 1
                if (free_at - now) * rate < limit and chance.random() >= loss:
                    free_at = max(free_at, now) + 1 / rate
                    waits.append(free_at - now)
                    heapq.heappush(events, (free_at + delay, flow, sent[flow], now))
        now, flow, number, left = heapq.heappop(events)
        now += chance.random() * bool(renos) / rate  # or one flow's phase would win every slot
        got[flow] += 1
        if not flow:
            window.update(now, sent[0], number, got[0], now - left, 1 / rate, 10_000)
        elif number > seen[flow] + 1 and number > recovery[flow]:
            sizes[flow], recovery[flow] = max(2, sizes[flow] / 2), sent[flow]
        else:
            sizes[flow] += 1 / sizes[flow]
        seen[flow] = number
    return [each / rate / seconds for each in got], rate * sum(waits) / len(waits)


@pytest.mark.parametrize(
    ("rate", "delay", "loss"), [(25, 0.001, 0), (800, 0.001, 0), (800, 0.1, 0), (800, 0.02, 0.01)]
)
def test_alone_it_fills_a_link_and_not_its_queue(rate, delay, loss):
    (share,), queue = simulate(rate, delay, 64, loss)
    assert share > 0.9 and queue < 12


@pytest.mark.parametrize(("delay", "renos"), [(0.001, 1), (0.04, 1), (0.01, 3)])
def test_it_takes_between_half_and_twice_what_a_reno_flow_does(delay, renos):
    (ours, *theirs), _ = simulate(800, delay, 64, renos=renos)
    assert 0.5 < ours / (sum(theirs) / renos) < 2


def test_a_link_with_no_queue_is_not_flooded():
    window = Window(0)
    for round_trip in range(1, 200):  # a policer lets 20 through each time
        sent = window.seen + int(window.size)
        got = min(20 * round_trip, sent)
        window.update(round_trip / 100, sent, sent, got, 0.01, 1e-6, 10_000)
    assert window.size < 40


@pytest.mark.parametrize(
    ("terminal", "expected"),
    [
        (False, "a?b: 20%, 8.0 Mbit/s, 1:15 left\n"),
        (True, "\ra?b [######------------------]  25%, 8.0 Mbit/s, 1:15 left\x1b[K\n"),
    ],
)
def test_progress_shows_the_rate_and_the_time_left(terminal, expected, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress.Progress("a\x1bb", 100_000_000) as show, monkeypatch.context() as patch:
        for second in (5, 25):
            patch.setattr(progress.time, "monotonic", lambda second=second: second)
            show(second / 100)
    assert capsys.readouterr().err.endswith(expected)
