"""The format of the JSON that the benchmarks with a report print and save.

Times are in seconds and rates in bits a second. Savings, losses and shares are fractions. A cost or
load is frame bytes for each byte of the stream that was delivered.
"""

from typing import Literal, NotRequired, TypedDict, final

FORMAT = 1  # rises when a field is removed or changes its meaning

Saving = Literal["network_saving", "upstream_saving"]


class Machine(TypedDict):
    cpu: str
    cores: int
    kernel: str
    python: str
    load_at_start: float


class Heading(TypedDict):
    """Every result starts with these."""

    format: int
    benchmark: str
    version: str
    command: str
    date: str
    target: str
    machine: Machine


class Network(TypedDict):
    routers: list[str]
    links: list[list[str]]
    lans: dict[str, str]  # the router of each


class Members(TypedDict):
    sender_lans: dict[str, str]  # by sender
    receiver_lans: list[str]


class Savings(TypedDict):
    """Against unicast."""

    network_saving: float
    upstream_saving: float


class Delays(TypedDict):
    latency: float
    latency_p99: float
    jitter: float


# `from` is a keyword, so this one cannot be a class.
Link = TypedDict(
    "Link",
    {"from": str, "to": str, "packets": NotRequired[int], "bytes": NotRequired[int], "load": float},
)


class Stream(Savings, Delays):
    size: int
    datagrams: int
    offered_rate: float
    network_bytes: int
    upstream_bytes: int
    network_cost: float
    upstream_cost: float
    expected: int
    lost: int
    loss: float
    duplicates: int
    damaged: int
    lost_at_sockets: int
    cores: dict[str, float]
    links: list[Link]


class Transfer(TypedDict):
    bytes: int
    link_rate: float
    seconds: float
    lost: int
    saving: float


class SchemeResult(Stream):
    rate: float
    predicted: Savings
    transfer: NotRequired[Transfer]


class ThesisFigure(TypedDict):
    usual: float
    best: float


class ExperimentResult(Savings, Members):
    """The figures outside `schemes` are MEADcast's."""

    case: str
    title: str
    per_stub: int | None
    senders: list[str]
    receivers: int
    support: list[str]
    planner: str
    planning: list[str]
    size: int
    rate: float
    lost: int
    duplicates: int
    damaged: int
    loss: float
    predicted: Savings
    thesis: dict[str, ThesisFigure]
    discovery: dict[str, float]
    capable: list[str]
    schemes: dict[str, SchemeResult]


class UseCaseResult(Heading, ExperimentResult):
    """Of `meadcast bench uc1` and the other single experiments."""

    network: Network


@final
class SavingTarget(TypedDict):
    what: str
    at_least: float
    measured: float | None
    predicted: float | None
    thesis: ThesisFigure | None
    met: bool


@final
class LossTarget(TypedDict):
    what: str
    under: float
    measured: float | None
    kept_pace: bool
    thesis: str
    met: bool


class StandardResult(Heading):
    """Of `meadcast bench standard`."""

    seconds: float
    targets: list[SavingTarget | LossTarget]
    failures: list[str]
    experiments: dict[str, list[ExperimentResult]]  # by the part of the report
    network: Network


class Recovery(TypedDict):
    outage: float
    recovered: bool
    duplicates_in_failure: int


class Contest(Delays, Recovery):
    network_cost: float
    upstream_cost: float
    stress_max: int
    stress_mean: float
    stretch_mean: float
    stretch_max: float
    state_entries: int
    state_routers: int
    control_rate: float  # bytes a second
    control_rate_calculated: float
    lost: int
    duplicates: int
    damaged: int
    links: list[Link]


class Run(Contest):
    scheme: str
    deployment: int  # percent of the routers


class SchemeTraits(TypedDict):
    title: str
    uses_routers: bool
    routers: str
    receivers: str
    control: str
    repair: str


class CompareResult(Heading, Members):
    """Of `meadcast bench compare`."""

    seconds: float
    receivers: int
    size: int
    datagrams_per_second: float
    failed_link: list[str]
    seed: int
    capable: dict[str, list[str]]  # by deployment
    schemes: dict[str, SchemeTraits]
    failures: list[str]
    runs: list[Run]
    network: Network
