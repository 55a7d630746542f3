"""Whether the robot still behaves as its model says."""

import math

import numpy as np

from multirate_id.live.continuity import robust_size
from multirate_id.pipeline import as_data, compare
from multirate_id.result import Result
from multirate_id.signals.alignment import Aligned

JUDGED = 2.0  # seconds, or 20 samples of the slowest sensor if that is longer
LEAD_IN = 4  # times as much again settles the simulation's state
TO_RAISE, TO_CLEAR = 2, 6  # checks in a row


def _judged_seconds(result: Result) -> float:
    return max(JUDGED, 20 * max(result.pattern.periods) * result.centroid.dt)


def seconds_needed(result: Result) -> float:
    """Return how much recent data a check looks at."""
    return (1 + LEAD_IN) * _judged_seconds(result)


class Monitor:
    """`change` describes a change of the plant, which was certainly in force `since` then."""

    def __init__(self) -> None:
        self.change, self.since = "", -math.inf
        self._dissent: list[float] = []  # times of the last checks that spoke against `change`

    def check(self, now: float, result: Result, aligned: Aligned) -> bool:
        """Judge recent data, and tell whether that has just raised the alarm."""
        found = _deviation(result, aligned)
        if found is None or bool(found) == bool(self.change):
            self._dissent = []
            return False
        self._dissent.append(now)
        if len(self._dissent) < (TO_RAISE if found else TO_CLEAR):
            return False
        self.change, self.since, self._dissent = found, self._dissent[0] if found else -math.inf, []
        return bool(found)


def _deviation(result: Result, aligned: Aligned) -> str | None:
    """Describe an output that strays; "" if none does, and None if the data cannot tell."""
    data, model = as_data(aligned), result.centroid
    ticks = round(_judged_seconds(result) / model.dt)
    if data.spans[-1].length < 1.5 * ticks + model.dead_time.max() or not result.checks.error:
        return None
    modelled = compare(result, data).modelled[-ticks:]
    # A lost command spoils a moment; a changed plant spoils both halves.
    halves = np.array_split(data.y[-ticks:] - modelled, 2)
    errors = np.min([robust_size(half) for half in halves], axis=0)
    motions = robust_size(modelled - model.output_offset)
    usual = np.array(result.checks.error, dtype=float) + 1e-300
    excited = motions > usual
    strays = excited & (errors > np.maximum(2.5 * usual, 0.2 * motions * model.is_stable()))
    if strays.any():
        i = int(strays.argmax())
        ratio = errors[i] / usual[i]
        return f"{result.outputs[i]} is {ratio:.0f} times as far from the model as usual"
    return "" if excited.any() else None
