"""A network as operators have it: FRR's OSPFv3, ECMP, and a firewall that drops by default.

            ┌─ r2 ─┐
camera ─ r1 ┤      ├ r4 ─ r5 ─ far
            └─ r3 ─┘ └─ near
"""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from meadcast.lab.sending import running_sender
from meadcast.lab.stream import Source
from meadcast.topology import loads
from tests.router.conftest import require, shell

FRR = Path("/usr/lib/frr")
NEAR, FAR = [f"near{n}" for n in range(1, 7)], [f"far{n}" for n in range(1, 7)]
ROUTERS = ["r1", "r2", "r3", "r4", "r5"]
FIREWALL = """table inet filter {
  chain early { type filter hook prerouting priority -300; fib saddr oif 0 drop; }
  chain forward {
    type filter hook forward priority 0; policy drop
    ct state vmap { established : accept, related : accept, invalid : drop }
    iifname "r*" ip6 saddr fd00:0:0:1::/64 udp dport 5001 accept
  }
}"""


def network():
    def hosts(names, lan):
        return ", ".join(f"{name}: 'fd00:0:0:{lan}::{n}'" for n, name in enumerate(names, 1))

    return loads(f"""
defaults: {{kind: linux}}
routers: {{{", ".join(f"{name}: 'fd00::{name[1]}'" for name in ROUTERS)}}}
links: [[r1, r2], [r1, r3], [r2, r4], [r3, r4], [r4, r5]]
lans:
  s1: {{router: r1, prefix: "fd00:0:0:1::/64", hosts: {{{hosts(["camera"], 1)}}}}}
  s4: {{router: r4, prefix: "fd00:0:0:4::/64", hosts: {{{hosts(NEAR, 4)}}}}}
  s5: {{router: r5, prefix: "fd00:0:0:5::/64", hosts: {{{hosts(FAR, 5)}}}}}
""")


def ospf_configuration(lab, router):
    lines = ["router ospf6", f" ospf6 router-id 10.0.0.{router[1]}", " timers lsa min-arrival 0"]
    lines += ["exit", "interface lo", " ipv6 ospf6 area 0"]
    for source, to in lab.counters():
        if source == router:
            lines += ["exit", f"interface {lab.interface(router, to)}", " ipv6 ospf6 area 0"]
            if to in ROUTERS:
                timers = "hello-interval 1", "dead-interval 30", "retransmit-interval 1"
                lines += [f" ipv6 ospf6 {each}" for each in ("network point-to-point", *timers)]
            else:
                lines.append(" ipv6 ospf6 passive")
    return "\n".join(lines) + "\n"


@contextlib.contextmanager
def running_frr(lab, router, eventually):
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as daemons:
        folder = Path(name)
        shutil.chown(folder, "frr", "frr")
        (folder / "zebra.conf").touch()
        (folder / "ospf6d.conf").write_text(ospf_configuration(lab, router))
        for daemon in ("zebra", "ospf6d"):
            command = [FRR / daemon, "-f", folder / f"{daemon}.conf", "-i", folder / daemon]
            command += ["-z", folder / "zserv", "--vty_socket", folder, "-P", "0"]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = daemons.enter_context(lab.spawn(router, list(map(str, command)), **quiet))
            daemons.callback(process.terminate)
            eventually((folder / "zserv").exists)
        yield


@pytest.fixture
def lab(make_lab, eventually):
    require(FRR / "ospf6d", "nft", "ip")
    if os.geteuid():
        pytest.skip("FRR needs root")
    lab = make_lab(network())
    with contextlib.ExitStack() as running:
        for router in ROUTERS:
            shell(lab, router, "ip -6 route flush proto static")
            assert " via " not in shell(lab, router, "ip -6 route")
            lab.run(router, ["nft", "-f", "-"], input=FIREWALL, check=True)
            running.enter_context(running_frr(lab, router, eventually))

        def ways(router, to):
            return shell(lab, router, f"ip -6 route show {to} proto ospf").count(" via ")

        eventually(lambda: ways("r1", "fd00:0:0:5::/64") == ways("r4", "fd00:0:0:1::/64") == 2, 90)
        loopbacks = [(a, f"fd00::{b[1]}") for a in ROUTERS for b in ROUTERS if a != b]
        lans = [(a, "fd00:0:0:1::/64") for a in ROUTERS[1:]]
        lans += [(a, f"fd00:0:0:{n}::/64") for a in ROUTERS[:3] for n in (4, 5)]
        for pair in loopbacks + lans:
            eventually(lambda pair=pair: ways(*pair), 90)
        yield lab


def test_a_stream_arrives_once_through_a_cut_and_a_crash(lab, start, eventually):
    routers = {name: start(lab, name, wait=False) for name in ROUTERS}
    for name, router in routers.items():
        router.wait()
        warning = eventually(lambda router=router: router.status["problem"])
        assert "drops discovery as invalid" in warning
        shell(lab, name, warning.rpartition("run `")[2].rstrip("`"))
    assert routers["r4"].status["lans"] == ["fd00:0:0:4::/64"]

    group = NEAR + FAR
    with lab.sink(group, 5001) as sink, running_sender(lab, "camera", group, 5001) as sender:

        def served_by(router):
            """Waits until it makes the last copies for its own LAN."""
            before = routers[router].status["packets"]["m2u"]
            eventually(lambda: routers[router].status["packets"]["m2u"] >= before + 120)

        def steady(size=900):
            """The bytes on the sender's link for each datagram, of a stream that lost nothing."""
            before, source = lab.counters(), Source(sender.send, rate=200, size=size)
            source.run(100)
            assert not {
                name: each for name, each in sink.reports(source).items() if not each.perfect
            }
            return lab.counters(since=before)["camera", "s1"].bytes / 100

        def through(fault):
            """A stream that spans the fault resumes everywhere, and nothing arrives twice."""
            with Source(sender.send, rate=100, size=900) as source:
                sink.wait_for(source)
                fault()
                sink.wait_for(source, since=source.sent + 50)
            reports = sink.reports(source, quiet=0.2).values()
            assert not any(report.doubled or report.damaged for report in reports)

        sender.wait()
        assert steady() < 3 * 900  # of twelve times that by unicast
        assert steady(3000) < 3 * 3000  # in fragments, which each firewall reassembles

        for name in ("r1", "r4"):  # from here on, data may take paths that discovery does not see
            shell(lab, name, "echo 1 > /proc/sys/net/ipv6/fib_multipath_hash_policy")
        assert steady() < 3 * 900

        def cut():
            shell(lab, "r2", f"ip link set {lab.interface('r2', 'r4')} down")
            eventually(lambda: "nexthop" not in shell(lab, "r1", "ip -6 route show fd00::4"))

        through(cut)
        through(lambda: routers["r5"].process.send_signal(signal.SIGKILL))
        steady()

        def restart():
            routers["r5"] = start(lab, "r5")
            served_by("r5")

        through(restart)
        assert steady() < 3 * 900
