"""Whether the robot still behaves as its model says."""

import numpy as np

from multirate_id.live.continuity import robust_size
from multirate_id.pipeline import as_data, compare
from multirate_id.result import Result
from multirate_id.signals.alignment import Aligned

JUDGED = 2.0  # seconds, or 20 samples of the slowest sensor if that is longer
LEAD_IN = 4  # times as much again settles the simulation's state


def judged_seconds(result: Result) -> float:
    """Return the length of data on which one check rests."""
    return max(JUDGED, 20 * max(result.pattern.periods) * result.centroid.dt)


def deviation(result: Result, aligned: Aligned) -> str:
    """Describe an output that has lately strayed from the model; nothing if none has."""
    data, model = as_data(aligned), result.centroid
    ticks = round(judged_seconds(result) / model.dt)
    if data.spans[-1].length < 1.5 * ticks + model.dead_time.max():
        return ""
    modelled = compare(result, data).modelled[-ticks:]
    # A lost command spoils a moment; a changed plant spoils both halves.
    errors = np.min([robust_size(half) for half in np.array_split(data.y[-ticks:] - modelled, 2)], axis=0)
    motions = robust_size(modelled - model.output_offset)
    usual = np.nan_to_num(np.array(result.checks.error, dtype=float), nan=np.inf)
    for name, error, motion, expected in zip(result.outputs, errors, motions, usual, strict=False):
        if error > max(2.5 * expected, 0.2 * motion * model.is_stable()) and motion > expected:
            return f"{name} is {error / expected:.0f} times as far from the model as usual"
    return ""
