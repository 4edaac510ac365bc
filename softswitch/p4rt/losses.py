"""The frames that the switch itself has lost, as an extern that no P4Info lists."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from google.protobuf import struct_pb2
from p4.v1 import p4runtime_pb2

from softswitch.errors import Code, SoftswitchError
from softswitch.p4rt.common import Message
from softswitch.ports import Loss

EXTERN_TYPE = 0xF5  # P4Runtime leaves 0x81 to 0xfe to vendors


class Losses:
    """Reads as one entry, which holds a google.protobuf.Struct of the frames for each reason."""

    def __init__(self, count: Callable[[], Iterable[Loss]]) -> None:
        self._count = count

    def write(self, operation: int, message: Message) -> None:
        raise SoftswitchError("the embedded switch has no extern to write", Code.UNIMPLEMENTED)

    def read(self, query: Message) -> Iterator[Message]:
        """A wildcard finds nothing, so that a client which deletes all that it reads still can."""
        if query.extern_type_id == EXTERN_TYPE:
            totals: Counter[str] = Counter()
            for loss in self._count():
                totals[loss.reason] += loss.frames
            entity, frames = p4runtime_pb2.Entity(), struct_pb2.Struct()
            frames.update(totals)
            entity.extern_entry.extern_type_id = EXTERN_TYPE
            entity.extern_entry.entry.Pack(frames)
            yield entity
        elif query.extern_type_id:
            message = f"the embedded switch has no extern of type {query.extern_type_id}"
            raise SoftswitchError(message, Code.NOT_FOUND)
