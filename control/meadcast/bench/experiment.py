"""What is to be measured, and what the prediction expects of it. No lab is needed."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from meadcast.errors import MeadcastError
from meadcast.lab import Target
from meadcast.lab.stream import MIN_SIZE
from meadcast.planning import Mtu, Planner, options
from meadcast.planning.cost import PLAIN_OVERHEAD, unicast_pieces
from meadcast.predict import Group, Prediction, Predictor, choose_group
from meadcast.predict.use_cases import USE_CASES, with_support
from meadcast.topology import Topology, edit

EVERYONE = "everyone"
SCHEMES = ("unicast", "meadcast", "multicast")
USUAL_RATE, USUAL_KILOBYTES = 1e6, 200
MAX_SENDERS, MAX_SECONDS = 24, 3600

_MIN_COUNT = 10
_MIN_DISCOVERY_RATE = 15  # well above the trickle that it is compared with
_MAX_ARRIVALS = 20_000_000  # each takes 16 bytes until the end
_MAX_FRAMES = 2_000_000  # a second, on all links
# Frames a second on all links that leave two cores time to spare. Savings do not depend on rate.
_GENTLE = {Target.EMBEDDED: 50_000, Target.BMV2: 3_000}


@dataclass(frozen=True)
class Experiment:
    """Rates are bits of data a second. What is None is chosen to suit the network and switch."""

    case: str  # a use case, or EVERYONE
    network: Topology = field(repr=False)
    per_stub: int | None = None
    sender: str | None = None  # these two for EVERYONE
    receivers: tuple[str, ...] = ()
    support: tuple[str, ...] = ()
    linux: str = ""  # the routers that run `meadcast router`
    planning: tuple[str, ...] = ()  # flags of the planner
    interval: float | None = None  # between rounds of discovery
    size: int | None = None
    rate: float | None = None
    baseline_rate: float | None = None  # of unicast and IP multicast
    seconds: float = 5
    schemes: tuple[str, ...] = SCHEMES
    volume: int = 0  # of the transfer over limited links; 0 makes none
    link_rate: float = 10e6
    discovery: bool = False  # whether to measure its bytes on all links
    joined: bool = False  # whether the receivers join by themselves

    @property
    def title(self) -> str:
        case = USE_CASES.get(self.case)
        return f"{self.case.upper()} {case.title}" if case else "Everyone"

    @cached_property
    def topology(self) -> Topology:
        network = with_support(self.network, self.support) if self.support else self.network
        return edit.deploy(network, linux=self.linux) if self.linux else network

    @cached_property
    def fully_deployed(self) -> Topology:
        return edit.deploy(self.network, "all")

    @cached_property
    def groups(self) -> Sequence[Group]:
        if self.case == EVERYONE:
            return [choose_group(self.network, self.sender, self.receivers, self.per_stub)]
        groups = USE_CASES[self.case].groups(self.per_stub or 1)
        if len(groups) > MAX_SENDERS:
            raise MeadcastError(
                f"{len(groups)} senders are more than the {MAX_SENDERS} that a run may have; "
                "lower --per-stub"
            )
        return groups

    @cached_property
    def planner(self) -> Planner:
        return options.planner_from(_planning_parser().parse_args(self.planning), self.network.wire)

    @property
    def sender_options(self) -> tuple[str, ...]:
        return self.planning + (() if self.interval is None else ("-I", str(self.interval)))

    @cached_property
    def prediction(self) -> Prediction:
        if self.size is not None and self.size < MIN_SIZE:
            raise MeadcastError(f"a numbered datagram has at least {MIN_SIZE} bytes")
        return Predictor(self.topology, self.groups, self.planner, self.joined).predict(self.size)

    def stream(self, scheme: str, target: Target) -> tuple[int, float, int]:
        """The size of a scheme's datagrams, how many each sender sends a second, and in all."""
        ours = scheme == "meadcast"
        size = self.prediction.size if ours else self.prediction.unicast_size
        frames = sum(getattr(self.prediction, scheme).values()) * size / (size + PLAIN_OVERHEAD)
        plans = self.prediction.plans if ours else ()
        pieces = [packet.pieces(size) for plan in plans for packet in plan.packets]
        frames *= max([unicast_pieces(size, Mtu().room(0)), *pieces])
        gentle = min((self.rate or USUAL_RATE) / 8 / size, _GENTLE[target] / frames)
        asked = self.rate if ours else self.baseline_rate
        rate = asked / 8 / size if asked else gentle
        count = max(_MIN_COUNT, round(rate * self.seconds))
        if rate * frames > _MAX_FRAMES:
            raise MeadcastError(
                f"{scheme} would put {rate * frames:,.0f} frames a second on the links, and the "
                f"limit is {_MAX_FRAMES:,}; lower the rate"
            )
        if count * sum(len(group.receivers) for group in self.groups) > _MAX_ARRIVALS:
            raise MeadcastError(
                f"a run can account for {_MAX_ARRIVALS:,} arrivals; lower the rate or --seconds"
            )
        if ours and self.discovery and rate < _MIN_DISCOVERY_RATE:
            raise MeadcastError(
                f"--discovery needs {_MIN_DISCOVERY_RATE} datagrams a second; raise --rate"
            )
        busiest = max(getattr(self.prediction, scheme).values())
        if 8 * self.volume * busiest / self.link_rate > MAX_SECONDS:
            raise MeadcastError(
                f"the transfer would take {scheme} over {MAX_SECONDS:,} s; raise --link-rate"
            )
        return size, rate, count


def planning_flags(args: argparse.Namespace) -> tuple[str, ...]:
    """The planner's flags among parsed arguments, as words for `meadcast send`."""
    words: list[str] = []
    for name in vars(_planning_parser().parse_args([])):
        value, flag = getattr(args, name), f"--{name.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [flag, str(value)]
    return tuple(words)


def _planning_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser()
    options.add_arguments(parser)
    return parser
