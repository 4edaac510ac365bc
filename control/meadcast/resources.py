"""Where the compiled pipelines and the topologies are, in a checkout or an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent.parent

BUILD_DIR = _ROOT / "build"
TOPO_DIR = _ROOT / "topo"
