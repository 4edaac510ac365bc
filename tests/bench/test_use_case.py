import json
import re

import pytest

from meadcast.bench import standard, targets
from meadcast.bench.experiment import Experiment
from meadcast.bench.measuring import Measurement, separate
from meadcast.cli import main
from meadcast.lab import Target
from meadcast.lab.client import Traffic
from meadcast.topology import load


def test_a_run_agrees_with_a_count_by_hand(needs_namespaces, tmp_path, capsys):
    options = "--size 1000 --seconds 0.6 -I 0 --transfer 50 --link-rate 4M --target embedded --json"
    arguments = ["bench", "everyone", "--topology", "diamond", "--rules", "base", *options.split()]
    assert main([*arguments, "--out", str(tmp_path)]) == 0
    result = json.loads(capsys.readouterr().out)
    unicast, meadcast, multicast = result["schemes"].values()

    assert (result["format"], result["lost"], result["duplicates"]) == (1, 0, 0)
    assert result["planning"] == ["--rules", "base"]
    # Four receivers are five links from the sender, and a tree to them has seven links.
    assert unicast["network_cost"] == pytest.approx(20 * 1.062, rel=0.02)
    assert multicast["network_saving"] == pytest.approx(1 - 7 / 20, abs=0.01)
    assert multicast["upstream_saving"] == pytest.approx(3 / 4, abs=0.01)
    for saving in ("network_saving", "upstream_saving"):
        assert result[saving] == pytest.approx(result["predicted"][saving], abs=0.01)
    # No machine can beat the limit: 200 frames of 1,062 bytes, less a burst, at 4 Mbit/s.
    assert unicast["transfer"]["seconds"] > 0.41
    assert [each["transfer"]["lost"] for each in (unicast, meadcast, multicast)] == [0, 0, 0]

    assert json.loads((tmp_path / "everyone-embedded.json").read_text()) == result
    page = (tmp_path / "everyone-embedded.html").read_text()
    assert f"{100 * result['network_saving']:.1f}%" in page
    assert re.search(r"r4 to r5: 1\.\d\d bytes", page)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("uc9", "invalid choice"),
        ("uc1 --per-stub 6", "1 to 5 receivers"),
        ("uc1 --per-stub 0", "a whole number from 1"),
        ("uc1 --rate fast", "such as 10M"),
        ("uc1 --rate 0", "from 8k"),
        ("uc1 --rate 10G --size 1000", "lower the rate"),
        ("uc1 --seconds nan", "above 0"),
        ("uc1 --seconds 1e6", "up to 3,600"),
        ("uc1 --size 4", "at least 12"),
        ("uc1 --size 65528", "1 to 65,527"),
        ("uc1 --support r99", "no router matches"),
        ("uc1 -I -1", "interval cannot be"),
        ("uc1 --size 1000 --rate 40k --discovery", "raise --rate"),
        ("uc2 --size 1000 --transfer 9000 --link-rate 8k", "raise --link-rate"),
        ("uc3 --per-stub 5", "60 senders"),
        ("uc3 --transfer 10", "one sender"),
        ("uc1 --out /dev/null/x", "cannot make the folder"),
        ("everyone --sender nobody", "no host"),
        ("compare --deployment 101", "0 to 100"),
    ],
)
def test_bad_input_is_refused_in_one_line_before_a_lab_starts(
    arguments, complaint, capsys, monkeypatch
):
    monkeypatch.delattr("meadcast.bench.stage.Lab")
    try:
        status = main(["bench", *arguments.split()])
    except SystemExit as stop:
        status = stop.code
    (line,) = capsys.readouterr().err.splitlines()
    assert status and complaint in line


def test_a_stated_rate_holds_for_meadcast_while_unicast_slows_down():
    experiment = Experiment("uc2", load("campus"), 3, size=1000, rate=20e6, seconds=2)
    assert experiment.stream("meadcast", Target.EMBEDDED) == (1000, 2500, 5000)
    assert experiment.stream("unicast", Target.EMBEDDED)[1] < 500


def test_control_traffic_is_told_from_data():
    class Known(Measurement):
        delivered = property(lambda self: self.count)

    def measurement(count, seconds):
        traffic = Traffic(2 * count + 10 * seconds, 2 * 1100 * count + 780 * seconds)
        return Known(1000, count, 0, seconds, [], {("a", "b"): traffic}, frozenset(), {})

    assert separate(measurement(500, 5), measurement(20, 4)) == {("a", "b"): (2, 2200, 780)}


def test_the_standard_set_covers_every_target_and_judges_each():
    parts = standard.experiments(load("campus"))

    def judged(saving, loss, pace):
        def result(each):
            figures = {"network_saving": saving, "upstream_saving": saving}
            ours = {"meadcast": {"offered_rate": pace * (each.rate or 0)}}
            setting = {"case": each.case, "per_stub": each.per_stub, "rate": each.rate}
            return (
                setting
                | figures
                | {"predicted": figures, "thesis": {}, "loss": loss, "schemes": ours}
            )

        rows = targets.judge(*([result(e) for e in parts[part]] for part in ("savings", "load")))
        return [row["met"] for row in rows]

    assert judged(0.91, 0.0009, 1) == [True] * 10
    assert judged(0.6, 0.001, 1) == [True, False, False, False, True] + [False] * 5
    assert judged(0.91, 0, 0.9) == [True] * 6 + [False] * 4
    assert not any(row["met"] for row in targets.judge([], []))
