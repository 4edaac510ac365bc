"""What the controller believes of a LAN's frames, against RFC 4861 and RFC 3810."""

from ipaddress import IPv6Address

import pytest
from scapy.layers import inet6
from scapy.layers.l2 import Ether

from meadcast.controller.hearing import Claim, Query, RouterWanted, read

SOURCE, TARGET, MAC = IPv6Address("fd00::1"), IPv6Address("fd00::3"), "02:00:00:00:00:99"
FROM, AT = inet6.ICMPv6NDOptSrcLLAddr(lladdr=MAC), inet6.ICMPv6NDOptDstLLAddr(lladdr=MAC)
NONCE = b"\x0e\x01nonce!"
ASKING, WANTING = inet6.ICMPv6ND_NS(tgt=str(TARGET)), inet6.ICMPv6ND_RS()
ALERT = inet6.IPv6ExtHdrHopByHop(options=[inet6.RouterAlert()])


def frame(message, source=str(SOURCE), to="fd00::2", hlim=255):
    """Its Ethernet source is not the MAC in any option."""
    ethernet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    return bytes(ethernet / inet6.IPv6(src=source, dst=to, hlim=hlim) / message)


def telling(**fields):
    return inet6.ICMPv6ND_NA(**{"tgt": str(TARGET), "S": 0, "O": 1, **fields})


def querying(query, source="fe80::1", hlim=1):
    return frame(query, source, "ff02::1", hlim)


BELIEVED = {
    "solicitation": (frame(ASKING / FROM), Claim(SOURCE, MAC)),
    "padded": (frame(ASKING / FROM) + bytes(5), Claim(SOURCE, MAC)),
    "unsolicited": (frame(telling() / AT, to="ff02::1"), Claim(TARGET, MAC)),
    "second option": (frame(telling() / NONCE / bytes(AT)), Claim(TARGET, MAC)),
    "no override": (frame(telling(O=0) / AT), Claim(TARGET, MAC, overrides=False)),
    "bare answer": (frame(telling(S=1)), Claim(TARGET, None)),
    "for routers": (frame(WANTING / FROM, to="ff02::2"), RouterWanted()),
    "anonymous, for routers": (frame(WANTING, "::", "ff02::2"), RouterWanted()),
    "query": (querying(ALERT / inet6.ICMPv6MLQuery2(mrd=10_000)), Query(None, 10, False)),
    "old query": (
        querying(ALERT / inet6.ICMPv6MLQuery(mrd=500, mladdr="ff02::2")),
        Query(IPv6Address("ff02::2"), 0.5, True),
    ),
}
IGNORED = {
    "no option": frame(ASKING),
    "wrong option": frame(ASKING / AT),
    "anonymous": frame(ASKING / FROM, source="::"),
    "routed": frame(telling() / AT, hlim=254),
    "code": frame(telling(code=1) / AT),
    "checksum": frame(telling(cksum=1) / AT),
    "cut": frame(telling() / AT)[:-1],
    "empty option": frame(telling() / AT / bytes(8)),
    "overlong option": frame(telling() / inet6.ICMPv6NDOptDstLLAddr(lladdr=MAC, len=2)),
    "group as target": frame(telling(tgt="ff02::1") / AT),
    "group as MAC": frame(telling() / inet6.ICMPv6NDOptDstLLAddr(lladdr="33:33:00:00:00:01")),
    "solicited to a group": frame(telling(S=1) / AT, to="ff02::1"),
    "bare and unsolicited": frame(telling()),
    "anonymous with a MAC": frame(WANTING / FROM, "::", "ff02::2"),
    "query without alert": querying(inet6.ICMPv6MLQuery2()),
    "query from afar": querying(ALERT / inet6.ICMPv6MLQuery2(), source="fd00::1"),
    "routed query": querying(ALERT / inet6.ICMPv6MLQuery2(), hlim=2),
    "query of 26 bytes": querying(ALERT / inet6.ICMPv6MLQuery() / b"ab"),
    "report": querying(ALERT / inet6.ICMPv6MLReport()),
}


@pytest.mark.parametrize(("data", "meaning"), BELIEVED.values(), ids=BELIEVED)
def test_what_is_believed(data, meaning):
    assert (type(read(data)), read(data)) == (type(meaning), meaning)
    assert all(read(data[:size]) is None for size in range(len(data.rstrip(b"\0"))))


@pytest.mark.parametrize("data", IGNORED.values(), ids=IGNORED)
def test_what_is_ignored(data):
    assert read(data) is None
