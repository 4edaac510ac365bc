"""Receivers that join and leave, spread over processes: one interpreter cannot run a thousand."""

import contextlib
import multiprocessing
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

from meadcast.errors import MeadcastError
from meadcast.lab import Lab
from meadcast.lab.joins import Member

_HOSTS_A_PROCESS = 64
_PATIENCE = 30

Times = dict[str, list[float]]  # the seconds that each "join" and "leave" took


class Crowd:
    def __init__(self, process_of: dict[str, ProcessPoolExecutor]) -> None:
        self._process_of = process_of

    def move(self, host: str) -> None:
        """It starts to join, or to leave if it is a member."""
        self._process_of[host].submit(_move, host)

    def settle(self) -> Times:
        """Waits for the moves since the last call."""
        times: Times = {"join": [], "leave": []}
        for part in [process.submit(_settle) for process in set(self._process_of.values())]:
            for kind, seconds in part.result().items():
                times[kind] += seconds
        return times


@contextlib.contextmanager
def crowd(lab: Lab, sender: str, hosts: Sequence[str], port: int) -> Iterator[Crowd]:
    """At its end the members vanish without leaving."""
    context = multiprocessing.get_context("spawn")
    process_of: dict[str, ProcessPoolExecutor] = {}
    with contextlib.ExitStack() as processes:
        for start in range(0, len(hosts), _HOSTS_A_PROCESS):
            process = ProcessPoolExecutor(1, context, _attach, (lab.name, sender, port))
            processes.enter_context(process)
            process_of |= dict.fromkeys(hosts[start : start + _HOSTS_A_PROCESS], process)
        everyone = Crowd(process_of)
        everyone.settle()
        yield everyone


class _Part:
    """What one process holds."""

    def __init__(self, lab: str, sender: str, port: int) -> None:
        self._lab, self._sender, self._port = Lab(lab), sender, port
        self._members: dict[str, Member] = {}
        self._turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._moves: list[threading.Thread] = []
        self._times: Times = {"join": [], "leave": []}

    def move(self, host: str) -> None:
        self._moves.append(threading.Thread(target=self._time, args=(host, self._turns[host])))
        self._moves[-1].start()

    def settle(self) -> Times:
        for move in self._moves:
            move.join()
        if failed := len(self._moves) - sum(map(len, self._times.values())):
            raise MeadcastError(f"{failed} receivers could not join within {_PATIENCE} s")
        times, self._times, self._moves = self._times, {"join": [], "leave": []}, []
        return times

    def _time(self, host: str, turn: threading.Lock) -> None:
        with turn:
            started = time.monotonic()
            if member := self._members.pop(host, None):
                member.close()
                self._times["leave"].append(time.monotonic() - started)
                return
            member = self._members[host] = Member(self._lab, self._sender, host, self._port)
            if member.wait(_PATIENCE):
                self._times["join"].append(time.monotonic() - started)


_parts: list[_Part] = []


def _attach(lab: str, sender: str, port: int) -> None:
    _parts.append(_Part(lab, sender, port))


def _move(host: str) -> None:
    _parts[0].move(host)


def _settle() -> Times:
    return _parts[0].settle()
