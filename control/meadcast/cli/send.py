"""Sends an application's UDP to a group: whatever goes to the TUN address reaches every receiver.

example:
  meadcast send fd14::2:30:1 fd14::2:50:2 '[fd14::2:50:3]:6000' 5001 &
  iperf -u -V -c fd15::1
  meadcast send --keep-ports --receivers viewers.txt --listen 9101
  meadcast send --accept fd14::/32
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
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type
from meadcast.planning import format_tree
from meadcast.sender import control, options, tun
from meadcast.sender.plans import Edition
from meadcast.sender.receivers import ANY_PORT, parse_arguments
from meadcast.sender.service import TunSender
from meadcast.sender.status import format_plans
from meadcast.wire import Receiver

_ENDING = signal.SIGINT, signal.SIGTERM

_log = logging.getLogger("meadcast.send")
_reloading = threading.Lock()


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
    add(
        "--keep-ports",
        action="store_true",
        help="deliver each datagram to the port that it was sent to; PORT is then not needed",
    )
    add(
        "--listen",
        action="append",
        metavar="ADDRESS",
        help="serve a page, /status and /metrics at PORT, HOST:PORT or the path of a socket",
    )
    add("--control", metavar="PATH", help="a file for the control socket (default: found by --tun)")
    add("--print-tree", action="store_true", help="print the tree whenever it changes")
    add("--print-groups", action="store_true", help="print the plan whenever it changes")
    add("-?", action="help", help="the same as --help")
    add("--usage", action=_Usage, nargs=0, help="print a short usage message and exit")
    add("-V", "--version", action="version", version=f"meadcast {__version__}")
    options.add_join_arguments(parser)
    options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    logging.basicConfig(format="meadcast send: %(message)s", level=logging.INFO)
    if args.group_key_file and not args.accept:
        raise MeadcastError("--group-key is for those who join: give --accept too")
    receivers, port = _receivers(args)
    settings = options.options_from(args)
    signals = _readable_on(*_ENDING, signal.SIGHUP)
    with contextlib.ExitStack() as stack:
        device = stack.enter_context(contextlib.closing(tun.Tun(args.tun, args.tun_address)))
        sender = stack.enter_context(TunSender(device, receivers, port, settings, args.keep_ports))
        address = args.control or control.default_address(args.tun)
        stack.enter_context(contextlib.closing(control.ControlServer(address, sender.obey)))
        if args.listen:
            from meadcast.sender.listening import listening

            stack.enter_context(listening(args.listen, sender.status))
        for number in _ENDING:
            signal.signal(number, lambda *_: sender.hurry())

        def carry_on() -> bool:
            if hung_up_only := set(os.read(signals, 256)) == {signal.SIGHUP}:
                threading.Thread(target=_reload, args=[sender, args], daemon=True).start()
            return hung_up_only

        _log.info("send UDP to %s to reach %d receiver(s)", device.address, len(receivers))
        if args.accept:
            _log.info("receivers may join at UDP port %d", args.join_port)
        if args.print_tree or args.print_groups:
            threading.Thread(target=_report, args=[sender.editions(), args], daemon=True).start()
        gc.freeze()  # what exists now stays, and need not lengthen the collector's pauses
        sender.serve(signals, carry_on)
    _log.info("sent %d datagrams as %d MEADcast and %d unicast packets", *sender.sent())
    return 0


def _receivers(args: argparse.Namespace) -> tuple[list[Receiver], int | None]:
    if not args.keep_ports:
        return parse_arguments(args.receivers, args.receiver_files, None, bool(args.accept))
    words = list(args.receivers)
    if words and words[-1].isdecimal():  # PORT has no use here
        words.pop()
    return parse_arguments(words, args.receiver_files, ANY_PORT, bool(args.accept))[0], None


def _reload(sender: TunSender, args: argparse.Namespace) -> None:
    with _reloading:
        try:
            for path in args.receiver_files:
                if path.exists() and not path.is_file():
                    raise MeadcastError(f"{path} is not a file that can be read twice")
            joined, left = sender.relist(_receivers(args)[0])
            _log.info("read the receivers again: %d joined, %d left", joined, left)
        except MeadcastError as error:
            _log.error("%s; keeping the group as it was", error)


def _readable_on(*signals: signal.Signals) -> int:
    readable, writable = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(writable, warn_on_full_buffer=False)
    for number in signals:
        signal.signal(number, lambda *_: None)
    return readable


def _report(editions: Iterable[Edition], args: argparse.Namespace) -> None:
    shown: dict[str, str] = {}
    for edition in editions:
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
