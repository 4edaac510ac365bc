import socket
from ipaddress import IPv6Address

import pytest

from meadcast.errors import MeadcastError
from meadcast.keyfile import read_keys
from meadcast.sender import Receiver
from meadcast.sender.receivers import parse_arguments

A, B = IPv6Address("fd14::a"), IPv6Address("fd14::b")


@pytest.fixture(autouse=True)
def name_server(monkeypatch):
    def resolve(name, *_):
        if name.lower() not in ("tv", "tv.example.org"):
            raise socket.gaierror(-2, "Name or service not known")
        return [(0, 0, 0, "", (address, 0)) for address in ("fe80::b", str(B))]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)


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
        ("fd14::a 7", "write a port with its address"),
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
