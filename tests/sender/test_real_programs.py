"""Unmodified programs with no size option, on each switch."""

import contextlib
import shutil
import subprocess

import pytest

from meadcast import topology
from meadcast.lab.sending import running_sender
from meadcast.lab.stream import Source
from meadcast.topology.model import Mode
from tests.sender.programs import read_until, spawned

pytestmark = pytest.mark.usefixtures("needs_tun")

SENDER, RECEIVERS = "c1001", ["c3001", "c5002", "c5003", "c6004", "c6005"]
FFMPEG = ["ffmpeg", "-nostdin", "-v", "error"]
VIDEO = ["-re", "-f", "lavfi", "-i", "testsrc=duration=2:size=320x240"]
AUDIO = ["-re", "-f", "lavfi", "-i", "sine=duration=2:sample_rate=8000"]
SESSION = """v=0
o=- 0 0 IN IP6 ::1
s=test
c=IN IP6 ::
t=0 0
m=video 5004 RTP/AVP 32
m=audio 5006 RTP/AVP 0
"""


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not on PATH")


@pytest.fixture(scope="module")
def shared_lab(make_module_lab, target):
    return make_module_lab("figure-2-5", target)


@pytest.fixture
def lab(shared_lab):
    shared_lab.configure("r?", mode=Mode.EXTENDED)
    return shared_lab


@contextlib.contextmanager
def upstream_copies(lab, sender):
    """Fills a list with the bytes on the sender's link for each byte that the program sent."""
    before, copies = lab.counters(), []
    yield copies
    sent = sender.status()["counters"]["datagram_bytes"]
    copies.append(lab.counters(since=before)[SENDER, "s10"].bytes / sent)


def listening(lab, host, port):
    return f":{port:04X} " in lab.run(host, ["cat", "/proc/net/udp6"]).stdout


def frames(output):
    """Each stream's checksums of decoded frames, from ffmpeg's framecrc."""
    rows = [line.split(", ") for line in output.splitlines() if line[:2] in ("0,", "1,")]
    return [[row[5] for row in rows if row[0] == stream] for stream in "01"]


@needs("iperf")
@pytest.mark.parametrize(
    ("off", "least", "most"),
    [([], 1, 1.6), (["r1", "r4", "r6"], 1, 1.6), (["r?"], 5, 5.5)],
    ids=["all", "some", "none"],
)
def test_iperf(lab, off, least, most):
    if off:
        lab.configure(off, mode=Mode.OFF)
    with contextlib.ExitStack() as stack:
        listen = ["iperf", "-s", "-u", "-V"]
        servers = [stack.enter_context(spawned(lab, host, listen)) for host in RECEIVERS]
        for server in servers:
            read_until(server, "UDP buffer size")
        sender = stack.enter_context(running_sender(lab, SENDER, RECEIVERS, 5001))
        sender.wait()
        with upstream_copies(lab, sender) as copies:
            stack.enter_context(spawned(lab, SENDER, ["iperf", "-u", "-V", "-c", "fd15::1", "-t1"]))
            for server in servers:
                lost, total = map(int, read_until(server, r"(\d+)/ *(\d+) +\(").groups())
                assert lost == 0 and total >= 50, sender.status()["counters"]
        assert least < copies[0] < most


def play(lab, eventually, flags, source, port, sending):
    """What each receiver decoded, and the copies upstream."""
    view = [*FFMPEG, "-analyzeduration", "300k", *source, "-t", "1", "-f", "framecrc", "-"]
    with contextlib.ExitStack() as stack:
        viewers = [stack.enter_context(spawned(lab, host, view)) for host in RECEIVERS[:4:3]]
        eventually(lambda: all(listening(lab, host, port) for host in RECEIVERS[:4:3]))
        sender = stack.enter_context(running_sender(lab, SENDER, RECEIVERS, 5001, flags))
        sender.wait()
        with upstream_copies(lab, sender) as copies:
            lab.run(SENDER, [*FFMPEG, *sending], check=True)
        assert sender.status()["counters"]["datagram_bytes"] > 50_000
        return [frames(viewer.communicate(timeout=60)[0]) for viewer in viewers], copies[0]


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    """The first second of the video, encoded and decoded with no network between."""
    path = tmp_path_factory.mktemp("video") / "video.ts"
    subprocess.run([*FFMPEG, *VIDEO[1:], "-c:v", "mpeg2video", path], check=True)
    decode = [*FFMPEG, "-i", path, "-t", "1", "-f", "framecrc", "-"]
    return frames(subprocess.check_output(decode, text=True))[0]


@needs("ffmpeg")
def test_ffmpeg_over_udp(lab, eventually, pictures):
    sending = [*VIDEO, *AUDIO, "-c:v", "mpeg2video", "-ar", "16k", "-f", "mpegts"]
    decoded, copies = play(
        lab, eventually, [], ["-i", "udp://[::]:5001"], 5001, [*sending, "udp://[fd15::1]:5001"]
    )
    for video, audio in decoded:
        assert video[:20] == pictures[:20] and audio
    assert 1 < copies < 1.7


@needs("ffmpeg")
def test_ffmpeg_over_rtp_with_audio_and_video(lab, eventually, pictures, tmp_path):
    (session := tmp_path / "session.sdp").write_text(SESSION)
    source = ["-protocol_whitelist", "file,udp,rtp", "-i", str(session)]
    sending = [
        *VIDEO,
        *AUDIO,
        "-map",
        "0",
        "-c:v",
        "mpeg2video",
        "-f",
        "rtp",
        "rtp://[fd15::1]:5004",
    ]
    sending += ["-map", "1", "-f", "rtp", "rtp://[fd15::1]:5006"]
    decoded, copies = play(lab, eventually, ["--keep-ports"], source, 5006, sending)
    for video, audio in decoded:
        assert video[:20] == pictures[:20] and audio
    assert 1 < copies < 1.7


def test_one_large_datagram_reaches_24_receivers_on_six_lans(
    make_lab, target, tmp_path, eventually
):
    lans = {n: {f"h{n}{i}": f"fd14::{n}:{i}" for i in range(1, 5)} for n in range(1, 7)}
    lines = ["routers:", *(f"  r{n}: fd14::a{n}" for n in range(8))]
    lines += ["links:", "  - [r0, r7]", *(f"  - [r7, r{n}]" for n in lans), "lans:"]
    for n, hosts in {0: {"source": "fd14::9:1"}, **lans}.items():
        lines += [f"  s{n}: {{router: r{n}, prefix: 'fd14::{n or 9}:0/112', hosts: {hosts}}}"]
    (path := tmp_path / "star.yaml").write_text("\n".join(lines))
    lab, group = make_lab(topology.load(path), target), [h for lan in lans.values() for h in lan]
    # It discovers once: a stall would make it fall back, and unicast overflows bmv2's queues.
    flags = ["--interval", "0", "--timeout", "30"]
    with lab.sink(group, 5001) as sink, running_sender(lab, "source", group, 5001, flags) as sender:
        eventually(lambda: len({s["via"] for s in sender.wait()["states"].values()} - {None}) == 6)
        for _ in range(3):
            (source := Source(sender.send, size=20_000)).run(1)
            assert [h for h, report in sink.reports(source, quiet=10).items() if report.lost] == []
