"""Whether the robot still behaves as its model says."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from multirate_id.live.continuity import Revision, robust_size, timing_error
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.pipeline import as_data, model_outputs
from multirate_id.signals.alignment import Aligned

JUDGED, JUDGED_SAMPLES = 2.0, 20  # seconds and samples, at least, so that noise averages out
LEAD_IN, LEAST_LEAD_IN = 4, 0.5  # times as much comes before, to fit the initial state on
AGREES = 0.25  # the share of the motion below which an error confirms the model
STRAYS = 2.5  # times the usual error, which coloured errors reach by chance
WHITE_MARGIN = 4.0  # the same for white errors is 1 + this / √samples
CREEP = 1.2  # the factor by which the usual error may grow with each model
BRIEF = 0.25  # the share of the data that an alarm may span and still leave it in use
TO_RAISE, TO_CLEAR = 2, 6  # checks in a row; a false all-clear would let two plants into one model


def _judged_ticks(result: Result) -> list[int]:
    return [
        max(round(JUDGED / result.centroid.dt), JUDGED_SAMPLES * p) for p in result.pattern.periods
    ]


def seconds_needed(result: Result) -> float:
    """Return how much recent data a check looks at."""
    return (1 + LEAD_IN) * max(_judged_ticks(result)) * result.centroid.dt


class Finding(Enum):
    """What one check shows."""

    AGREES = auto()
    STRAYS = auto()
    UNCLEAR = auto()  # too little data, or too little motion


class Alarm(NamedTuple):
    """When the plant began to differ from the model, and how."""

    since: float
    description: str


class Monitor:
    """Raises and clears the `alarm`, and knows from when on the data is of the present plant."""

    def __init__(self) -> None:
        self.alarm: Alarm | None = None
        self.plant_since = 0.0  # older data is of another plant, even if the alarm proves false
        self._usual: Array = np.zeros(0)  # error, per output
        self._contrary: list[float] = []  # times of the last checks that contradict the state

    @property
    def usable_since(self) -> float:
        """The time of the oldest data to learn from."""
        return self.alarm.since if self.alarm else self.plant_since

    def settle(self, result: Result) -> None:
        """Take this model as right, and its errors as the baseline.

        A model fitted while the plant was changing has large errors, so the baseline rises slowly.
        """
        usual = np.array(result.checks.error, dtype=float) + 1e-300
        if len(self._usual) == len(usual) and not self.alarm:
            self._usual = np.minimum(usual, CREEP * self._usual)
        else:
            self._usual, self._contrary = usual, []
        self.plant_since, self.alarm = self.usable_since, None

    def check(self, now: float, current: Revision, aligned: Aligned, oldest: float) -> None:
        """Judge recent data. `oldest` is the time of the oldest data that is still of interest."""
        finding, description = _compare(current, self._usual, aligned)
        contrary = finding is (Finding.AGREES if self.alarm else Finding.STRAYS)
        self._contrary = [*self._contrary, now] if contrary else []
        if len(self._contrary) < (TO_CLEAR if self.alarm else TO_RAISE):
            return
        turned, self._contrary = self._contrary[0], []
        # A nonlinear robot strays now and then, and a run itself leaves out a short stall.
        data_span = now - max(oldest, self.plant_since)
        if self.alarm and turned - self.alarm.since >= BRIEF * data_span:
            self.plant_since = turned
        self.alarm = None if self.alarm else Alarm(turned, description)


def _compare(current: Revision, usual: Array, aligned: Aligned) -> tuple[Finding, str]:
    """Simulate the model on the data, and describe the first output that strays."""
    data, result, model = as_data(aligned), current.result, current.result.centroid
    judged = _judged_ticks(result)
    needed = (1 + LEAST_LEAD_IN) * max(judged) + model.dead_time.max()
    if data.spans[-1].length < needed or not len(usual):
        return Finding.UNCLEAR, ""
    modelled = model_outputs(result, data)
    by_delay = timing_error(modelled, aligned.lateness - current.lateness, model.dt)
    errors, motions, excused = np.zeros((3, len(judged)))
    for i, ticks in enumerate(judged):
        expected = modelled[-ticks:, [i]]
        # A lost command spoils a moment; a changed plant spoils both halves.
        halves = np.array_split(data.y[-ticks:, [i]] - expected, 2)
        errors[i] = min(robust_size(half).item() for half in halves)
        motions[i] = robust_size(expected - model.output_offset[i]).item()
        excused[i] = robust_size(by_delay[-ticks:, [i]]).item()
    tolerated = AGREES * motions if model.is_stable() else 0.0
    limits = np.maximum(_by_chance(result, usual), tolerated) + excused
    strays = (motions > usual) & (errors > limits)
    i = int(strays.argmax())
    # A changed plant also stays near the model while it is barely driven.
    otherwise = Finding.AGREES if (errors < AGREES * motions).all() else Finding.UNCLEAR
    how = f"{result.outputs[i]} is {errors[i] / usual[i]:.1f} times as far from the model as usual"
    return Finding.STRAYS if strays.any() else otherwise, how


def _by_chance(result: Result, usual: Array) -> Array:
    """Return how large an unchanged plant's errors get. White noise varies less than the rest."""
    samples = np.divide(_judged_ticks(result), result.pattern.periods) / 2
    white = np.minimum(np.diag(result.noise.measurement), usual**2)
    spread = np.minimum(1 + WHITE_MARGIN / np.sqrt(samples), STRAYS)
    return np.sqrt(spread**2 * white + STRAYS**2 * (usual**2 - white))
