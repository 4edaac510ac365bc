"""Sends an application's UDP to a group: whatever goes to the TUN address reaches every receiver.

example:
  meadcast send fd14::2:30:1 fd14::2:50:2 '[fd14::2:50:3]:6000' 5001 &
  iperf -u -V -c fd15::1 -l 1000
"""

import argparse
import contextlib
import gc
import logging
import os
import signal
import threading
from collections.abc import Iterable

from meadcast import __version__
from meadcast.addresses import parse_address
from meadcast.flags import flag_type
from meadcast.planning import format_tree
from meadcast.sender import control, options, tun
from meadcast.sender.plans import Edition
from meadcast.sender.receivers import parse_arguments
from meadcast.sender.service import TunSender
from meadcast.sender.status import format_plans
from meadcast.wire import header_size

_SHORTEST_USEFUL_LIST = 3  # a router and two receivers

_log = logging.getLogger("meadcast.send")


class _Usage(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        parser.print_usage()
        parser.exit()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [OPTIONS] ADDRESS... PORT"
    options.add_receiver_arguments(parser)
    add = parser.add_argument
    add("-t", "--tun", default=tun.DEFAULT_NAME, metavar="NAME", help="device (%(default)s)")
    add(
        "--tun-address",
        type=flag_type(parse_address),
        default=tun.DEFAULT_ADDRESS,
        metavar="ADDRESS",
        help="where applications send (%(default)s)",
    )
    add("--control", metavar="PATH", help="a file for the control socket (default: found by --tun)")
    add("--print-tree", action="store_true", help="print the tree whenever it changes")
    add("--print-groups", action="store_true", help="print the plan whenever it changes")
    add("-?", action="help", help="the same as --help")
    add("--usage", action=_Usage, nargs=0, help="print a short usage message and exit")
    add("-V", "--version", action="version", version=f"meadcast {__version__}")
    options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    logging.basicConfig(format="meadcast send: %(message)s", level=logging.INFO)
    receivers, port = parse_arguments(args.receivers, args.receiver_files)
    settings = options.options_from(args)
    stop = _readable_on(signal.SIGINT, signal.SIGTERM)
    with (
        contextlib.closing(tun.Tun(args.tun, args.tun_address)) as device,
        TunSender(device, receivers, port, settings) as sender,
        contextlib.closing(
            control.ControlServer(args.control or control.default_address(args.tun), sender.obey)
        ),
    ):
        _log.info("send UDP to %s to reach %d receiver(s)", device.address, len(receivers))
        threading.Thread(target=_report, args=[sender.editions(), args], daemon=True).start()
        gc.freeze()  # what exists now stays, and need not lengthen the collector's pauses
        sender.serve(stop)
        counters = sender.status()["counters"]
    _log.info(
        "sent %(datagrams)d datagrams as %(meadcast_packets)d MEADcast"
        " and %(unicast_packets)d unicast packets",
        counters,
    )
    return 0


def _readable_on(*signals: signal.Signals) -> int:
    readable, writable = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(writable, warn_on_full_buffer=False)
    for number in signals:
        signal.signal(number, lambda *_: None)
    return readable


def _report(editions: Iterable[Edition], args: argparse.Namespace) -> None:
    shown: dict[str, str] = {}
    hinted = False
    for edition in editions:
        # Applications' defaults fill the MTU, and would otherwise save nothing without a word.
        largest = edition.knowledge.mtu.room(0) - header_size(_SHORTEST_USEFUL_LIST)
        if not hinted and any(sizes[0] > largest for sizes in edition.used.copy()):
            hinted = True
            _log.info(
                "datagrams above %d bytes leave no room for a list, and go as unicast", largest
            )
        if not edition.knowledge.settled:
            continue
        texts = {
            "tree": format_tree(edition.tree) if args.print_tree else "",
            "plan": format_plans(edition) if args.print_groups else "",
        }
        for kind, text in texts.items():
            if text and text != shown.get(kind):
                _write(f"{text}\n\n")
        shown = texts


def _write(text: str) -> None:
    """Not through sys.stdout, whose lock a daemon thread must not hold at exit."""
    data = text.encode()
    with contextlib.suppress(OSError):  # data goes on when the reader has gone
        while data:
            data = data[os.write(1, data) :]
