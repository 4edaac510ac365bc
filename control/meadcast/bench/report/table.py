"""The ways in which figures are written in a report's tables."""

from meadcast.pages.table import MET, MISSED, Table

__all__ = ["MET", "MISSED", "NOTHING", "Table", "megabits", "milliseconds", "percent"]

NOTHING = "-"

_HALF_UP = 1e-9  # so that a quoted 19.15% becomes 19.2%


def percent(fraction: float | None, digits: int = 1) -> str:
    return (
        NOTHING
        if fraction is None
        else f"{round(100 * fraction + _HALF_UP, digits) + 0:.{digits}f}%"
    )


def megabits(rate: float) -> str:
    return f"{rate / 1e6:.2f}".rstrip("0").rstrip(".") if rate >= 1e5 else f"{rate / 1e6:.2g}"


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:,.2f}"
