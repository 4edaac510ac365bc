"""What the project sets out to reach on the embedded switch, and whether a run did."""

from collections.abc import Sequence

from meadcast.bench.result_format import ExperimentResult, LossTarget, Saving, SavingTarget
from meadcast.bench.views import per_lan

MAX_LOSS = 0.001

_MIN_PACE = 0.98  # of the stated rate: a sender that fell behind has shown nothing
_SAVINGS: Sequence[tuple[Saving, str, int, float]] = (
    ("network_saving", "uc1", 1, 0.55),
    ("network_saving", "uc1", 5, 0.75),
    ("network_saving", "uc2", 1, 0.61),
    ("network_saving", "uc2", 5, 0.76),
    ("network_saving", "uc4", 1, 0.48),
    ("upstream_saving", "uc1", 5, 0.91),
)
_LOSSES = (  # with what the thesis reports
    ("UC1, 70 receivers at 2.5 Mbit/s", "uc1", 2.5e6, "its testbed failed"),
    ("UC1, 70 receivers at 5 Mbit/s", "uc1", 5e6, "its testbed failed"),
    ("UC3, 12 members each sending 1 Mbit/s", "uc3", 1e6, "50%"),
    ("all 164 other hosts at 1 Mbit/s", "everyone", 1e6, "not run"),
)


def judge(
    savings: Sequence[ExperimentResult], loads: Sequence[ExperimentResult]
) -> list[SavingTarget | LossTarget]:
    """A row for every target. One whose experiment is missing has not been met."""
    rows: list[SavingTarget | LossTarget] = []
    for figure, case, per_stub, least in _SAVINGS:
        found = next((r for r in savings if (r["case"], r["per_stub"]) == (case, per_stub)), None)
        name = figure.replace("_", " ").capitalize()
        rows.append(
            {
                "what": f"{name}, {case.upper()}, {per_lan(per_stub)}",
                "at_least": least,
                "measured": found[figure] if found else None,
                "predicted": found["predicted"][figure] if found else None,
                "thesis": found["thesis"].get(figure) if found else None,
                "met": found is not None and found[figure] >= least,
            }
        )
    for what, case, rate, reported in _LOSSES:
        found = next((r for r in loads if (r["case"], round(r["rate"])) == (case, rate)), None)
        paced = (
            found is not None and _MIN_PACE * rate <= found["schemes"]["meadcast"]["offered_rate"]
        )
        rows.append(
            {
                "what": f"Loss, {what}",
                "under": MAX_LOSS,
                "measured": found["loss"] if found else None,
                "kept_pace": paced,
                "thesis": reported,
                "met": found is not None and paced and found["loss"] < MAX_LOSS,
            }
        )
    return rows
