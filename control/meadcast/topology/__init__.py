"""Networks: their model, their files and their routes."""

from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.resources import TOPO_DIR
from meadcast.textfile import read_text
from meadcast.topology import document, foreign, reader, thesis
from meadcast.topology.model import Topology
from meadcast.topology.writer import dumps

__all__ = ["Topology", "builtin_names", "dumps", "load", "loads"]

MAX_FILE_BYTES = 8 << 20


def builtin_names() -> list[str]:
    return sorted(path.stem for path in TOPO_DIR.glob("*.yaml"))


def load(source: str | Path) -> Topology:
    """The topology in a YAML or thesis-format JSON file, or the built-in one of that name."""
    path = Path(source)
    if not path.is_file() and str(source).removesuffix(".yaml") in builtin_names():
        path = TOPO_DIR / f"{path.stem}.yaml"
    elif not path.exists():
        known = ", ".join(builtin_names())
        raise MeadcastError(f"{source} is neither a file nor a built-in topology ({known})")
    return loads(read_text(path, MAX_FILE_BYTES), path)


def loads(text: str, path: Path | None = None) -> Topology:
    """The topology in `text`. Errors name `path`, and key files are found beside it."""
    if other := foreign.format_of(text):
        raise MeadcastError(
            f"{path or 'the text'} is {other}, which only `meadcast plan` reads; "
            "write a topology with `routers`, `links` and `lans`, and their IPv6 addresses"
        )
    root = document.parse(text, str(path or "topology"))
    if thesis.recognises(root):
        root = thesis.translate(root)
    return reader.read(root, path)
