"""The `meadcast` command. Each subcommand is a module, imported only when it is called."""

import argparse
import importlib
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from meadcast import __version__
from meadcast.errors import MeadcastError

_COMMANDS = {
    "demo": "stream through a lab and show what MEADcast saved",
    "lab": "start, enter, disturb and remove a network of namespaces",
    "send": "send an application's UDP to a group",
    "join": "ask a sender for its stream",
    "group": "change or inspect a running sender's group",
    "send-file": "send files and folders to a group",
    "receive-file": "receive them over plain UDP",
    "router": "make this Linux router MEADcast-capable",
    "controller": "program the switches of a topology and keep them so",
    "status": "show switches, links, packets and drops",
    "shell": "open p4runtime-shell on a running switch",
    "plan": "predict what MEADcast would save on a network",
    "bench": "measure savings, loss and speed in the lab",
}
# Known by its words, because a lab reports the errors of its processes as text.
_PROTOBUF_CLASH = re.compile(
    r"TypeError: Descriptors cannot|VersionError: .*Protobuf"
    r"|(Import|ModuleNotFound)Error: .*'google(\.protobuf[\w.]*)?'"
)


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, and keeps the layout of the examples in its help."""

    def __init__(self, **options: Any) -> None:
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(**options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {_one_line(message)} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    _prepare_output()
    arguments = list(sys.argv[1:] if argv is None else argv)
    command = _top_parser().parse_args(arguments[:1]).command
    try:
        module = importlib.import_module(f"{__name__}.{command.replace('-', '_')}")
        parser = _Parser(prog=f"meadcast {command}", description=module.__doc__)
        module.add_arguments(parser)
        status: int = module.run(parser.parse_args(arguments[1:]))
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more on exit, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except Exception as error:
        if not (cause := _cause(error)):
            raise
        print(f"meadcast {command}: {_one_line(cause)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return status


def _prepare_output() -> None:
    """Neither a closed output nor a character that the locale lacks may stop a command."""
    if sys.stdout is None:
        sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def _cause(error: Exception) -> str | None:
    """What to tell the user, or None for a fault of the program's own."""
    if _PROTOBUF_CLASH.search(f"{type(error).__name__}: {error}"):
        return (
            "this needs protobuf 3.20, for P4Runtime, and another is installed here; "
            "give meadcast an environment of its own, with `pipx install .` in its checkout"
        )
    if not isinstance(error, MeadcastError | OSError):
        return None
    if not isinstance(error, OSError) or not error.strerror:
        return str(error) or type(error).__name__
    return f"{error.filename}: {error.strerror}" if error.filename else error.strerror


def _one_line(message: str) -> str:
    """Messages quote what users typed, which may hold line ends or a terminal's escapes."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in message)


def _top_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:14}{summary}" for name, summary in _COMMANDS.items())
    parser = _Parser(
        prog="meadcast",
        description=f"Multicast for IPv6 networks that have none.\n\ncommands:\n{listing}",
        epilog="example:\n  meadcast demo",
    )
    parser.add_argument("--version", action="version", version=f"meadcast {__version__}")
    parser.add_argument("command", choices=_COMMANDS, metavar="COMMAND", help="one of the above")
    return parser
