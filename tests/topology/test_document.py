import pytest

from meadcast.errors import MeadcastError
from meadcast.topology import loads

QUOTED = """\
defaults: {allowed_senders: "::/0"}
routers:
  r1: "2001:db8:1::"  # it's ::/0, "really"
  r2: {address: "2001:DB8:2::", grpc: "[::1]:9559"}
  r3:
    grpc: "[2001:db8::]:9559"
    allowed_senders:
      - "2001:db8:9::"
      - "::/0"
    address: 2001:db8::3
  r4: {allowed_senders: ["::/1","2001:db8:9::"], address: "2001:db8:4::"}
links: [[r1, r2], [r2, r3], [r3, r4]]
"""


def test_ipv6_needs_no_quotes():
    topology = loads(QUOTED.replace('"', ""))
    assert topology == loads(QUOTED)
    assert str(topology.routers["r1"].address) == "2001:db8:1::"
    assert topology.routers["r2"].grpc == "[::1]:9559"


def test_text_in_quotes_is_left_alone(tmp_path):
    (tmp_path / "a ::, b").write_text("ab" * 16)
    text = "defaults: {key_file: 'a ::, b'}\nrouters: {r1: fd00::1}"
    assert loads(text, tmp_path / "net.yaml").routers["r1"].settings.key == b"\xab" * 16


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('<?xml version="1.0"?><graphml/>', "GraphML"),
        ('Creator "yFiles"\nVersion 2.2\ngraph\n[\n]', "GML"),
        ("name: lab\ntopology:\n  nodes: {a: }", "a containerlab file"),
        ('{"hosts": {}, "switches": {"s1": {}}, "links": []}', "a topology of the P4 tutorials"),
    ],
)
def test_the_format_of_another_program_is_named(text, name):
    with pytest.raises(MeadcastError, match=f"is {name}, which only `meadcast plan` reads"):
        loads(text)


def test_a_router_may_have_the_name_of_another_formats_key():
    text = '{"routers": {"switches": "fd00::1",\n"topology": "fd00::2"},'
    assert len(loads(text + '"links": [["switches", "topology"]]}').routers) == 2
