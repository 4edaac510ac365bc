"""A sender's settings, and the flags that set them."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path

from meadcast.addresses import parse_address, parse_port, parse_prefix
from meadcast.errors import MeadcastError
from meadcast.flags import LONGEST_WAIT, SHORTEST_WAIT, flag_type
from meadcast.joining.messages import JOIN_PORT
from meadcast.planning import CheapestPlanner, Fragments, Planner
from meadcast.planning import options as planner_options
from meadcast.planning.model import default_rules
from meadcast.wire import Wire

DEFAULT_PROBE_INTERVAL = 0.4


@dataclass(frozen=True, kw_only=True)
class Options:
    """Times are in seconds. What is None is taken from the routing table or has a default."""

    address: IPv6Address | None = None
    interface: str | None = None
    source_port: int | None = None
    delay: float = 0  # before the first round of discovery
    interval: float = 5  # between rounds; 0 discovers once
    timeout: float = 2  # for a response
    wait: bool = False  # start discovery with the first datagram
    probe_interval: float | None = None  # 0 sends no probes, as does an interval of 0 by default
    wire: Wire = Wire.THESIS
    key_file: Path | None = None
    planner: Planner | None = field(default=None, repr=False)
    fragments: Fragments | str = Fragments.AUTO  # `auto` leaves a planner's own setting alone
    accept: Sequence[IPv6Network | str] = ()  # prefixes from which receivers may join
    join_port: int = JOIN_PORT  # 0 takes any that is free
    group_key_file: Path | None = None
    share: bool = True  # one copy for the joined receivers of a LAN

    def __post_init__(self) -> None:
        for name in ("delay", "interval", "timeout", "probe_interval"):
            value = getattr(self, name) or 0
            optional = name != "timeout"
            if not (SHORTEST_WAIT <= value <= LONGEST_WAIT or (optional and value == 0)):
                raise MeadcastError(
                    f"the {name.replace('_', ' ')} cannot be {value:g}: give {'0, or ' * optional}"
                    f"{SHORTEST_WAIT} to {LONGEST_WAIT:,} seconds"
                )
        if self.source_port is not None:
            parse_port(str(self.source_port))
        if self.fragments not in tuple(Fragments):
            raise MeadcastError(f"fragments is auto, always or never, not {self.fragments!r}")
        self.chosen_planner()
        prefixes = [self.accept] if isinstance(self.accept, str | IPv6Network) else self.accept
        object.__setattr__(self, "accept", tuple(parse_prefix(str(each)) for each in prefixes))
        if self.join_port:
            parse_port(str(self.join_port))

    def chosen_planner(self) -> Planner:
        planner = self.planner or CheapestPlanner(default_rules(self.wire))
        fragments = Fragments(self.fragments)
        if isinstance(planner, CheapestPlanner) and fragments is not Fragments.AUTO:
            return replace(planner, fragments=fragments)
        if fragments is Fragments.ALWAYS:
            raise MeadcastError("only the cheapest planner can be told to cut datagrams")
        return planner

    @property
    def probe_gap(self) -> float:
        if self.probe_interval is None:
            return DEFAULT_PROBE_INTERVAL if self.interval else 0
        return self.probe_interval


def add_receiver_arguments(parser: argparse.ArgumentParser) -> None:
    # Flags may stand among the receivers, as they may for the thesis's sender.
    parser.parse_args = parser.parse_intermixed_args  # type: ignore[method-assign]
    parser.add_argument(
        "receivers",
        nargs="*",
        default=[],
        metavar="ADDRESS... PORT",
        help="receivers as address, [address]:port, name or name:port, then the port for those"
        " that have none",
    )
    parser.add_argument(
        "-f",
        "--receivers",
        dest="receiver_files",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="read receivers from a file",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("network").add_argument
    add("-a", "--address", type=flag_type(parse_address), help="source address (default: by route)")
    add("-i", "--interface", metavar="NAME", help="interface to send on (default: by route)")
    add("-p", "--port", type=flag_type(parse_port), help="source port (default: the application's)")
    add("--wire", choices=[*map(str, Wire)], default=Wire.THESIS, help="byte order (%(default)s)")

    add = parser.add_argument_group("discovery").add_argument
    for flags, default, meaning in (
        (("-d", "--delay"), Options.delay, "time before the first round"),
        (("-I", "--interval"), Options.interval, "time between rounds; 0 discovers once"),
        (("-T", "--timeout"), Options.timeout, "longest wait for a response"),
    ):
        add(*flags, type=float, default=default, metavar="SECONDS", help=f"{meaning} (%(default)s)")
    add("-w", "--wait", action="store_true", help="start discovery with the first datagram")
    add(
        "--probe-interval",
        type=float,
        metavar="SECONDS",
        help=f"time between probes; 0 checks nothing ({DEFAULT_PROBE_INTERVAL}, or 0 if -I is 0)",
    )
    add("--key-file", type=Path, metavar="FILE", help="believe only routers with one of its keys")
    planner_options.add_arguments(parser)


def add_join_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("joining").add_argument
    add(
        "--accept",
        type=flag_type(parse_prefix),
        action="append",
        default=[],
        metavar="PREFIX",
        help="let the receivers in this prefix join; may be repeated",
    )
    add(
        "--join-port",
        type=flag_type(parse_port),
        default=JOIN_PORT,
        metavar="PORT",
        help="the UDP port that they join at (%(default)s)",
    )
    add(
        "--group-key",
        dest="group_key_file",
        type=Path,
        metavar="FILE",
        help="let only the holders of one of its keys join",
    )
    add("--no-share", dest="share", action="store_false", help="never send one copy for a LAN")


def options_from(args: argparse.Namespace) -> Options:
    joining = ("accept", "join_port", "group_key_file", "share")
    return Options(
        **{name: getattr(args, name) for name in joining if name in args},
        address=args.address,
        interface=args.interface,
        source_port=args.port,
        delay=args.delay,
        interval=args.interval,
        timeout=args.timeout,
        wait=args.wait,
        probe_interval=args.probe_interval,
        wire=Wire(args.wire),
        key_file=args.key_file,
        fragments=args.fragments or Fragments.AUTO,
        planner=planner_options.planner_from(args, Wire(args.wire)),
    )
