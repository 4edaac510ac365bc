import socket
from ipaddress import IPv6Address

import pytest

from meadcast.errors import MeadcastError
from meadcast.keyfile import read_keys
from meadcast.sender import Receiver, host_names
from meadcast.sender.receivers import ANY_PORT, parse_arguments

A, B = IPv6Address("fd14::a"), IPv6Address("fd14::b")


@pytest.fixture(autouse=True)
def name_server(monkeypatch, tmp_path):
    asked = []

    def resolve(name, *_):
        asked.append(name)
        if name.lower() not in ("tv", "tv.example.org", "receiver"):
            raise socket.gaierror(-2, "Name or service not known")
        return [(0, 0, 0, "", (address, 0)) for address in ("fe80::b", str(B))]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr(host_names, "HOSTS_FILE", tmp_path / "hosts")
    (tmp_path / "hosts").write_text("::1 pc1\nfd14::a pc1 101  # PC1\nfd14::b PC1\n10.0.0.1 7\n")
    return asked


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "group").write_bytes(text.encode(encoding))
        return parse_arguments(["9"], [path])[0]

    return read


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("fd14::a FD14:0::A [fd14::a] 5001", [(A, 5001)]),
        ("[fd14::a]:1 [fd14::a]:2", [(A, 1), (A, 2)]),
        ("fd14::a,tv.example.org:7 TV 9", [(A, 9), (B, 7), (B, 9)]),
    ],
)
def test_arguments(words, expected):
    assert parse_arguments(words.split(), [])[0] == [Receiver(*entry) for entry in expected]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_an_editor_saves_it(tmp_path, encoding):
    text = '# Büro\r\n\r\n  FD14::A\t# first\r\n"[fd14::b]:7", tv;\r\n\u200bfd14::a\u00a0\r\n'
    (path := tmp_path / "group").write_bytes(text.encode(encoding))
    assert parse_arguments(["9"], [path]) == ([(A, 9), (B, 7), (B, 9)], 9)


@pytest.mark.parametrize(
    "text",
    [
        "Address,Port\nfd14::a,5001\nfd14::b,\n",
        'Receivers, May,,\n,,\n"Name","IPv6 address","UDP port"\n"Hall, east","fd14::a","5001"\n'
        '"two\nlines",fd14::b,\n,,\n',
        "sep=;\nBüro;Port;IP-Adresse\nx;5001;fd14::a\n;y;1;fd14::c\n;;fd14::b\n",
        "Address;Port\nfd14::a;5001\n; fd14::c\n;fd14::c;1\nfd14::b;\nAddress;Port\n",
        "#\thost\tMAC address\tip_address\tport\n1\tx\t\tfd14::a\t5001.0\n2\ty\t\tfd14::b\t\n",
        ",address,port\n0,fd14::a,5001  # hall\n#1,fd14::c,1\n2,fd14::b\n",
        "ADDRESS    PORT\nfd14::a    5001\nfd14::b\n",
        "Receivers\nAddress\n[fd14::a]:5001\nfd14::b\n",
        "# address, port\nfd14::a,5001\n; fd14::c\n  ;fd14::d\nfd14::b\n",
    ],
    ids=range(9),
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_a_spreadsheet_saves_it(read, name_server, text, encoding):
    assert read(text.replace("\n", "\r\n"), encoding) == [(A, 5001), (B, 9)]
    assert name_server == []


def test_a_host_is_not_taken_for_a_header(read):
    assert read("receiver\nfd14::a") == [(B, 9), (A, 9)]
    assert read("Hostname\ntv") == [(B, 9)]
    with pytest.raises(MeadcastError, match="group:2: no IPv6 address for the name host"):
        read("tv\nhost")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Our screens\nfd14::a", "1: .* If this is a title, add a # or head the columns"),
        ("Name,Address\nhall,fd14::a\nyard,\n", "3: this row has nothing under 'Address'"),
        ("Address,Port\nfd14::a,1,fd14::b\n", "2: this row has more cells"),
        ('Address,Note\nfd14::a,"x\nfd14::b,y\n', "2: a quote"),
        ("Address,Port\n[fd14::a]:1,2\n", "2: two ports are given, 1 and 2"),
        ('Address,Port\nfd14::a,"5,001"\n', "2: '5 001' is not a port"),
        ("fd14::b 101", r"1: 101 is a host and could be a port: write \[101\]"),
        ("Pc1", "1: Pc1 could be pc1 or PC1"),
        (";fd14::a;5001", "a line that starts with # or ; is a comment"),
    ],
    ids=range(9),
)
def test_a_file_that_is_in_doubt_is_refused(read, text, message):
    with pytest.raises(MeadcastError, match=message):
        read(text)


def test_names_that_the_c_library_confuses(read):
    assert parse_arguments(["PC1", "pc1:1", "101", "101"], [])[0] == [(B, 101), (A, 1), (A, 101)]
    assert parse_arguments(["101"], [], ANY_PORT)[0] == [(A, ANY_PORT)]
    assert read("101\n101,7\n[101]:8") == [(A, 9), (A, 7), (A, 8)]
    with pytest.raises(MeadcastError, match="101 is a host and could be a port"):
        parse_arguments(["PC1", "101"], [], ANY_PORT)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("10.0.0.1", "IPv4"),
        ("10.0.0.1:80", "IPv4"),
        ("::ffff:10.0.0.1", "IPv4"),
        ("ff3e::1", "multicast"),
        ("fe80::1%eth0", "cannot cross a router"),
        ("::1", "cannot cross a router"),
        ("fd14::a/64", "leave out the prefix length"),
        ("fd14::g", "not an IPv6 address"),
        ("[fd14::a", "not an IPv6 address"),
        ("[fd14::a]:0", "not a port"),
        ("[fd14::a]:65536", "not a port"),
        ("fd14::a fd14::c 7", "write a port with its address"),
        ("radio", "no IPv6 address for the name radio"),
        ("a" * 99, "not an IPv6 address"),
    ],
)
def test_a_bad_entry_is_named_with_its_line(tmp_path, entry, cause):
    (path := tmp_path / "group").write_text(f"fd14::b\n{entry}\n")
    with pytest.raises(MeadcastError, match=f"group:2: .*{cause}"):
        parse_arguments(["5001"], [path])


@pytest.mark.parametrize(
    ("words", "cause"),
    [("", "no receivers"), ("5001", "no receivers"), ("fd14::a", "has no port"), ("tv 0", "port")],
)
def test_what_is_missing_is_named(words, cause):
    with pytest.raises(MeadcastError, match=cause):
        parse_arguments(words.split(), [])


def test_the_largest_group(tmp_path):
    (path := tmp_path / "group").write_text("".join(f"{A + n}\n" for n in range(10_000)))
    assert len(parse_arguments(["1"], [path])[0]) == 10_000
    with pytest.raises(MeadcastError, match="at most 10,000 receivers"):
        parse_arguments(["fd00::1", "1"], [path])


def test_a_key_file_is_read_and_never_quoted(tmp_path):
    (path := tmp_path / "keys").write_text(f"\ufeff# old\r\n{'AB' * 16}\r\n {'01' * 16} # new")
    assert read_keys(path) == (b"\xab" * 16, b"\x01" * 16)
    path.write_text("\n" + "c" * 31)
    with pytest.raises(MeadcastError, match=r"keys:2: a key is 32 hexadecimal digits$"):
        read_keys(path)
