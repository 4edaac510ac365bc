import re
from ipaddress import IPv6Address, IPv6Network

import pytest

from meadcast.errors import MeadcastError
from meadcast.topology import MAX_FILE_BYTES, builtin_names, dumps, load, loads
from meadcast.topology.model import Host, Kind, Mode, Port, Settings

SMALL = """\
routers:
  r1: fd00::1
  r2: fd00::2
  edge: fd00::3
links:
  - [r1, r2]
  - [r2, edge]
lans:
  s1:
    router: r1
    prefix: fd00:1::/64
    hosts:
      h1: fd00:1::1
"""

EVERYTHING = """\
version: 1
wire: linux
mtu: 1400
defaults: {mode: off, min_dsts: 2, key: 00010203040506070809101112131415, device_id: 1}
routers:
  r1: FD00::A
  r2:
    address: fd00::2
    link_local: fe80::2
    grpc: "[::1]:9559"
    device_id: 7
    profile: tna
    mode: base
    key: none
    allowed_senders: [::/0, fd00:1::1]
    source_check: no
    data_rate: 10_000
    response_rate: 50
    error_rate: 5
  r3: {address: fd00::3, kind: linux, allowed_senders: []}
links:
  - [r1, r3]
  - between: [r1, r2]
    ports: [3, 9]
    macs: [02:00:00:00:00:01, 02-00-00-00-00-AB]
    cost: [2, 5]
    mtu: 9000
lans:
  s1:
    router: r2
    port: 1
    mac: 12:34:56:12:34:56
    prefix: fd00:1::/64
    gateway: fd00:1::fe
    hosts:
      h1: {address: fd00:1::1, mac: 02:00:00:00:01:01, listed: false}
"""

THESIS = """\
// as people leave it
{
\t"stub_range": "FD14:0::/32", "tran_range": "fd14:0::/32", "mgm_gw": "10.10.0.1/8",
\t"stubs": [
\t\t{"id":30,"mask":112,"area":3,"router":310,"clients":12},
\t],
\t"trans": [
\t\t[[ 3, 310], 0], /* [[ <ROUTER ID>, <ROUTER ID>],
\t\t                   <OSPF AREA>] */
\t],
\t"area_boundary": [{ "id": 3, "area": 3, "mask": 96 },]
}
"""


def test_every_key_is_read():
    topology = loads(EVERYTHING)
    r1, r2, r3 = topology.routers.values()
    key = bytes.fromhex("00010203040506070809101112131415")
    assert topology.wire == "linux"
    assert (r1.address, r1.device_id) == (IPv6Address("fd00::a"), 1)
    assert r1.settings == Settings(Mode.OFF, 2, key=key)
    allowed = (IPv6Network("::/0"), IPv6Network("fd00:1::1/128"))
    assert r2.settings == Settings(Mode.BASE, 2, allowed, False, None, 10_000, 50, 5)
    assert (r2.grpc, r2.device_id, r2.profile) == ("[::1]:9559", 7, "tna")
    assert r2.link_local == IPv6Address("fe80::2")
    assert (r3.kind, r3.settings.allowed_senders) == (Kind.LINUX, ())
    automatic, explicit = topology.links
    assert explicit.a == Port("r1", 3, "02:00:00:00:00:01")
    assert explicit.b == Port("r2", 9, "02:00:00:00:00:ab")
    assert (explicit.cost_ab, explicit.cost_ba, explicit.mtu) == (2, 5, 9000)
    assert (automatic.a.number, automatic.mtu) == (4, 1400)  # r3's own number is taken
    (lan,) = topology.lans
    assert (lan.port, lan.gateway) == (
        Port("r2", 1, "12:34:56:12:34:56"),
        IPv6Address("fd00:1::fe"),
    )
    assert lan.hosts == (Host("h1", IPv6Address("fd00:1::1"), "02:00:00:00:01:01", False),)


def test_thesis_ids_become_names_and_addresses_digit_for_digit():
    topology = loads(THESIS)
    assert {name: str(router.address) for name, router in topology.routers.items()} == {
        "r3": "fd14::3",
        "r310": "fd14::310",
    }
    (lan,) = topology.lans
    assert (lan.name, lan.port.router) == ("s30", "r310")
    assert (str(lan.prefix), str(lan.gateway)) == ("fd14::3:30:0/112", "fd14::3:30:ffff")
    assert str(topology.hosts["c3001"].address) == "fd14::3:30:1"
    assert str(topology.hosts["c3012"].address) == "fd14::3:30:12"


@pytest.mark.parametrize("name", builtin_names())
def test_built_in_topologies_load_and_survive_writing(name):
    assert loads(dumps(load(name))) == load(name)


def test_every_key_survives_writing():
    assert loads(dumps(loads(EVERYTHING))) == loads(EVERYTHING)


def test_the_campus_has_all_its_nodes():
    campus = load("campus")
    assert (len(campus.routers), len(campus.lans), len(campus.hosts)) == (39, 33, 165)


def test_an_edit_renumbers_nothing_else():
    edited = SMALL.replace("links:\n", "links:\n  - [r1, edge]\n")
    edited = edited.replace("lans:\n", "lans:\n  s2: {router: r1, prefix: fd00:2::/64}\n")
    edited = edited.replace("hosts:\n", "hosts:\n      h0: fd00:1::2\n")
    before, after = loads(SMALL), loads(edited)
    assert after.links[1:] == before.links
    assert after.lans[1].port == before.lans[0].port
    assert after.hosts["h1"] == before.hosts["h1"]
    assert after.routers == before.routers


def test_a_router_has_255_distinct_ports_and_no_more():
    def star(count):
        lans = (f"  s{n}: {{router: r1, prefix: fd00:{n + 1}::/64}}\n" for n in range(count))
        return loads("routers: {r1: fd00::1}\nlans:\n" + "".join(lans))

    assert sorted(lan.port.number for lan in star(255).lans) == list(range(1, 256))
    with pytest.raises(MeadcastError, match="258: r1 has more than 255 ports"):
        star(256)


@pytest.mark.parametrize("text", [EVERYTHING, THESIS])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_are_read_as_editors_save_them(tmp_path, text, encoding):
    path = tmp_path / "net.txt"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load(path) == loads(text)


def test_a_key_file_is_found_beside_the_topology(tmp_path):
    path, key_file = tmp_path / "net.yaml", tmp_path / "domain.key"
    path.write_text("defaults: {key_file: domain.key}\n" + SMALL)
    key_file.write_text("# since May\n" + "AB" * 16 + "\n")
    assert load(path).routers["r2"].settings.key == b"\xab" * 16
    assert load(path).files == (path, key_file)
    key_file.write_text(("ab" * 16 + "\n") + ("cd" * 16 + "\n"))
    with pytest.raises(MeadcastError, match=r"net.yaml:1: a router holds one key, but .* has 2"):
        load(path)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (SMALL, "    prefix", "    prefx", "11: unknown key 'prefx'; did you mean 'prefix'?"),
        (SMALL, "    router: r1\n", "", "10: the key 'router' is missing"),
        (SMALL, "lans:", "links:", "8: the key 'links' is repeated"),
        (SMALL, "edge: ", "r1: ", "4: the name r1 is repeated; it is also on line 2"),
        (SMALL, "h1:", "r2:", "13: the name r2 is repeated; it is also on line 3"),
        (SMALL, "h1:", "$(id):", "13: expected a name of up to 32 letters"),
        (SMALL, "fd00::3", "FD00::1", "4: the address FD00::1 is repeated"),
        (SMALL, "fd00::3", "10.0.0.3", "4: expected an IPv6 address, found '10.0.0.3'"),
        (SMALL, "fd00::3", "ff02::1", "4: ff02::1 is not a routable unicast address"),
        (SMALL, "fd00::3", "fd00:1::9", "11: fd00:1::/64 overlaps fd00:1::9 on line 4"),
        (SMALL, "fd00:1::1", "fd00:2::1", "13: fd00:2::1 is outside its LAN's prefix"),
        (SMALL, "fd00:1::1", "fd00:1::ffff", "13: the address fd00:1::ffff is repeated"),
        (SMALL, "1::/64", "1::1/64", "11: fd00:1::1/64 has bits set past its length"),
        (
            SMALL,
            "lans:\n",
            "lans:\n  s2: {router: r2, prefix: fd00:1::1:0/112, gateway: fd00:1::1:1}\n",
            "12: fd00:1::/64 overlaps fd00:1::1:0/112 on line 9",
        ),
        (SMALL, "  - [r2, edge]\n", "", "4: edge is unreachable"),
        (SMALL, "[r2, edge]", "[r2, egde]", "7: there is no router 'egde'; did you mean 'edge'?"),
        (SMALL, "[r2, edge]", "[r2, r1]", "7: the link between r2 and r1 is repeated"),
        (SMALL, "[r2, edge]", "[r2, r2]", "7: a link joins r2 to itself"),
        (SMALL, "[r2, edge]", "r2 edge", "7: expected a list of two: routers"),
        (SMALL, "[r2, edge]", "[r2, edge", "8: did not find expected ',' or ']'"),
        (SMALL, "[r2, edge]", "*first", "7: aliases are not supported"),
        (SMALL, "[r2, edge]", "[" * 20, "7: nested more than 16 deep"),
        (SMALL, "  r2:", "\tr2:", "indent with spaces, not tabs"),
        (SMALL, "routers:", "```yaml\nrouters:", "remove the ``` lines"),
        (SMALL, "routers:", "version: 2\nnew: 1\nrouters:", "1: this release reads version 1"),
        (SMALL, SMALL, "# nothing\n", "the file is empty"),
        (SMALL, "r1:", "\x01r1:", "control characters"),
        (EVERYTHING, "min_dsts: 2", "min_dsts: 33", "4: expected a whole number from 1 to 32"),
        (EVERYTHING, "mode: base", "mode: fast", "13: expected one of extended, base, off"),
        (EVERYTHING, "key: 0001", "key: 001", "4: a key is 32 hexadecimal digits"),
        (EVERYTHING, "port: 1\n", "port: 9\n", "port 9 of r2 is repeated"),
        (EVERYTHING, "mac: 12", "mac: 13", "32: expected a unicast MAC address"),
        (EVERYTHING, ":9559", ":95590", "10: expected HOST:PORT"),
        (THESIS, '"clients"', '"client"', "5: unknown key 'client'; did you mean 'clients'?"),
        (THESIS, '"router":310', '"router":31', "5: r31 is unreachable"),
        (THESIS, '"area": 3', '"aera": 3', "11: unknown key 'aera'"),
        (THESIS, '"id":30', '"id":30000', "5: expected a whole number from 0 to 9999"),
    ],
    ids=lambda value: "" if len(value) > 70 else value,
)
def test_a_mistake_is_reported_in_one_line_with_its_place(text, old, new, message):
    assert old in text
    with pytest.raises(MeadcastError, match=re.escape(message)) as caught:
        loads(text.replace(old, new, 1))
    assert str(caught.value).startswith("topology:")
    assert "\n" not in str(caught.value)


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(MeadcastError, match=r"neither a file nor a built-in topology \(campus, "):
        load("campos")
    huge = tmp_path / "huge.yaml"
    huge.write_bytes(b"#" * (MAX_FILE_BYTES + 1))
    with pytest.raises(MeadcastError, match="larger than the limit"):
        load(huge)


def test_the_thesis_format_tells_apart_clients_whose_digits_are_the_same():
    stubs = ",".join(
        f'{{"id": {stub}, "mask": 112, "area": 1, "router": 1, "clients": {clients}}}'
        for stub, clients in ((1, 102), (11, 1))
    )
    ranges = '"tran_range": "fd14::/32", "stub_range": "fd14::/32"'
    hosts = loads(f'{{{ranges}, "stubs": [{stubs}]}}').hosts
    addresses = [str(hosts[name].address) for name in ("c1101", "c1.101", "c1102")]
    assert addresses == ["fd14::1:11:1", "fd14::1:1:101", "fd14::1:1:102"]
