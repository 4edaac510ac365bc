"""A compiled P4 program, and the requests that depend on it alone."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

from google.protobuf import text_format
from p4.config.v1 import p4info_pb2
from p4.v1 import p4runtime_pb2 as pb

from meadcast.errors import MeadcastError
from meadcast.p4rt import codec
from meadcast.p4rt.entities import Change, Entity, PacketIn, Value, difference, number
from meadcast.p4rt.schema import Schema
from meadcast.resources import BUILD_DIR

_CACHED_CHANGES = 4096


class Pipeline:
    """`counter_names` names the cells of counter arrays, by index.

    Pure-Python protobuf is slow, and serialised messages merge when they are joined. So what
    many switches share is serialised once here, and each client puts its own header in front.
    """

    def __init__(
        self,
        device_config: bytes,
        p4info_text: str,
        counter_names: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.device_config = device_config
        self.p4info = text_format.Parse(p4info_text, p4info_pb2.P4Info(), allow_unknown_field=True)
        self.schema = Schema(self.p4info)
        self.counter_names = counter_names or {}
        digest = hashlib.sha256(device_config + p4info_text.encode()).digest()
        self.cookie = int.from_bytes(digest[:8])
        self.write_body = lru_cache(_CACHED_CHANGES)(self._write_body)

    @staticmethod
    @cache
    def load(name: str, directory: Path = BUILD_DIR) -> "Pipeline":
        """Reads NAME.json and NAME.p4info.txtpb, and manifest.json if there is one."""
        manifest = directory / "manifest.json"
        try:
            programs = json.loads(manifest.read_text())["programs"] if manifest.exists() else {}
            return Pipeline(
                (directory / f"{name}.json").read_bytes(),
                (directory / f"{name}.p4info.txtpb").read_text(),
                programs.get(name, {}).get("counters"),
            )
        except (OSError, ValueError, text_format.ParseError) as error:
            raise MeadcastError(f"cannot load the pipeline {name}: {error}") from None

    def updates(self, intended: Iterable[Entity], current: Iterable[Entity] = ()) -> list[Any]:
        """The `Update` messages that lead to `intended`, from an empty switch by default."""
        batches = difference(current, intended)
        return [codec.encode(self.schema, change) for batch in batches for change in batch]

    def packet_out(self, payload: bytes, metadata: Mapping[str, Value]) -> bytes:
        """A serialised `StreamMessageRequest`."""
        message = pb.StreamMessageRequest(packet={"payload": payload})
        for name, value in metadata.items():
            field = self.schema.headers["packet_out"].fields[name]
            message.packet.metadata.add(metadata_id=field.id, value=field.encode(number(value)))
        return bytes(message.SerializeToString())

    def packet_in(self, message: Any) -> PacketIn:
        header = self.schema.headers.get("packet_in")
        fields = header.fields.by_id if header else {}
        metadata = {
            fields[item.metadata_id].name: int.from_bytes(item.value)
            for item in message.metadata
            if item.metadata_id in fields
        }
        return PacketIn(message.payload, metadata)

    @cached_property
    def config_body(self) -> bytes:
        """A `SetForwardingPipelineConfigRequest` that is addressed to no switch yet."""
        request = pb.SetForwardingPipelineConfigRequest(action="VERIFY_AND_COMMIT")
        request.config.p4info.CopyFrom(self.p4info)
        request.config.p4_device_config = self.device_config
        request.config.cookie.cookie = self.cookie
        return bytes(request.SerializeToString())

    def _write_body(self, change: Change) -> bytes:
        update = codec.encode(self.schema, change)
        return bytes(pb.WriteRequest(updates=[update]).SerializeToString())
