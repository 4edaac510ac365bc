"""Tells the network files of other programs by their text. They hold a shape and no addresses."""

import re
from enum import StrEnum


class Format(StrEnum):
    GRAPHML = "GraphML"
    GML = "GML"
    CONTAINERLAB = "a containerlab file"
    P4_TUTORIAL = "a topology of the P4 tutorials"


_GML = re.compile(r"""(\s++|\#.*+|(?!graph\b)\w++[ \t]++("[^"]*+"|[\d.]++))*+graph\s*+\[""", re.I)
_CONTAINERLAB = re.compile(r"^topology *:", re.MULTILINE)
_JSON_KEY = re.compile(r'"(switches|routers|stubs)"\s*:')
_YAML_KEY = re.compile(r"^(routers|stubs) *:", re.MULTILINE)


def format_of(text: str) -> Format | None:
    start = text.lstrip()[:1]
    if start == "<":
        return Format.GRAPHML
    if _GML.match(text):
        return Format.GML
    if _YAML_KEY.search(text):
        return None
    if _CONTAINERLAB.search(text):
        return Format.CONTAINERLAB
    return Format.P4_TUTORIAL if set(_JSON_KEY.findall(text)) == {"switches"} else None
