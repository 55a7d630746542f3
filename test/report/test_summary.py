import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.identification.limits import DT, car
from multirate_id.model.ranges import Range
from multirate_id.report.summary import describe, ranged


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        ((0.9012, 0.8713, 0.9311), "0.90 (0.87 to 0.93)"),
        ((1523.4, 1401.0, 1650.0), "1500 (1400 to 1600)"),
        ((2.0, 2.0, 2.0), "2"),
        ((0.2, 0.1, 3e7), "not known"),
        ((math.nan,) * 3, "none"),
    ],
)
def test_a_range_has_the_digits_that_it_supports(figure, text):
    assert ranged(Range(*figure)) == text


def test_the_summary_has_both_verdicts_and_labels_one_step_scores(drive_result):
    assert describe(drive_result).startswith("Accepted, polytope bounded")
    checks = replace(drive_result.checks, spread=1e6, one_step=True)
    text = describe(replace(drive_result, checks=checks, fit=drive_result.fit * [1, -1e9]))
    assert "NOT BOUNDED" in text and "far below 0%" in text
    assert all("one step ahead" in line for line in text.splitlines() if "FIT" in line)


def test_limits_are_stated_and_drawn(cli, tmp_path):
    u, y = car(0)
    rows = np.column_stack([DT * np.arange(len(u)), u, y])
    np.savetxt(tmp_path / "car.csv", rows, "%.5f", ",", header="t,gas,<b>,v,w", comments="")
    signals = "-i", "gas", "-i", "<b>", "-o", "v", "-o", "w"
    status, printed, _ = cli(
        "identify", tmp_path / "car.csv", *signals, "--nonlinear", "--out", tmp_path
    )
    page = (tmp_path / "report.html").read_text()
    assert status == 0 and ") × v, rise time" in printed
    assert float(printed.partition("friction: ")[2].split()[0]) == pytest.approx(0.2, abs=0.005)
    tested = float(printed.partition("upper limit: none, tested up to ")[2].split()[0])
    assert 0.95 * u[:, 0].max() < tested < u[:, 0].max()
    assert "gas: friction, seen in v" in page and "&lt;b&gt;: in proportion to v, seen in w" in page
    assert "--nonlinear" in cli("inspect", tmp_path / "car.csv")[1]


def test_a_figure_whose_range_says_nothing_is_not_known_and_not_bounded(drive_result):
    main, *others = drive_result.channels
    vague = replace(main, rise_time=Range(0.2, 0.0, 90.0))
    result = replace(drive_result, channels=(vague, *others))
    assert drive_result.bounded and "not known" not in describe(drive_result)
    assert not result.bounded and "rise time not known" in describe(result)
    assert "NOT BOUNDED" in describe(result) and "90" not in describe(result).splitlines()[3]
