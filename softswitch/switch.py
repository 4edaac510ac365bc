"""A switch inside the calling process, with no sockets and no privileges."""

import json
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from google.protobuf import text_format
from p4.config.v1 import p4info_pb2

from softswitch.engine import COUNTER, Engine
from softswitch.errors import Code, PipelineError, SoftswitchError
from softswitch.p4rt.common import Message
from softswitch.p4rt.device import Device


class Switch:
    """A pipeline with empty tables. Instances share nothing; each is for one thread at a time."""

    def __init__(self, bmv2_json: bytes, p4info: Message) -> None:
        self.p4info = p4info
        self._engine = Engine(bytes(bmv2_json))
        self._device = Device(self._engine, p4info)

    @classmethod
    def from_files(cls, bmv2_json: str | PathLike[str], p4info: str | PathLike[str]) -> "Switch":
        """Loads what p4c wrote: the JSON, and the P4Info in text format."""
        message = p4info_pb2.P4Info()
        try:
            document, data = Path(bmv2_json).read_bytes(), Path(p4info).read_bytes()
            lines = data.decode(json.detect_encoding(data)).splitlines()
            text_format.ParseLines(lines, message, allow_unknown_field=True)
        except OSError as error:
            raise PipelineError(f"cannot read {error.filename}: {error.strerror}") from None
        except (text_format.ParseError, UnicodeError) as error:
            raise PipelineError(f"{p4info} is not a P4Info in text format: {error}") from None
        if not message.ListFields():
            raise PipelineError(f"{p4info} holds no P4Info")
        return cls(document, message)

    def write(self, updates: Iterable[Message]) -> None:
        """Applies P4Runtime Update messages. Raises WriteError after applying all that it can."""
        self._device.write(updates)

    def read(self, entities: Iterable[Message]) -> list[Message]:
        """Answers P4Runtime Entity messages, wildcards included."""
        return list(self._device.read(entities))

    def process(
        self, port: int, frame: bytes, *, now_ns: int | None = None
    ) -> list[tuple[int, bytes]]:
        """The frames that leave, with their ports, when one arrives. May raise PacketFault.

        `now_ns` is the time since the switch started, for meters and timestamps.
        """
        return self._engine.process(port, bytes(frame), now_ns)

    @property
    def passes(self) -> int:
        """How often ingress has run: once for each arrival, recirculation and resubmission."""
        return self._engine.statistics[0]

    def counter(self, name: str) -> list[int]:
        """The packets at each index of a counter, given by its name or alias in the P4Info."""
        for info in self.p4info.counters:
            if name in (info.preamble.name, info.preamble.alias):
                array = self._engine.layout.counters[info.preamble.name]
                start = self._engine.counters + array.start * COUNTER.size
                cells = self._engine.read(start, array.size * COUNTER.size)
                return [packets for packets, _ in COUNTER.iter_unpack(cells)]
        raise SoftswitchError(f"the P4Info has no counter {name!r}", Code.NOT_FOUND)
