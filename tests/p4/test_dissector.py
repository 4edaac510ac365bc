import json
import shutil
import subprocess

import pytest
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6
from scapy.utils import wrpcap

from meadcast.resources import BUILD_DIR
from meadcast.scapy_layer import MEADcast, MEADcastLinux, fragment
from ptf_tests.harness.packets import arriving, data, receipt, request, response, unicast
from ptf_tests.harness.setup import FIVE, PROBE, R4, RECEIPTS, SENDER, SIX

pytestmark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is absent")

SCRIPT = BUILD_DIR.parent / "wireshark" / "meadcast.lua"
FIELDS = ("wire", "kind", "hops", "delivery_map", "router", "receiver", "split", "port", "nonce")


def dissect(folder, packets, *options, snap=65535):
    """The MEADcast fields of each packet."""
    wrpcap(str(folder / "whole.pcap"), [arriving(1, packet)[1] for packet in packets])
    subprocess.run(["editcap", f"-s{snap}", folder / "whole.pcap", folder / "in.pcap"], check=True)
    command = ["tshark", "-X", f"lua_script:{SCRIPT}", "-r", folder / "in.pcap", "-T", "json"]
    command += [f"-emeadcast.{name}" for name in (*FIELDS, "malformed")] + ["-e_ws.lua.error"]
    output = subprocess.run([*command, *options], capture_output=True, check=True).stdout
    return [
        {name.removeprefix("meadcast."): value for name, value in row["_source"]["layers"].items()}
        for row in json.loads(output)
    ]


@pytest.mark.parametrize(("layer", "wire"), [(MEADcast, "thesis"), (MEADcastLinux, "linux")])
def test_each_kind_in_both_byte_orders(tmp_path, layer, wire):
    ports = [0, 1, 2, 0, 3, 4, 5]
    listed = data(FIVE, SIX, hops=3, deliver=[1], split=[0, 7], ports=ports, layer=layer)
    packets = [
        listed,
        IPv6(src=R4, dst=SENDER) / ICMPv6PacketTooBig() / listed,
        request(FIVE[1], 1, layer, reserved=PROBE | 2),
        response(R4, FIVE[1], 2, layer=layer),
        unicast(FIVE[1]),
    ]
    discovery = {"wire": [wire], "receiver": [FIVE[1]], "nonce": [bytes(packets[2])[48:56].hex()]}
    fields = {
        "wire": [wire],
        "kind": ["data"],
        "hops": ["3"],
        "delivery_map": ["0x10000000"],
        "router": [FIVE[0], SIX[0]],
        "receiver": FIVE[1:] + SIX[1:],
        "split": ["7"],
        "port": ["1", "2", "3", "4", "5"],
    }
    assert dissect(tmp_path, packets) == [
        fields,
        fields,
        discovery | {"kind": ["request"], "hops": ["1"]},
        discovery | {"kind": ["response"], "hops": ["2"]},
        {},
    ]


def test_a_marked_entry(tmp_path):
    packet = data(FIVE, SIX, split=[0, 7], ports=[0, 1, 2, 0, 3, 4, 5], marks=[2, 4])
    (fields,) = dissect(tmp_path, [packet], "-emeadcast.marked", "-emeadcast.number")
    assert (fields["marked"], fields["number"]) == ([FIVE[2], SIX[1]], ["0xd1234567"])
    assert fields["port"] == ["1", "2", "3", "4", "5"]


def test_fragments_and_receipts(tmp_path):
    whole = data(FIVE, SIX, split=[0, 7], ports=[0, 1, 2, 0, 3, 4, 5], reserved=0x8085)
    packets = [*fragment(whole, 2), receipt(R4, FIVE[1], 1, RECEIPTS | 5)]
    *pieces, answer = dissect(tmp_path, packets, "-emeadcast.serial")
    assert pieces == dissect(tmp_path, [whole], "-emeadcast.serial") * 2
    assert pieces[0]["port"] == ["1", "2", "3", "4", "5"]
    assert (answer["kind"], answer["serial"]) == (["receipt"], pieces[0]["serial"])
    assert answer["serial"] == ["5"]


@pytest.mark.parametrize(
    ("snap", "receivers"), [(64, []), (128, FIVE[1:]), (184, FIVE[1:] + SIX[1:])]
)
def test_a_capture_cut_short_shows_what_it_holds_and_no_fault(tmp_path, snap, receivers):
    packets = [data(FIVE, SIX, split=[0, 7], ports=[0, 1, 2, 0, 3, 4, 5]), request(FIVE[1])]
    listed, asked = dissect(tmp_path, packets, snap=snap)
    assert listed.get("receiver", []) == receivers
    assert not {"malformed", "_ws.lua.error"} & {*listed, *asked}


def test_preference_overrides_the_guess(tmp_path):
    packet = request(FIVE[1], 40, MEADcastLinux)
    (seen,) = dissect(tmp_path, [packet], "-o", "meadcast.wire:linux")
    assert (seen["kind"], seen["hops"]) == (["request"], ["40"])


def test_broken_headers_are_marked_and_raise_no_error(tmp_path):
    packets = [data(FIVE, entries=9), data(FIVE, entries=0), data(FIVE, len=0), data(FIVE, len=99)]
    for seen in dissect(tmp_path, packets):
        assert "malformed" in seen
        assert "_ws.lua.error" not in seen
