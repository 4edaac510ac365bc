"""The headers that carry packet-in and packet-out metadata across the CPU port."""

from softswitch.errors import SoftswitchError
from softswitch.layout import ones
from softswitch.p4rt.common import Message, decode, encode


class ControllerHeader:
    def __init__(self, p4info: Message, name: str) -> None:
        fields = [
            field
            for header in p4info.controller_packet_metadata
            if header.preamble.name == name
            for field in header.metadata
        ]
        if not all(0 <= field.bitwidth <= 0xFFFF for field in fields):
            raise SoftswitchError(f"the P4Info's {name} header has a field of an impossible width")
        self._size = (sum(field.bitwidth for field in fields) + 7) // 8
        self._fields: dict[int, tuple[str, int, int]] = {}
        shift = 8 * self._size
        for field in fields:
            shift -= field.bitwidth
            self._fields[field.id] = field.name, field.bitwidth, shift

    def frame(self, packet_out: Message) -> bytes:
        """Metadata that is left out is zero, as in bmv2."""
        header = 0
        for metadata in packet_out.metadata:
            if metadata.metadata_id not in self._fields:
                raise SoftswitchError(f"packet_out has no metadata with id {metadata.metadata_id}")
            name, width, shift = self._fields[metadata.metadata_id]
            header |= decode(metadata.value, width, name) << shift
        return header.to_bytes(self._size) + bytes(packet_out.payload)

    def fill(self, packet_in: Message, frame: bytes) -> bool:
        """False if the frame is too short to have the header."""
        header = int.from_bytes(frame[: self._size])
        packet_in.payload = frame[self._size :]
        for number, (_, width, shift) in self._fields.items():
            packet_in.metadata.add(metadata_id=number, value=encode(header >> shift & ones(width)))
        return len(frame) >= self._size
