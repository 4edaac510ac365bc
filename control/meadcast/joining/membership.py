"""Holds a receiver's lease with a sender, in a thread."""

import contextlib
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from ipaddress import IPv6Address
from pathlib import Path
from typing import Self

from meadcast.addresses import parse_address, parse_port
from meadcast.errors import MeadcastError
from meadcast.joining import messages
from meadcast.joining.host import Host, resolve
from meadcast.joining.messages import JOIN_PORT, NO_KEY, Report
from meadcast.joining.state import ENDED, SERVED, Holder, State
from meadcast.keyfile import read_keys

_LEAVING_SECONDS = 1
_LOOK_GAP, _EARLY_LOOK_GAP, _EARLY = 2, 0.25, 3  # an application mostly binds as it starts
_READS_AT_ONCE, _SAMPLES_A_SECOND = 16, 100
_LONGEST_MESSAGE = 128  # the rest of a sample is padding


class Membership:
    """Asks `sender` for its stream at this host's `port`, until it is closed. Needs no privilege.

    It rejoins by itself after a restart of the sender. `on_change` is called from its thread, when
    `state` or `declined` has changed.
    """

    _host = Host()

    def __init__(
        self,
        sender: str | IPv6Address,
        port: int,
        *,
        join_port: int = JOIN_PORT,
        key_file: Path | None = None,
        share: bool = True,
        address: str | IPv6Address | None = None,
        on_change: Callable[["Membership"], None] = lambda _: None,
    ) -> None:
        self.sender, self.port = resolve(str(sender)), parse_port(str(port))
        self.address = self._fixed = parse_address(str(address)) if address else None
        self.state, self.keeps_ports = State.JOINING, False
        self.declined = ""  # why it cannot take a shared copy, although it was allowed to
        self._to = str(self.sender), parse_port(str(join_port))
        self._key = read_keys(Path(key_file))[0] if key_file else NO_KEY
        self._share, self._on_change = share, on_change
        self._holder = Holder(self.port)
        self._control: socket.socket | None = None
        self._groups: dict[int, socket.socket] = {}
        self._interface: int | None = None
        self._obstacle = self._group_error = ""
        self._second = self._samples = 0
        try:
            self._open()
        except OSError as error:
            if self._fixed:
                raise MeadcastError(f"cannot join as {self._fixed}: {error.strerror}") from None
        self._changed = threading.Condition()
        self._closing, self._close = socket.socketpair()
        self._thread = threading.Thread(target=self._run, name="meadcast-join", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Leaves. Waits for the sender's word that the stream has stopped, a second at most."""
        self._close.close()
        self._thread.join()

    def wait(self, timeout: float | None = None) -> bool:
        """Waits until the sender serves this receiver. False on timeout, or if it has ended."""
        with self._changed:
            self._changed.wait_for(lambda: self.state in SERVED | ENDED, timeout)
            return self.state in SERVED

    def _run(self) -> None:
        holder, started = self._holder, time.monotonic()
        look_at, leave_by = started, None
        try:
            while holder.state not in ENDED:
                now = time.monotonic()
                if leave_by and (now >= leave_by or not holder.has_cookie):
                    holder.state = State.LEFT
                    break
                if now >= look_at:
                    look_at = now + (_EARLY_LOOK_GAP if now < started + _EARLY else _LOOK_GAP)
                    self._review_sharing()
                if now >= holder.report_at:
                    self._send(holder.ask(now))
                self._announce()
                if self._listen(min(holder.report_at, look_at) - now, not leave_by):
                    holder.leaving, holder.report_at = True, 0
                    leave_by = time.monotonic() + _LEAVING_SECONDS
        finally:
            for sock in filter(None, (self._control, self._closing, *self._groups.values())):
                sock.close()
            self._announce()

    def _listen(self, timeout: float, closable: bool) -> bool:
        """Handles what arrives. True if it is to close."""
        poller = select.poll()
        sockets = [*self._groups.values(), *filter(None, [self._control])]
        for sock in (*sockets, *[self._closing] * closable):
            poller.register(sock, select.POLLIN)
        ready = dict(poller.poll(max(0, timeout) * 1000))
        # Samples come first, so that an answer to the sender never overtakes their confirmation.
        for message in [m for sock in sockets if sock.fileno() in ready for m in _waiting(sock)]:
            self._handle(message, time.monotonic())
        return self._closing.fileno() in ready

    def _handle(self, message: bytes, now: float) -> None:
        holder = self._holder
        if nonce := messages.sample_nonce(message):
            self._samples = 1 + self._samples * (int(now) == self._second)
            self._second = int(now)
            if holder.has_cookie and self._samples <= _SAMPLES_A_SECOND:
                self._send(holder.tell(now, nonce))
        elif answer := messages.decode_answer(message):
            news = holder.receive(answer, bool(messages.sealing_key(message, [self._key])), now)
            self._follow_orders()
            if news:
                self._send(holder.tell(now))

    def _follow_orders(self) -> None:
        wanted = set(self._holder.orders.groups)
        for group in self._groups.keys() - wanted:
            self._groups.pop(group).close()
        try:
            for group in wanted - self._groups.keys() if self._interface else ():
                self._groups[group] = self._host.group_socket(group, self._interface or 0)
        except OSError as error:
            self._group_error = f"this host cannot join a multicast group ({error.strerror})"
            self._review_sharing()

    def _review_sharing(self) -> None:
        self._obstacle = self._group_error if self._share else ""
        if self._share and self.address:
            if not self._interface:
                self._obstacle = "this host does not say which interface has its address"
            elif self._host.bound_to_one_address(self.port, self.address):
                self._obstacle = f"the program at port {self.port} listens on one address, not [::]"
        declines = not self._share or bool(self._obstacle)
        if declines != self._holder.declines:
            self._holder.declines, self._holder.report_at = declines, 0

    def _open(self) -> None:
        self._control = self._host.control_socket(self.sender, self._fixed)
        self.address = IPv6Address(self._control.getsockname()[0].partition("%")[0])
        self._interface = self._host.interface_of(self.address)

    def _send(self, report: Report) -> None:
        """Having no route is the same as a message that is lost."""
        try:
            if not self._control:
                self._open()
            assert self._control
            self._control.sendto(messages.encode_report(report, self._key), self._to)
        except OSError:
            self._check_address()
        if self._holder.state is State.NO_ANSWER:
            self._check_address()

    def _check_address(self) -> None:
        """Linux goes on sending from an address that it no longer has."""
        if (
            self._control
            and self.address
            and self._host.interface_of(self.address) != self._interface
        ):
            self._control.close()
            self._control = None
            self._holder.start_over()
            self._follow_orders()

    def _announce(self) -> None:
        holder = self._holder
        if (holder.state, self._obstacle) != (self.state, self.declined):
            with self._changed:
                self.state, self.declined = holder.state, self._obstacle
                self.keeps_ports = holder.orders.keeps_ports
                self._changed.notify_all()
            self._on_change(self)


def _waiting(sock: socket.socket) -> Iterator[bytes]:
    with contextlib.suppress(OSError):
        for _ in range(_READS_AT_ONCE):
            yield sock.recv(_LONGEST_MESSAGE)
