"""Finds the settings of this machine that defeat MEADcast, and says how to cure each."""

import array
import contextlib
import fcntl
import json
import os
import shlex
import shutil
import socket
import struct
import subprocess
from collections.abc import Iterator

from meadcast.router import firewall
from meadcast.router.needs import SYSCTLS

_LISTING_SECONDS = 10
_MERGING = ("rx-gro-list", "rx-udp-gro-forwarding")

# From linux/sockios.h and linux/ethtool.h.
_SIOCETHTOOL, _GET_STRINGS, _COUNT_STRINGS, _GET_FEATURES = 0x8946, 0x1B, 0x37, 0x3A
_FEATURE_NAMES, _NAME_BYTES = 4, 32


def find() -> list[str]:
    return [*_firewalls(), *_hashing(), *_merging()]


def _firewalls() -> Iterator[str]:
    """A firewall is read with the program that made it, where that is installed."""
    saved = {name: _output(f"{name}-save") for name in ("ip6tables-nft", "ip6tables-legacy")}
    if not any(saved.values()):
        saved = {"ip6tables": _output("ip6tables-save")}
    try:
        for program, rules in saved.items():
            yield from firewall.ip6tables_warnings(rules, program)
        if listing := _output("nft", "--json", "--terse", "list", "ruleset"):
            yield from firewall.nft_warnings(json.loads(listing), any(saved.values()))
    except (ValueError, LookupError, TypeError):
        yield "cannot read the firewall's rules; they must accept `rt type 253 rt nexthdr 59`"


def _output(program: str, *arguments: str) -> str:
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        if found := shutil.which(program, path=path):
            command = [found, *arguments]
            done = subprocess.run(
                command, capture_output=True, timeout=_LISTING_SECONDS, check=True
            )
            return done.stdout.decode(errors="replace")
    return ""


def _hashing() -> Iterator[str]:
    with contextlib.suppress(FileNotFoundError):
        if int((SYSCTLS / "fib_multipath_hash_policy").read_text()) in (1, 3):
            yield (
                "ECMP may hash ports here, so data can take a path that discovery did not see, "
                "which costs bytes; run `sysctl -w net.ipv6.fib_multipath_hash_policy=0`"
            )


def _merging() -> Iterator[str]:
    for _, interface in socket.if_nameindex():
        with contextlib.suppress(OSError):
            active = _features(interface)
            if "rx-gro" in active and (merging := [each for each in _MERGING if each in active]):
                cure = shlex.join(["ethtool", "-K", interface]) + "".join(
                    f" {m} off" for m in merging
                )
                yield f"{interface} merges UDP packets, and merged MEADcast is lost; run `{cure}`"


def _features(interface: str) -> set[str]:
    """The offloads that are on, under ethtool's names."""

    def ask(request: bytes, room: int) -> bytes:
        buffer = array.array("B", request + bytes(room))
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as handle:
            pointer = struct.pack("16sP16x", os.fsencode(interface), buffer.buffer_info()[0])
            fcntl.ioctl(handle, _SIOCETHTOOL, pointer)
        return buffer.tobytes()[len(request) :]

    (count,) = struct.unpack("I", ask(struct.pack("I4xQ", _COUNT_STRINGS, 1 << _FEATURE_NAMES), 4))
    names = ask(struct.pack("3I", _GET_STRINGS, _FEATURE_NAMES, count), count * _NAME_BYTES)
    blocks = -(-count // 32)
    states = ask(struct.pack("2I", _GET_FEATURES, blocks), 16 * blocks)
    active = [word for (word,) in struct.iter_unpack("8xI4x", states)]
    return {
        name.rstrip(b"\0").decode()
        for bit, (name,) in enumerate(struct.iter_unpack(f"{_NAME_BYTES}s", names))
        if active[bit // 32] >> bit % 32 & 1
    }
