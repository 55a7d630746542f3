"""What the fused odometry makes of a recording, beside the odometry as it is stated."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Path
from multirate_id.base.data.roles import WITNESSES
from multirate_id.base.sensor_checks.checkup import Checkup
from multirate_id.fusion.drift import DISTANCE, Drift, drift
from multirate_id.fusion.playing import estimates_of, path_of
from multirate_id.model.ranges import ZERO
from multirate_id.model.result import Result
from multirate_id.sensors.finding import live_roles, shows_distance

RATE = 20.0  # Hz
UNMEASURED = Drift(math.nan, math.nan)


class Assessment(NamedTuple):
    """The drifts are beside the witness, which arrives so many seconds `late`."""

    path: Path
    late: float
    stated: Drift
    fused: Drift
    troubles: dict[str, float]  # the seconds for which the diagnostics would show each
    witness: Path | None = None

    def sentences(self) -> list[str]:
        """Say it."""
        measures = (f"over {DISTANCE:g} m", 100, " cm"), ("over a full turn", 180 / math.pi, "°")
        found = [
            f"The fused odometry drifts {factor * fused:.1f}{unit} {over}"
            + ("." if math.isnan(stated) else f", and the base's own {factor * stated:.1f}{unit}.")
            for (over, factor, unit), stated, fused in zip(
                measures, self.stated, self.fused, strict=True
            )
            if not math.isnan(fused)
        ]
        found = found or [f"The odometry's drift needs scans or a pose over {DISTANCE:g} m."]
        return found + [f"It shows '{name}' for {s:.1f} s." for name, s in self.troubles.items()]


def assess(
    result: Result, log: Log, checkup: Checkup, start: float = -math.inf, stop: float = math.inf
) -> Assessment:
    """Run the filter between two times, without the witnesses that judge it."""
    estimates = estimates_of(log, result, WITNESSES, start, stop, RATE)
    counts = Counter(name for each in estimates for name in each.warnings)
    troubles = {name: count / RATE for name, count in counts.items()}
    return scored(path_of(estimates), troubles, checkup)


def scored(path: Path, troubles: dict[str, float], checkup: Checkup) -> Assessment:
    """Set a fused path beside a check-up's witness."""
    if not ((witness := checkup.witness) and checkup.is_witness_sound):
        return Assessment(path, 0.0, UNMEASURED, UNMEASURED, troubles)
    late, stated = checkup.lateness.get(witness.kind, ZERO).value, UNMEASURED
    if own := checkup.odometry.path:
        places = np.interp(path.times, own.times, own.places)
        headings = np.interp(path.times, own.times, own.headings)
        same_times = Path.of_poses(path.times, places.real, places.imag, headings)
        stated = drift(same_times, witness.body, late)
    return Assessment(path, late, stated, drift(path, witness.body, late), troubles, witness.body)


def why_no_odometry(result: Result) -> str:
    """Say why a model cannot correct an odometry; nothing if it can."""
    if not result.base:
        return "The model has no base. Make one with `multirate-id calibrate`."
    if not {"odometry.vx", "odometry.x", "wheel.left"} & result.base.signals.keys():
        return "The base was calibrated without an odometry. Record one, and calibrate again."
    if result.base.miswiring:
        return f"{result.base.miswiring[0]} Then calibrate again."
    return ""


def why_not_live(result: Result) -> str:
    """Say why a node cannot use a model for its odometry; nothing if it can."""
    if reason := why_no_odometry(result):
        return reason
    assert result.base
    if not shows_distance(live_roles(result.base.signals)):
        return (
            "The base was calibrated from a table, whose columns name no topics. Calibrate from "
            "a bag or with calibrate.launch.py, or start without 'model_file'."
        )
    return ""
