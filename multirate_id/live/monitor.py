"""Whether the robot still behaves as its model says."""

import math

import numpy as np

from multirate_id.live.continuity import robust_size
from multirate_id.numerics import Array
from multirate_id.pipeline import as_data, compare
from multirate_id.result import Result
from multirate_id.signals.alignment import Aligned

JUDGED = 2.0  # seconds, or 20 of the sensor's samples if that is longer
LEAD_IN = 4  # times as much again settles the simulation's state
AGREES = 0.25  # the share of the motion below which an error speaks for the model
STRAYS = 2.5  # times the usual error
CREEP = 1.2  # the factor by which the usual error may grow with each model
BRIEF = 0.25  # the share of the data that an alarm may span and still leave it in use
TO_RAISE, TO_CLEAR = 2, 6  # checks in a row


def _judged_ticks(result: Result) -> list[int]:
    return [max(round(JUDGED / result.centroid.dt), 20 * p) for p in result.pattern.periods]


def seconds_needed(result: Result) -> float:
    """Return how much recent data a check looks at."""
    return (1 + LEAD_IN) * max(_judged_ticks(result)) * result.centroid.dt


class Monitor:
    """`change` says how the plant differs from the model, if it does."""

    def __init__(self) -> None:
        self.change = ""
        self.since = -math.inf  # older data is not of the plant as it is now
        self._usual: Array = np.zeros(0)  # error, per output
        self._dissent: list[float] = []  # times of the last checks that spoke against `change`

    def settle(self, result: Result) -> None:
        """Take this model as right. One learnt as a change began must not make its errors usual."""
        usual = np.array(result.checks.error, dtype=float) + 1e-300
        gradual = len(self._usual) == len(usual) and not self.change
        self._usual = np.minimum(usual, CREEP * self._usual) if gradual else usual
        self.change, self._dissent = "", self._dissent if gradual else []

    def check(self, now: float, result: Result, aligned: Aligned, oldest: float) -> bool:
        """Judge recent data, and tell whether that has just raised or cleared the alarm.

        `oldest` is where the usable data would begin without an alarm.
        """
        found = _deviation(result, self._usual, aligned)
        if found is None or bool(found) == bool(self.change):
            self._dissent = []
            return False
        self._dissent.append(now)
        if len(self._dissent) < (TO_RAISE if found else TO_CLEAR):
            return False
        turned = self._dissent[0]
        # A nonlinear robot strays now and then, and a run itself leaves out a short stall.
        brief = not found and turned - self.since < BRIEF * (now - oldest)
        self.change, self.since, self._dissent = found, -math.inf if brief else turned, []
        return True


def _deviation(result: Result, usual: Array, aligned: Aligned) -> str | None:
    """Describe an output that strays; "" if none does, and None if the data cannot tell."""
    data, model = as_data(aligned), result.centroid
    judged = _judged_ticks(result)
    if data.spans[-1].length < 1.5 * max(judged) + model.dead_time.max() or not len(usual):
        return None
    modelled = compare(result, data).modelled
    errors, motions = np.zeros((2, len(judged)))
    for i, ticks in enumerate(judged):
        expected = modelled[-ticks:, [i]]
        # A lost command spoils a moment; a changed plant spoils both halves.
        halves = np.array_split(data.y[-ticks:, [i]] - expected, 2)
        errors[i] = min(robust_size(half).item() for half in halves)
        motions[i] = robust_size(expected - model.output_offset[i]).item()
    limits = np.maximum(_by_chance(result, usual), AGREES * motions * model.is_stable())
    strays = (motions > usual) & (errors > limits)
    if strays.any():
        i = int(strays.argmax())
        ratio = errors[i] / usual[i]
        return f"{result.outputs[i]} is {ratio:.1f} times as far from the model as usual"
    # A changed plant also stays near the model while it is barely driven.
    return "" if (errors < AGREES * motions).all() else None


def _by_chance(result: Result, usual: Array) -> Array:
    """Return how large an unchanged plant's errors get. White noise varies less than the rest."""
    samples = np.divide(_judged_ticks(result), result.pattern.periods) / 2
    white = np.minimum(np.diag(result.noise.measurement), usual**2)
    spread = np.minimum(1 + 4 / np.sqrt(samples), STRAYS)
    return np.sqrt(spread**2 * white + STRAYS**2 * (usual**2 - white))
