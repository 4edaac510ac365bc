"""Opens the switch's ports, and starts and stops the thread that serves them (forwarder.c)."""

import contextlib
import ctypes
import mmap
import socket
import struct
from collections.abc import Mapping

from softswitch.engine import Engine
from softswitch.errors import Code, SoftswitchError

DEFAULT_RING_FRAMES = 1024

_SLOT_SIZE = 2048  # a longer frame takes the slower way, through the socket's own queue
_BLOCK_SIZE = 1 << 16
_SOCKET_BUFFER = 4 << 20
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
        ("unsent", ctypes.c_uint64),
    )


class Ports:
    """`cpu` is the control plane's end of the CPU port: one message is one frame."""

    def __init__(
        self, interfaces: Mapping[int, str], cpu_port: int | None, ring_frames: int
    ) -> None:
        self._resources = contextlib.ExitStack()
        self._running: tuple[Engine, int] | None = None
        self._sockets: dict[int, socket.socket] = {}
        self.cpu: socket.socket | None = None
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._resources)
            ports = [self._open(number, name, ring_frames) for number, name in interfaces.items()]
            if cpu_port is not None:
                ports.append(self._open_cpu(cpu_port))
            on_failure.pop_all()
        self._ports = (_Port * len(ports))(*ports)

    def attach(self, engine: Engine) -> None:
        """From now on, frames go through this engine."""
        self._detach()
        forwarder = engine.library.forwarder_start(engine.address, self._ports, len(self._ports))
        if not forwarder:
            raise SoftswitchError("cannot start the forwarding thread", Code.RESOURCE_EXHAUSTED)
        self._running = engine, forwarder

    def losses(self) -> list[str]:
        """A line for each way in which the switch itself has lost frames."""
        counts = {}
        for port in self._ports:
            if port.ring:
                statistics = self._sockets[port.number].getsockopt(_SOL_PACKET, _STATISTICS, 8)
                counts[f"found port {port.number}'s ring full"] = struct.unpack("II", statistics)[1]
            counts[f"could not be sent on port {port.number}"] = port.unsent
        if self._running:
            counts["met a fault in the program"] = self._running[0].statistics[1]
        return [f"frames that {what}: {count:,}" for what, count in counts.items() if count]

    def close(self) -> None:
        self._detach()
        self._resources.close()

    def _detach(self) -> None:
        if self._running:
            engine, forwarder = self._running
            engine.library.forwarder_stop(forwarder)
            self._running = None

    def _open(self, number: int, interface: str, frames: int) -> _Port:
        blocks = -(-frames * _SLOT_SIZE // _BLOCK_SIZE)
        slots = blocks * _BLOCK_SIZE // _SLOT_SIZE
        try:
            index = socket.if_nametoindex(interface)
            # With no protocol until it is bound, it hears nothing from other interfaces.
            link = self._resources.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
            _enlarge_buffers(link)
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
            _enlarge_buffers(end)
        self.cpu = ends[0]
        return _Port(number=number, socket=ends[1].fileno())


def _enlarge_buffers(link: socket.socket) -> None:
    """So that a queueing discipline on the interface decides what is dropped, not the socket."""
    for option, forced in _FORCED.items():
        try:
            link.setsockopt(socket.SOL_SOCKET, forced, _SOCKET_BUFFER)
        except PermissionError:
            link.setsockopt(socket.SOL_SOCKET, option, _SOCKET_BUFFER)
