"""Where the compiled pipelines, topologies and dissector are, in a checkout or a wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent.parent

BUILD_DIR = _ROOT / "build"
TOPO_DIR = _ROOT / "topo"
DISSECTOR = _ROOT / "wireshark" / "meadcast.lua"
