"""What the fused odometry makes of a recording, beside the odometry as it is stated."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from multirate_id.base.checkup import Checkup
from multirate_id.base.log import Log
from multirate_id.base.motion import Path
from multirate_id.model.ranges import ZERO
from multirate_id.model.result import Result
from multirate_id.odometry.drift import DISTANCE, Drift, drift
from multirate_id.odometry.replay import PERIOD, path_of, replay

UNMEASURED = Drift(math.nan, math.nan)


class Assessment(NamedTuple):
    """The drifts are beside the witness, which arrives so many seconds `late`."""

    path: Path
    late: float
    stated: Drift
    fused: Drift
    troubles: dict[str, float]  # the seconds for which the diagnostics would show each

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
    """Run the filter between two times."""
    estimates, witness = replay(result, log, start, stop), checkup.witness
    counts = Counter(name for each in estimates for name in each.troubles)
    path, troubles = path_of(estimates), {name: PERIOD * n for name, n in counts.items()}
    if not witness:
        return Assessment(path, 0.0, UNMEASURED, UNMEASURED, troubles)
    late, stated = checkup.lateness.get(witness.kind, ZERO).value, UNMEASURED
    if own := checkup.odometry.path:
        places = np.interp(path.times, own.times, own.places)
        headings = np.interp(path.times, own.times, own.headings)
        same_times = Path.of_poses(path.times, places.real, places.imag, headings)
        stated = drift(same_times, witness.body, late)
    return Assessment(path, late, stated, drift(path, witness.body, late), troubles)
