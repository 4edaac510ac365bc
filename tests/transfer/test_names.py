"""Names stay inside the receiver's folder, and paths are told from receivers."""

import os
import zlib
from pathlib import Path

import pytest

from meadcast.errors import MeadcastError
from meadcast.sender import host_names
from meadcast.transfer import listing, unpacking
from meadcast.transfer.arguments import split_arguments
from meadcast.transfer.listing import Entry, Kind
from meadcast.transfer.source import Source

TOP = Entry(b"top", Kind.FOLDER)


def file(path):
    return Entry(path, Kind.FILE)


def link(path, target):
    return Entry(path, Kind.LINK, target=target)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([file(b"..")], "not a plain file name"),
        ([file(b"../out")], "not in a folder"),
        ([file(b"/out")], "not in a folder"),
        ([TOP, Entry(b"top/..", Kind.FOLDER)], "not a plain file name"),
        ([TOP, file(b"top//x")], "not in a folder"),
        ([TOP, file(b"top/\x1b[2J")], "not a plain file name"),
        ([TOP, file(b"TOP/x")], "not in a folder"),
        ([TOP, link(b"top/l", b"."), file(b"top/l/x")], "not in a folder"),
        ([TOP, link(b"top/l", b"."), file(b"top/l")], "twice"),
        ([TOP, link(b"top/l", b"/out")], "leads out"),
        ([TOP, link(b"top/l", b"..")], "leads out"),
        ([TOP, Entry(b"top/a", Kind.FOLDER), link(b"top/a/l", b"up/..")], "leads out"),
        ([link(b"l", b"x")], "leads out"),
        ([file(b".meadcast-0.partial")], "unfinished"),
        ([Entry(b"/".join([b"d"] * n), Kind.FOLDER) for n in range(1, 66)], "64 levels"),
        ([Entry(b"x", Kind.FILE, 1)], "malformed"),
        ([], "malformed"),
    ],
)
def test_a_listing_that_could_do_harm_is_refused(entries, cause):
    with pytest.raises(MeadcastError, match=cause):
        listing.decode(listing.encode(entries), 0)


def test_a_listing_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(listing, "MAX_ENTRIES", 3)
    with pytest.raises(MeadcastError, match="at most 3 files"):
        listing.decode(listing.encode(file(b"%d" % n) for n in range(4)), 0)
    packed = listing.encode([file(b"a"), file(b"b")])
    monkeypatch.setattr(listing, "MAX_LISTING", len(zlib.decompress(packed)) // 2)
    with pytest.raises(MeadcastError, match="malformed"):
        listing.decode(packed, 0)


def test_a_refusal_reaches_the_sender_and_leaves_nothing(ends, tmp_path):
    (path := tmp_path / "x").touch()
    source, listener = Source([path]), ends.listen(overwrite=True)
    source._listing = listing.encode([file(b"../escaped")])
    assert "not in a folder" in ends.send(source, [listener]).results[listener.port].failure
    assert {*tmp_path.rglob("*")} == {path, listener.folder}


@pytest.fixture
def tree(tmp_path):
    (top := tmp_path / "out" / "top" / "sub").mkdir(parents=True)
    (top / "file").write_text("new")
    (top.parent / "file").write_text("new")
    return top.parent


def test_overwriting_merges_folders_and_follows_no_link(ends, tmp_path, tree):
    listener = ends.listen(overwrite=True)
    (outside := tmp_path / "outside").mkdir()
    (outside / "file").write_text("old")
    (top := listener.folder / "top").mkdir()
    (top / "mine").write_text("mine")
    (top / "sub").symlink_to(outside)
    (top / "file").symlink_to(outside / "file")
    ends.send([tree], [listener])
    assert [(top / n).read_text() for n in ("mine", "file", "sub/file")] == ["mine", "new", "new"]
    assert [path.read_text() for path in outside.iterdir()] == ["old"]


def test_a_file_never_replaces_a_folder(ends, tree):
    listener = ends.listen(overwrite=True)
    (listener.folder / "top" / "file").mkdir(parents=True)
    assert "is a folder here" in ends.send([tree], [listener]).results[listener.port].failure
    assert len([*listener.folder.rglob("*")]) == 2


def test_names_that_a_file_system_takes_for_one_replace_nothing(ends, tree, monkeypatch):
    (tree / "FILE").write_text("other")
    real = os.open

    def ignoring_case(path, *rest, **options):
        return real(path.lower() if "dir_fd" in options and rest[1:] else path, *rest, **options)

    monkeypatch.setattr(unpacking.os, "open", ignoring_case)
    listener = ends.listen()
    assert "for another name" in ends.send([tree], [listener]).results[listener.port].failure
    assert [*listener.folder.iterdir()] == []


def test_what_cannot_be_sent_is_named(tree, tmp_path):
    os.mkfifo(tree / "pipe")
    (tree / "away").symlink_to(tmp_path)
    source = Source([tree])
    assert (source.files, source.entries) == (2, 4)
    assert ["away" in source.left_out[0], "pipe" in source.left_out[1]] == [True, True]
    with pytest.raises(MeadcastError, match="under one name"):
        Source([tree / "file", tree / "sub" / "file"])
    with (tree / "huge").open("wb") as sparse:
        sparse.truncate(65 << 30)
    with pytest.raises(MeadcastError, match="at most 64 GiB"):
        Source([tree])


@pytest.mark.parametrize(
    ("words", "paths"),
    [
        ("b.bin pc1 5001", ["b.bin"]),
        ("b.bin ./pc1 pc1 fd14::2 5001", ["b.bin", "pc1"]),
        ("pc1 fd14::2 5001", []),
        ("b.bin [fd14::2]:5001", ["b.bin"]),
        ("b.bin 5001", ["b.bin"]),
        ("gone/c.bin pc1 5001", ["gone/c.bin"]),
    ],
)
def test_paths_are_told_from_receivers(words, paths, hosts):
    found, rest = split_arguments(words.split())
    assert (found, rest) == ([*map(Path, paths)], words.split()[len(paths) :])


def test_a_missing_file_is_not_blamed_on_the_name_service(hosts):
    with pytest.raises(MeadcastError, match=r"c\.bin is neither a file here nor a host"):
        split_arguments(["c.bin", "pc1", "5001"])


@pytest.fixture
def hosts(tmp_path, monkeypatch):
    def resolve(name):
        if name != "pc1":
            raise MeadcastError("unknown")
        return "fd14::1"

    monkeypatch.setattr(host_names, "resolve", resolve)
    monkeypatch.chdir(tmp_path)
    Path("b.bin").touch()
    Path("pc1").mkdir()
