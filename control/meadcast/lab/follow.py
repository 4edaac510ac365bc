"""Carries edits of the file that a lab was started from into the lab."""

from pathlib import Path

from meadcast.controller.stamps import file_stamps
from meadcast.errors import MeadcastError
from meadcast.lab import launch
from meadcast.lab.layout import Layout
from meadcast.lab.locate import Home
from meadcast.topology import Topology, edit, load

INTERVAL_MS = 250


class Follower:
    def __init__(self, home: Home, path: Path) -> None:
        self.complaint = ""  # why the file's last edit is not wholly in force
        self._home, self._path = home, path
        self._first = self._last = load(path)
        self._seen = self._read = file_stamps(self._last.files)

    def poll(self) -> bool:
        """Whether the live topology has changed. An editor gets one interval to finish writing."""
        previous, self._seen = self._seen, file_stamps(self._last.files)
        if self._seen != previous or self._seen == self._read:
            return False
        self._read = self._seen
        try:
            edited = load(self._path)
            launch.rewrite(self._home, lambda live: edit.carry_over(self._last, edited, live))
            self._last = edited
            rewired = _wiring(edited) != _wiring(self._first)
        except MeadcastError as error:
            self.complaint = str(error)
            return False
        restart = f"{self._path}: only settings and costs change live; the rest needs a new lab"
        self.complaint = restart if rewired else ""
        return True


def _wiring(topology: Topology) -> object:
    addresses = {
        name: (router.address, router.meadcast) for name, router in topology.routers.items()
    }
    return Layout(topology).ends, set(topology.lans), addresses, topology.wire
