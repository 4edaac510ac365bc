"""What can go wrong between a client and a switch."""

from collections.abc import Sequence
from typing import NamedTuple

from meadcast.errors import MeadcastError
from meadcast.p4rt.entities import Change


class P4RuntimeError(MeadcastError):
    """A switch cannot be reached or refuses a request. `code` is gRPC's name for the cause."""

    def __init__(self, message: str, code: str = "UNKNOWN") -> None:
        super().__init__(" ".join(message.split()))
        self.code = code

    @property
    def passing(self) -> bool:
        """Whether the cause is the connection or the election, and not the request."""
        return self.code in ("UNAVAILABLE", "DEADLINE_EXCEEDED", "CANCELLED", "PERMISSION_DENIED")


class Refusal(NamedTuple):
    change: Change
    code: str
    reason: str


class WriteError(P4RuntimeError):
    """The switch refused these changes of a batch, and made the others."""

    def __init__(self, message: str, refusals: Sequence[Refusal]) -> None:
        super().__init__(message, refusals[0].code)
        self.refusals = refusals
