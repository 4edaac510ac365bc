"""Rates as people write them."""

import re

from meadcast.errors import MeadcastError

_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


def parse_rate(text: str) -> float:
    """Bits a second, from text such as 800k, 2.5M or 1 Gbit/s."""
    if found := re.fullmatch(r"(\d*\.?\d+) ?([kmg]?)(bit(/s)?|bps)?", text.strip().lower()):
        return float(found[1]) * _PREFIXES[found[2]]
    raise MeadcastError(f"expected bits a second such as 10M, found {text!r}")
