"""Keeps a flow in order when some of its datagrams are cut. No I/O.

A P4 switch takes a pass for each copying, so packets with different lists overtake one another, and
that corrupts a stream such as MPEG-TS. While a flow has datagrams that are cut, their size is its
*lead*, and its smaller datagrams use the lead's lists.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

from meadcast.sender.batch import Shape
from meadcast.sender.datagram import Flow

REVIEW_SECONDS = 2.0


@dataclass
class _Lead:
    size: int
    shapes: list[Shape] = field(default_factory=list)  # of the datagrams that need its plan
    sent: int = 0  # by those, at the last review


class Leads:
    def __init__(self) -> None:
        self._leads: dict[Flow, _Lead] = {}
        self.next_review = 0.0

    def size(self, flow: Flow) -> int:
        lead = self._leads.get(flow)
        return lead.size if lead else 0

    def note(self, flow: Flow, size: int, shape: Shape) -> None:
        """This shape has the plan of its own size, and that plan cuts."""
        lead = self._leads.setdefault(flow, _Lead(size))
        lead.size = max(lead.size, size)
        lead.shapes.append(shape)

    def review(self, now: float, in_use: Collection[Shape]) -> bool:
        """Ends each lead that no datagram has needed since the last review. True if any ends."""
        self.next_review, count = now + REVIEW_SECONDS, len(self._leads)
        for flow, lead in list(self._leads.items()):
            if sum(shape.sent for shape in lead.shapes) == lead.sent:
                del self._leads[flow]
            lead.shapes = [shape for shape in lead.shapes if shape in in_use]
            lead.sent = sum(shape.sent for shape in lead.shapes)
        return len(self._leads) < count
