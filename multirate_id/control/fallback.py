"""A design's own state estimate, for while the estimator follows a model that has no design."""

import math

import numpy as np

from multirate_id.control.design import Plant
from multirate_id.control.follower import Observation
from multirate_id.control.fusion import GATE
from multirate_id.control.kalman import MultirateKalmanFilter
from multirate_id.numerics import Array

HISTORY = 1.0  # seconds for which a late sample counts, and that are made up after a pause


class FallbackFilter:
    """The estimator's Kalman filter on an earlier model, fed with the samples that it passes on."""

    def __init__(self, plant: Plant, output_drift: float, command: Array) -> None:
        model = plant.polytope.centroid
        self._dt, self._history = model.dt, math.ceil(HISTORY / model.dt)
        self._filter = MultirateKalmanFilter(
            model,
            plant.noise,
            history=self._history,
            output_drift=output_drift,
            gate=GATE,
            actuators=plant.actuators,
        )
        self._command, self._time = command, -math.inf
        self._latest: Observation | None = None
        self._taken = np.full(len(model.C), -np.inf)  # when each output's last sample was

    def sent(self, command: Array) -> None:
        """Note the command of the present tick, which is held from then on."""
        self._command = command
        self._filter.revise(0, u=command)

    def observe(self, now: float, measured: Array, ages: Array) -> None:
        """Move on to this time, with each output's last sample and its age."""
        if not abs(now - self._time) < HISTORY:
            self._time, self._taken[:] = now - self._dt, -np.inf
        if (ticks := round((now - self._time) / self._dt)) < 1:
            return
        is_new = np.isfinite(measured) & (now - ages > self._taken + self._dt / 2)
        self._taken = np.where(is_new, now - ages, self._taken)
        ticks_ago = np.round(ages / self._dt)

        def samples(ago: int) -> Array:
            return np.where(is_new & (ticks_ago == ago), measured, np.nan)

        for ago in map(int, np.unique(ticks_ago[is_new & (ticks_ago >= ticks)])):
            self._filter.revise(ago - ticks, y=samples(ago))
        for ago in reversed(range(ticks)):
            estimate = self._filter.step(self._command, samples(ago))
        self._time += ticks * self._dt
        self._latest = Observation(estimate.state, estimate.outputs, 0)

    def estimate(self, now: float, oldest: float) -> Observation | None:
        """Return the last estimate, unless it is over `oldest` seconds old."""
        if not (self._latest and abs(now - self._time) <= oldest + self._dt):
            return None
        return self._latest._replace(age=max(round((now - self._time) / self._dt), 0))
