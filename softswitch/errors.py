"""What can go wrong. Every message is one line and names the cause."""

import enum
from collections.abc import Sequence


class Code(enum.IntEnum):
    """The gRPC status codes that P4Runtime uses."""

    OK = 0
    UNKNOWN = 2
    INVALID_ARGUMENT = 3
    NOT_FOUND = 5
    ALREADY_EXISTS = 6
    PERMISSION_DENIED = 7
    RESOURCE_EXHAUSTED = 8
    FAILED_PRECONDITION = 9
    OUT_OF_RANGE = 11
    UNIMPLEMENTED = 12
    INTERNAL = 13
    UNAVAILABLE = 14


class SoftswitchError(Exception):
    """The base of the switch's errors, with the status code that a P4Runtime client gets."""

    def __init__(self, message: str, code: Code = Code.INVALID_ARGUMENT) -> None:
        super().__init__(message)
        self.code = code


class PipelineError(SoftswitchError):
    """A pipeline is malformed, or uses a construct that the switch lacks."""


class PacketFault(SoftswitchError):
    """The program did something to a packet that would abort or hang bmv2."""


class BatchError(SoftswitchError):
    """Part of a batch failed. `results` has an error or None for each item; the rest were done."""

    item: str

    def __init__(self, results: Sequence[SoftswitchError | None]) -> None:
        failures = [(index, error) for index, error in enumerate(results) if error]
        index, first = failures[0]
        summary = f"{len(failures)} of {len(results)} {self.item}s failed"
        super().__init__(f"{summary}, first {self.item} {index}: {first}", Code.UNKNOWN)
        self.results = results


class WriteError(BatchError):
    item = "update"


class ReadError(BatchError):
    item = "read"


def unsupported(construct: str, name: object = None) -> PipelineError:
    named = construct if name is None else f"{construct} {name!r:.80}"
    return PipelineError(f"the embedded switch does not support {named}")
