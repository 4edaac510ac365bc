"""Opens the switch's ports, and starts and stops the thread that serves them (forwarder.c)."""

import contextlib
import ctypes
import mmap
import socket
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from softswitch.engine import Engine
from softswitch.errors import Code, SoftswitchError

DEFAULT_RING_FRAMES = 2048

_SLOT_SIZE = 2048  # a longer frame takes the slower way, through the socket's own queue
_BLOCK_SIZE = 1 << 16
_SOCKET_BUFFER = 4 << 20
_JUMBO_FRAME = 10 << 10  # Linux doubles a buffer's size, for what it adds to each frame
_VLAN_TAG = 4

# From linux/if_packet.h, linux/if_ether.h and asm-generic/socket.h.
_SOL_PACKET, _ETH_P_ALL = 263, 3
_ADD_MEMBERSHIP, _RX_RING, _COPY_THRESH, _VERSION, _RESERVE, _IGNORE_OUTGOING = 1, 5, 7, 10, 12, 23
_STATISTICS, _TPACKET_V2, _MR_PROMISC = 6, 1, 1
_FORCED = {socket.SO_SNDBUF: 32, socket.SO_RCVBUF: 33}


class _Port(ctypes.Structure):
    _fields_ = (
        ("ring", ctypes.c_void_p),
        ("slot_size", ctypes.c_uint32),
        ("slot_count", ctypes.c_uint32),
        ("next_slot", ctypes.c_uint32),
        ("number", ctypes.c_uint32),
        ("socket", ctypes.c_int),
        ("served", ctypes.c_bool),
        ("unsent", ctypes.c_uint64),
        ("incomplete", ctypes.c_uint64),
        ("misdirected", ctypes.c_uint64),
    )


class Loss(NamedTuple):
    """A way in which the switch itself, and not its program, loses frames."""

    reason: str
    story: str  # goes on from "frames that"
    frames: int


class Ports:
    """`cpu` is the control plane's end of the CPU port: one message is one frame."""

    def __init__(
        self, interfaces: Mapping[int, str], cpu_port: int | None, ring_frames: int
    ) -> None:
        self._resources = contextlib.ExitStack()
        self._running: tuple[Engine, int] | None = None
        self._sockets: dict[int, socket.socket] = {}
        self._overflows: Counter[int] = Counter()
        self._earlier_faults = 0
        self.cpu: socket.socket | None = None
        self.unread = 0  # packet-ins that a slow controller had no room for
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._resources)
            ports = [self._open(number, name, ring_frames) for number, name in interfaces.items()]
            if cpu_port is not None:
                ports.append(self._open_cpu(cpu_port))
            on_failure.pop_all()
        self._ports = (_Port * len(ports))(*ports)

    def attach(self, engine: Engine) -> None:
        """From now on, frames go through this engine."""
        if not self._running:
            for number in self._sockets:  # With no pipeline, nothing was expected to get through.
                self._new_overflows(number)
        self._detach()
        forwarder = engine.library.forwarder_start(engine.address, self._ports, len(self._ports))
        if not forwarder:
            raise SoftswitchError("cannot start the forwarding thread", Code.RESOURCE_EXHAUSTED)
        self._running = engine, forwarder

    def losses(self) -> Iterator[Loss]:
        """Since the first pipeline. A reason comes once for each port that it can apply to."""
        for port in self._ports:
            number = port.number
            if port.ring:
                if self._running:
                    self._overflows[number] += self._new_overflows(number)
                yield Loss("ring_full", f"found port {number}'s ring full", self._overflows[number])
                story = f"were too long for port {number}'s ring, and found its socket full"
                yield Loss("jumbo_queue_full", story, port.incomplete)
            yield Loss("port_refused", f"could not be sent on port {number}", port.unsent)
        misdirected = sum(port.misdirected for port in self._ports)
        yield Loss("no_such_port", "were sent to a port that does not exist", misdirected)
        faults = self._earlier_faults + (self._running[0].statistics[1] if self._running else 0)
        yield Loss("program_fault", "met a fault in the program", faults)
        yield Loss("controller_busy", "the controller was too slow to take", self.unread)

    def close(self) -> None:
        self._detach()
        self._resources.close()

    def _detach(self) -> None:
        if self._running:
            engine, forwarder = self._running
            engine.library.forwarder_stop(forwarder)
            self._earlier_faults += engine.statistics[1]
            self._running = None

    def _new_overflows(self, number: int) -> int:
        """The kernel starts from zero each time that it is asked."""
        statistics = self._sockets[number].getsockopt(_SOL_PACKET, _STATISTICS, 8)
        return int(struct.unpack("II", statistics)[1])

    def _open(self, number: int, interface: str, frames: int) -> _Port:
        blocks = -(-frames * _SLOT_SIZE // _BLOCK_SIZE)
        slots = blocks * _BLOCK_SIZE // _SLOT_SIZE
        try:
            index = socket.if_nametoindex(interface)
            # With no protocol until it is bound, it hears nothing from other interfaces.
            link = self._resources.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
            _enlarge_buffers(link, min(max(_SOCKET_BUFFER, slots * _JUMBO_FRAME), 1 << 29))
            for option, value in (
                (_VERSION, struct.pack("i", _TPACKET_V2)),
                (_RESERVE, struct.pack("i", _VLAN_TAG)),
                (_COPY_THRESH, struct.pack("i", 1)),
                (_IGNORE_OUTGOING, struct.pack("i", 1)),
                (_ADD_MEMBERSHIP, struct.pack("iHH8x", index, _MR_PROMISC, 0)),
                (_RX_RING, struct.pack("4I", _BLOCK_SIZE, blocks, _SLOT_SIZE, slots)),
            ):
                link.setsockopt(_SOL_PACKET, option, value)
            ring = self._resources.enter_context(mmap.mmap(link.fileno(), blocks * _BLOCK_SIZE))
            link.bind((interface, _ETH_P_ALL))
        except (OSError, ValueError) as error:
            cure = "; run as root or in a user namespace" * isinstance(error, PermissionError)
            cause = getattr(error, "strerror", None) or error
            raise SoftswitchError(f"cannot open interface {interface!r}: {cause}{cure}") from None
        self._sockets[number] = link
        address = ctypes.addressof(ctypes.c_char.from_buffer(ring))
        return _Port(address, _SLOT_SIZE, slots, 0, number, link.fileno())

    def _open_cpu(self, number: int) -> _Port:
        ends = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        for end in ends:
            self._resources.enter_context(end).setblocking(False)
            _enlarge_buffers(end, _SOCKET_BUFFER)
        self.cpu = ends[0]
        return _Port(number=number, socket=ends[1].fileno())


def _enlarge_buffers(link: socket.socket, size: int) -> None:
    """So that a queueing discipline on the interface decides what is dropped, not the socket."""
    for option, forced in _FORCED.items():
        try:
            link.setsockopt(socket.SOL_SOCKET, forced, size)
        except PermissionError:
            link.setsockopt(socket.SOL_SOCKET, option, size)
