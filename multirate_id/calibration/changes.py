"""What has changed since an earlier calibration, and whether each of its findings is gone."""

import re
from collections.abc import Iterator
from pathlib import Path

from multirate_id.base.checks import RULES
from multirate_id.base.data.roles import sources_of
from multirate_id.errors import SettingsError
from multirate_id.model.base_figures import NOT_CHECKED, NOTE, ONLY_LIVE, BaseFigures
from multirate_id.model.loading import load
from multirate_id.model.ranges import Range

NOTICEABLE = 0.005  # of a figure; a smaller change is left out, however sure it is
# These vary from run to run, or serve only the estimator.
LEFT_OUT = re.compile(r"noise|error|slip|lateness|up_|accelerometer")
# A finding is gone only if a figure that would show it was measured, and its check has run.
SHOWN_BY = {
    "odometry_scale": ("odometry.vx_scale", "odometry.vy_scale", "odometry.wz_scale"),
    "unequal_radii": ("odometry.veer",),
    "gyro_scale": ("gyro.scale",),
    "gyro_bias": ("gyro.bias",),
    "scan_mounting": ("scan.yaw",),
    "weak_motor": ("vx.gain", "wz.gain"),
}


def earlier_figures(folder: str) -> BaseFigures | None:
    """Return those of a calibration's folder or of its model.json, if one is named."""
    if not folder:
        return None
    path = Path(folder).expanduser()
    path = path / "model.json" if path.is_dir() else path
    base = load(path).base if path.is_file() else None
    if not base:
        raise SettingsError(
            f"'previous' is {folder}, which holds no model.json with a base's figures. Name the "
            "folder that an earlier calibration wrote."
        )
    return base


def changes(before: BaseFigures, after: BaseFigures, *, was_driven: bool) -> list[str]:
    """Return the lines of a summary. `was_driven` if the node made the new one."""
    lines = [*_of_findings(before, after, was_driven), *_of_figures(before, after)]
    return ["Since the earlier calibration:", *(f"- {line}" for line in lines)]


def _of_findings(before: BaseFigures, after: BaseFigures, was_driven: bool) -> Iterator[str]:
    for code in dict.fromkeys(each.code for each in before.findings):
        if after.has(code):
            yield f"{code} is still there."
        elif lacking := _lacking(code, before, after, was_driven):
            yield f"{code} was not checked, for lack of {lacking}."
        else:
            yield f"{code} is gone."
    for code in dict.fromkeys(each.code for each in after.findings if each.severity != NOTE):
        if not before.has(code):
            yield f"{code} is new."


def _lacking(code: str, before: BaseFigures, after: BaseFigures, was_driven: bool) -> str:
    if code in ONLY_LIVE:
        return "" if was_driven else "a run of the calibration node"
    if lost := sources_of(before.signals) - sources_of(after.signals):
        return f"the {' and the '.join(sorted(lost))}"
    missing = [n for n in SHOWN_BY.get(code, ()) if n in before.figures and n not in after.figures]
    skipped = [each.code for each in after.checks if each.status == NOT_CHECKED]
    missing = missing or [f"the check {each}" for each in skipped if code in RULES[each].findings]
    return ", ".join(missing)


def _of_figures(before: BaseFigures, after: BaseFigures) -> Iterator[str]:
    names = [n for n in after.figures if n in before.figures and not LEFT_OUT.search(n)]
    moved = [name for name in names if _differ(before.figures[name], after.figures[name])]
    for name in moved:
        old, new = before.figures[name], after.figures[name]
        yield f"{name} went from {old.value:.3g} to {new.value:.3g}."
    if same := len(names) - len(moved):
        yield f"{same} figures are the same, within their ranges."


def _differ(old: Range, new: Range) -> bool:
    is_apart = old.high < new.low or new.high < old.low
    return is_apart and abs(new.value - old.value) > NOTICEABLE * abs(old.value)
