"""Just enough of an HTTP server for a few read-only pages, on TCP or a Unix socket."""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple

from meadcast.errors import MeadcastError

_MAX_REQUEST_BYTES = 1 << 14
_CLIENT_SECONDS = 30


class Page(NamedTuple):
    body: bytes
    content_type: str = "text/plain"
    status: HTTPStatus = HTTPStatus.OK


Pages = Mapping[str, Callable[[], Awaitable[Page]]]


def html(text: str) -> Page:
    return Page(text.encode(errors="replace"), "text/html; charset=utf-8")


def parse_address(address: str) -> str | tuple[str, int]:
    """The path of a Unix socket, which has a slash in it, or a host and a port."""
    if "/" in address and "://" not in address:
        return address
    host, _, port = address.removeprefix("http://").rstrip("/").rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and 0 < int(port) < 1 << 16) or "/" in host:
        raise MeadcastError(f"{address[:80]!r} is not PORT, HOST:PORT or the path of a socket")
    try:
        host.encode("idna")  # as the resolver will
    except UnicodeError:
        raise MeadcastError(f"{host[:80]!r} is not a host's name or address") from None
    return host.strip("[]") or "127.0.0.1", int(port)


async def bind(address: str, pages: Pages) -> asyncio.Server:
    """A server that has its address, and is still to be started."""
    options: dict[str, Any] = {"limit": _MAX_REQUEST_BYTES, "start_serving": False}
    where, handle = parse_address(address), partial(_handle, pages)
    try:
        if isinstance(where, str):
            _check_vacant(where)
            server = await asyncio.start_unix_server(handle, where, **options)
        else:
            server = await asyncio.start_server(handle, *where, **options)
        # Until it listens, another socket can still be bound to the same address.
        for bound in server.sockets:
            with bound.dup() as same:
                same.listen()
    except OSError as error:
        reason = (
            os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
        )
        raise MeadcastError(
            f"cannot listen on {address}: {reason}; choose another address with --listen"
        ) from None
    return server


def _check_vacant(path: str) -> None:
    """asyncio replaces a socket's file even while another process serves it."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
            probe.connect(path)
            raise OSError(errno.EADDRINUSE, path)


async def _handle(pages: Pages, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    gone = (OSError, EOFError, asyncio.LimitOverrunError, asyncio.CancelledError)
    with contextlib.closing(writer), contextlib.suppress(*gone):
        async with asyncio.timeout(_CLIENT_SECONDS):
            request = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1")
            method, _, rest = request.partition(" ")
            path = rest.partition(" ")[0].partition("?")[0]
            if method != "GET":
                page = Page(b"only GET\n", status=HTTPStatus.METHOD_NOT_ALLOWED)
            elif path not in pages:
                page = Page(f"try {', '.join(pages)}\n".encode(), status=HTTPStatus.NOT_FOUND)
            else:
                page = await pages[path]()
            head = (
                f"HTTP/1.0 {page.status.value} {page.status.phrase}\r\n"
                f"Content-Type: {page.content_type}\r\nContent-Length: {len(page.body)}\r\n\r\n"
            )
            writer.write(head.encode() + page.body)
            await writer.drain()
