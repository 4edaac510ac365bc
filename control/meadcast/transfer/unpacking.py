"""Turns a whole stream into files. They are made in the hidden folder, and then moved."""

import contextlib
import ctypes
import os
import shutil
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.transfer import listing
from meadcast.transfer.listing import Entry, Kind
from meadcast.transfer.store import Store, no_room

_FEW = 32  # with more entries, one sync of the file system is quicker than one for each


def read_listing(store: Store, folder: Path, overwrite: bool) -> list[Entry]:
    """Refuses now what could not be unpacked later."""
    size, listed = store.cargo.size - store.cargo.listing_size, store.cargo.listing_size
    if listed > listing.MAX_LISTING:
        raise MeadcastError("the list of files is too long")
    entries = listing.decode(store.read(size, listed), size)
    check_free(entries, folder, overwrite)
    to_come = (store.cargo.chunks - store.have) * store.cargo.chunk_size
    if not _is_one_file(entries) and size + to_come > shutil.disk_usage(folder).free:
        raise no_room(2 * size)
    return entries


def check_free(entries: Sequence[Entry], folder: Path, overwrite: bool) -> None:
    merged = {b""}  # the folders that are here already
    for entry in entries:
        if entry.path.rpartition(b"/")[0] in merged:
            name = os.fsdecode(entry.path)
            try:
                mode = (folder / name).lstat().st_mode
            except FileNotFoundError:
                continue
            if not overwrite:
                raise _exists(name)
            if stat.S_ISDIR(mode) and entry.kind is not Kind.FOLDER:
                raise MeadcastError(f"{name} is a folder here, and a file will not replace it")
            if stat.S_ISDIR(mode):
                merged.add(entry.path)


def unpack(store: Store, entries: Sequence[Entry], folder: Path, overwrite: bool) -> list[Path]:
    """Returns what has arrived in `folder` itself."""
    tree = store.home / "tree"
    shutil.rmtree(tree, ignore_errors=True)
    tree.mkdir()
    with _opened(tree) as made, _opened(folder.resolve()) as into:
        if _is_one_file(entries):
            _adopt(store, entries[0], made)
        else:
            _create(store, entries, made)
        check_free(entries, folder, overwrite)
        names = [entry.path for entry in entries if b"/" not in entry.path]
        for name in names:
            _move(name, made, into, overwrite)
    return [folder / os.fsdecode(name) for name in names]


def _is_one_file(entries: Sequence[Entry]) -> bool:
    return len(entries) == 1 and entries[0].kind <= Kind.PROGRAM


def _adopt(store: Store, entry: Entry, tree: int) -> None:
    """A lone file needs no copy."""
    descriptor = store.descriptor
    os.fsync(descriptor)  # the long wait comes while the stream can still be resumed
    os.ftruncate(descriptor, entry.size)
    if entry.kind is Kind.PROGRAM:
        mode = os.fstat(descriptor).st_mode
        with contextlib.suppress(PermissionError):  # the file system has no such bits
            os.fchmod(descriptor, mode | (mode & 0o444) >> 2)
    os.utime(descriptor, ns=(entry.modified, entry.modified))
    os.fsync(descriptor)
    os.rename(store.data, entry.path, dst_dir_fd=tree)


def _create(store: Store, entries: Sequence[Entry], tree: int) -> None:
    """Every name is made afresh, so none can stand for another where letter case is ignored."""
    offset = 0
    for path, kind, size, _, target in entries:
        try:
            if kind is Kind.FOLDER:
                os.mkdir(path, dir_fd=tree)
            elif kind is Kind.LINK:
                os.symlink(target, path, dir_fd=tree)
            else:
                mode = 0o777 if kind is Kind.PROGRAM else 0o666
                file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode, dir_fd=tree)
                try:
                    _copy(store.descriptor, file, offset, offset + size)
                    if len(entries) <= _FEW:
                        os.fsync(file)
                finally:
                    os.close(file)
        except FileExistsError:
            raise MeadcastError(
                f"this file system takes {listing.shown(path)} for another name in the transfer"
            ) from None
        offset += size
    for entry in entries:
        os.utime(entry.path, ns=(entry.modified,) * 2, dir_fd=tree, follow_symlinks=False)
    if len(entries) > _FEW and ctypes.CDLL(None, use_errno=True).syncfs(tree):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _copy(source: int, file: int, offset: int, end: int) -> None:
    while offset < end:
        if not (copied := os.sendfile(file, source, offset, end - offset)):
            raise MeadcastError("what had arrived has been cut short")
        offset += copied


def _move(name: bytes, source: int, into: int, overwrite: bool) -> None:
    """Merges a folder into a folder. A link that is in the way is replaced, and never followed."""
    ours = os.lstat(name, dir_fd=source)
    if not (overwrite or stat.S_ISDIR(ours.st_mode)):
        with contextlib.suppress(OSError):  # the name is taken, or the file system has no links
            return os.link(name, name, src_dir_fd=source, dst_dir_fd=into)  # replaces nothing
    try:
        theirs = os.lstat(name, dir_fd=into)
    except FileNotFoundError:
        theirs = None
    if theirs and not overwrite:
        raise _exists(os.fsdecode(name))
    if theirs and stat.S_ISDIR(ours.st_mode):
        if stat.S_ISDIR(theirs.st_mode):
            with _opened(name, source) as inner, _opened(name, into) as existing:
                for child in os.listdir(inner):  # noqa: PTH208
                    _move(os.fsencode(child), inner, existing, overwrite)
                with contextlib.suppress(PermissionError):  # the folder is another user's
                    os.utime(existing, ns=(ours.st_mtime_ns,) * 2)
            return None
        os.unlink(name, dir_fd=into)
    return os.rename(name, name, src_dir_fd=source, dst_dir_fd=into)


@contextlib.contextmanager
def _opened(folder: Path | bytes, within: int | None = None) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=within)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _exists(name: str) -> MeadcastError:
    return MeadcastError(f"{name} exists already: receive with --overwrite")
