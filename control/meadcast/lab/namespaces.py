"""The system calls for namespaces, which Python 3.11 lacks, and the launcher of commands in nodes.

As a script, this file enters a node and becomes the command, so that streams, signals and the exit
status need no passing on. It imports only the standard library, which keeps that quick.
"""

import contextlib
import ctypes
import os
import signal
import socket
import sys
from collections.abc import Iterator, Sequence

MOUNT, HOSTNAME, USER, NETWORK = 0x20000, 0x4000000, 0x10000000, 0x40000000

_MS_BIND, _MS_REC, _MS_SLAVE = 1 << 12, 1 << 14, 1 << 19
_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def unshare(kinds: int) -> None:
    _check(_libc.unshare(kinds))


def current(kind: str) -> int:
    """A descriptor that keeps this thread's `net` or `user` namespace alive."""
    return os.open(f"/proc/thread-self/ns/{kind}", os.O_RDONLY)


def isolate() -> None:
    """Moves to an empty network, as root of a new user namespace if it takes that."""
    try:
        unshare(NETWORK)
    except PermissionError:
        maps = {
            "setgroups": "deny",
            "uid_map": f"0 {os.geteuid()} 1",
            "gid_map": f"0 {os.getegid()} 1",
        }
        unshare(USER)
        for name, text in maps.items():
            write(f"/proc/self/{name}", text)
        unshare(NETWORK)


def join(user: int, network: int) -> None:
    """Enters a lab's network for good. A lab without root admits only single-threaded callers."""
    try:
        _check(_libc.setns(network, NETWORK))
    except PermissionError:
        _check(_libc.setns(user, USER))
        _check(_libc.setns(network, NETWORK))


@contextlib.contextmanager
def visiting(network: int) -> Iterator[None]:
    home = current("net")
    try:
        _check(_libc.setns(network, NETWORK))
        yield
    finally:
        _check(_libc.setns(home, NETWORK))
        os.close(home)


def write(path: str, value: object) -> None:
    with open(path, "w") as file:  # noqa: PTH123 (pathlib would slow the launcher)
        file.write(str(value))


def private_mounts() -> None:
    unshare(MOUNT)
    _mount("none", "/", "", _MS_REC | _MS_SLAVE)


def mount_own_sys() -> None:
    """Makes /sys/class/net list the interfaces of the present network."""
    _mount("sysfs", "/sys", "sysfs", 0)


def _mount(source: str, target: str, kind: str, flags: int) -> None:
    words = map(os.fsencode, (source, target, kind))
    _check(_libc.mount(*words, ctypes.c_ulong(flags), None))


def follow_parent(parent: int, number: signal.Signals) -> None:
    """Asks for the signal when the parent ends, however it does."""
    _check(_libc.prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(number)))
    if os.getppid() != parent:
        signal.raise_signal(number)


def name_process(name: str) -> None:
    _check(_libc.prctl(_PR_SET_NAME, name.encode()[:15]))


def become(user: int, network: int, node: str, hosts_file: str, command: Sequence[str]) -> int:
    """Runs the command in a node in place of this process. Returns only if it cannot."""
    join(user, network)
    os.close(user)
    os.close(network)
    # These are comforts, and some containers forbid them.
    with contextlib.suppress(OSError):
        unshare(HOSTNAME)
        socket.sethostname(node)
        private_mounts()
        with contextlib.suppress(OSError):
            _mount(hosts_file, "/etc/hosts", "", _MS_BIND)
        mount_own_sys()
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execvp(command[0], list(command))
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else "its name is empty"
        print(f"meadcast lab: cannot run {command[0]!r} in {node}: {reason}", file=sys.stderr)
        return 127 if isinstance(error, FileNotFoundError) else 126


if __name__ == "__main__":
    sys.exit(become(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4], sys.argv[5:]))
