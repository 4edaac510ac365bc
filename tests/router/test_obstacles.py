"""Each warning is checked against the real firewall: it is true, and its cure cures."""

import json
import re
import socket
import sys

import pytest

from meadcast.topology import loads
from ptf_tests.harness.packets import request
from tests.router.conftest import require, shell
from tests.router.test_by_hand import CAMERA, NETWORK, A, send

FIND = "import json; from meadcast.router import obstacles; print(json.dumps(obstacles.find()))"


def nft(forward, other="", policy="accept"):
    return f"""nft -f - <<'END'
table inet filter {{
  chain other {{ {other}
  }}
  chain forward {{ type filter hook forward priority 0; policy {policy}; {forward}
  }}
}}
END"""


@pytest.fixture(scope="module")
def lab(make_module_lab):
    require("nft", "ip6tables")
    return make_module_lab(loads(NETWORK))


def warnings(lab):
    return json.loads(lab.run("r1", [sys.executable, "-c", FIND], check=True).stdout)


def cure(lab, warning):
    shell(lab, "r1", re.search("run `(.*)`", warning)[1])


def discovery_passes(lab, patience):
    with lab.open_socket("a", kind=socket.SOCK_RAW, protocol=socket.IPPROTO_ROUTING) as raw:
        raw.settimeout(patience)
        send(lab, "camera", request(A, source=CAMERA))
        try:
            return bool(raw.recv(100))
        except TimeoutError:
            return False


@pytest.mark.parametrize(
    ("firewall", "words"),
    [
        (nft("ct state invalid drop"), "as invalid"),
        (nft("ct state vmap { established : accept, invalid : drop }"), "as invalid"),
        (nft("iifname r1-* jump other", "ct state != { new, established } reject"), "as invalid"),
        (nft("udp dport 5001 accept", policy="drop"), "by default"),
        (nft("goto other", "meta l4proto { tcp, udp } accept; counter drop"), "by default"),
        (nft("exthdr rt exists drop"), "routing header"),
        (nft("rt type 0 drop; tcp dport 23 drop; iifname wan drop; ct state new drop"), None),
        (nft("meta l4proto 59 accept; ct state invalid drop", policy="drop"), None),
        ("ip6tables -A FORWARD -m conntrack --ctstate INVALID -j DROP", "as invalid"),
        ("ip6tables -P FORWARD DROP; ip6tables -A FORWARD -p udp -j ACCEPT", "by default"),
        ("ip6tables -A FORWARD -m rt --rt-type 0 -m comment --comment '-j ACCEPT' -j DROP", None),
    ],
    ids=lambda value: "" if value is None or len(value) > 20 else value,
)
def test_firewalls(lab, firewall, words):
    shell(lab, "r1", f"nft flush ruleset\n{firewall}")
    found = warnings(lab)
    if words:
        (warning,) = found
        assert words in warning
        assert not discovery_passes(lab, 0.05)
        if "run `" not in warning:
            return
        cure(lab, warning)
        found = warnings(lab)
    assert found == []
    assert discovery_passes(lab, 20)


def test_hashing_and_merging(lab):
    require("ethtool")
    port = lab.interface("r1", "studio")
    shell(
        lab,
        "r1",
        f"""nft flush ruleset; echo 1 > /proc/sys/net/ipv6/fib_multipath_hash_policy
        ethtool -K {port} gro on rx-udp-gro-forwarding on""",
    )
    hashing, merging = warnings(lab)
    assert "ECMP" in hashing and port in merging
    cure(lab, hashing)
    cure(lab, merging)
    assert warnings(lab) == []
