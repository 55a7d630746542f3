"""Noticing that the robot moves against, or far from, what every vertex of its model predicts."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from multirate_id.control.design import Plant, large_responses
from multirate_id.control.drive import Drive
from multirate_id.numerics import Array

FAR = 3.0  # the factor by which a motion may be larger or smaller than any prediction
NOISES = 3.0  # standard deviations
SLIGHT, COUPLED = 0.02, 0.25  # of a large motion: always, and per such motion of another output
PERSISTS = 0.25  # seconds; a bump or a spike is shorter
SPAN = 0.2  # seconds over which an integrating output's change is taken
OLDEST = 1.0  # seconds of a sample's age that are looked back


class Watchdog:
    """Runs the vertices on the commands, from a `state`. `at_rest` are the tracked outputs then.

    An output that integrates is judged by its change. An unstable plant has no such prediction.
    """

    def __init__(
        self,
        plant: Plant,
        drive: Drive,
        *,
        tracked: Sequence[int],
        margin: float,
        state: Array,
        at_rest: Array,
    ) -> None:
        vertices = [each.with_delay_states() for each in plant.polytope.vertices]
        self._A, self._B, self._C, self._D = (
            np.array([getattr(each, name) for each in vertices]) for name in "ABCD"
        )
        self._model, self._dt = plant.polytope.centroid, drive.dt
        self._tracked = tracked = [*tracked]
        self._names = [plant.actuators.outputs[i] for i in tracked]
        self._x = np.tile(state, (len(vertices), 1))[..., None]
        self._at_rest, self._large = at_rest, large_responses(plant, drive)[tracked]
        self._noise = NOISES * np.sqrt(np.diag(plant.noise.measurement))[tracked]
        self._integrates = not self._model.is_stable()
        # Commands and estimates may each be late by the margin.
        self._late = math.ceil(2 * margin / self._dt)
        ticks = self._late + round((OLDEST + 2 * SPAN) / self._dt)
        self._predicted = deque[Array](maxlen=ticks)  # each (vertices and the goal, tracked)
        self._measured = deque[Array](maxlen=round(SPAN / self._dt) + 1)
        self._since = np.full(len(tracked), np.inf)  # when each output's samples left the band

    @staticmethod
    def suits(plant: Plant) -> bool:
        """Tell whether a plant can be predicted from its commands alone."""
        return bool(np.abs(np.linalg.eigvals(plant.polytope.centroid.A)).max() < 1 + 1e-6)

    def predict(self, effect: Array, goal: Array) -> None:
        """Move on by a tick. Feedback may hold the robot at its `goal` against any load."""
        v = (effect - self._model.input_offset)[:, None]
        outputs = (self._C @ self._x + self._D @ v)[..., 0] + self._model.output_offset
        self._predicted.append(np.vstack([outputs, goal])[:, self._tracked])
        self._x = self._A @ self._x + self._B @ v

    def surprise(self, now: float, measured: Array, ages: Array) -> str:
        """Say how the last samples have long contradicted the model; nothing if they have not."""
        measured, ages = measured[self._tracked], ages[self._tracked]
        self._measured.append(measured)
        if not np.isfinite([*measured, *ages]).all() or len(self._predicted) < 2:
            return ""
        seen, predicted = self._motions(self._late + math.ceil(ages.max() / self._dt) + 1)
        low, high = predicted.min(axis=(0, 1)), predicted.max(axis=(0, 1))
        shares = np.maximum(-low, high) / self._large
        others = np.array([np.delete(shares, k).max(initial=0) for k in range(len(shares))])
        slack = self._noise + self._large * (SLIGHT + COUPLED * others)
        if self._integrates:
            slack = self._noise + slack * np.maximum(SPAN, ages)
        lowest, highest = np.minimum(low / FAR, low * FAR), np.maximum(high / FAR, high * FAR)
        outside = (seen < lowest - slack) | (seen > highest + slack)
        self._since = np.where(outside, np.minimum(self._since, now - ages), np.inf)
        for k in np.flatnonzero(now - ages - self._since >= PERSISTS):
            expected = float(predicted[-1, :-1, k].mean())
            how = "against" if seen[k] * expected < 0 < abs(seen[k]) - slack[k] else "far from"
            verb = "changes by" if self._integrates else "is at"
            return (
                f"The robot moves {how} what its model predicts: {self._names[k]} {verb} "
                f"{seen[k]:.2g}, for {expected:.2g}."
            )
        return ""

    def _motions(self, ticks: int) -> tuple[Array, Array]:
        """Return the measured motion, and the predicted ones over so many of the last ticks."""
        predicted = np.array(self._predicted)
        if not self._integrates:
            return self._measured[-1] - self._at_rest, predicted[-ticks:] - self._at_rest
        span = min(len(self._measured), len(predicted)) - 1 or 1
        changes = predicted[span:] - predicted[:-span]
        # A slow sensor may have no new sample in the span, and a standstill is then no surprise.
        unchanged = np.zeros_like(changes[:1])
        seen = self._measured[-1] - self._measured[max(-1 - span, -len(self._measured))]
        return seen, np.concatenate([unchanged, changes[-ticks:]])
