"""The pose from each axis's travel, with the covariance that the sensors' errors give it."""

import cmath
from typing import NamedTuple

import numpy as np

from multirate_id.numerics import Array
from multirate_id.planar import Pose, Twist

X, Y, YAW, DISTANCE, TURN, BIAS = range(6)  # the last three are errors that last
ACROSS = 0.5  # the slip across the way, over that along it


class Errors(NamedTuple):
    """Deviations while a step is taken. Scales and slips are shares."""

    distance_scale: float
    turn_scale: float
    distance_slip: float  # of a second's travel
    turn_slip: float
    sliding: float = 0.0  # sideways, as a share of the travel
    veer: float = 0.0  # rad per metre, in a second of travel
    turn_noise: float = 0.0  # rad per √s, while it moves
    bias: float = 0.0  # rad/s


class Reckoning:
    """Dead reckoning. The covariance is that of the pose since the start."""

    def __init__(self) -> None:
        self.pose, self._P = Pose(), np.zeros((6, 6))

    @property
    def covariance(self) -> Array:
        """That of x, y and yaw."""
        return self._P[:DISTANCE, :DISTANCE]

    def ahead(self, step: Twist) -> Pose:
        """Return the pose after this travel along each axis."""
        return self.pose.after(step, step, 1.0)

    def move(self, step: Twist, seconds: float, errors: Errors) -> None:
        """Take this travel."""
        if not any(step):
            return
        shift = step.velocity * cmath.exp(1j * (self.pose.yaw + step.wz / 2))
        self.pose = self.ahead(step)
        self._set_lasting([errors.distance_scale, errors.turn_scale, errors.bias])
        slopes = np.eye(6)
        slopes[X, YAW], slopes[Y, YAW] = -shift.imag, shift.real
        slopes[X, DISTANCE], slopes[Y, DISTANCE] = shift.real, shift.imag
        slopes[YAW, TURN], slopes[YAW, BIAS] = step.wz, seconds
        self._P = slopes @ self._P @ slopes.T
        along = errors.distance_slip * shift
        for slip in (along, 1j * (ACROSS * along + errors.sliding * shift)):
            parts = slip.real, slip.imag
            self._P[:YAW, :YAW] += np.outer(parts, parts) / seconds
        turning = ((errors.turn_slip * step.wz) ** 2 + (errors.veer * abs(shift)) ** 2) / seconds
        self._P[YAW, YAW] += turning + errors.turn_noise**2 * seconds

    def doubt(self, metres: float) -> None:
        """Widen the place's deviations, for motion that was not measured."""
        for k in (X, Y):
            self._P[k, k] = (np.sqrt(self._P[k, k]) + metres) ** 2

    def _set_lasting(self, deviations: list[float]) -> None:
        """An error that has been learnt better is that much less tied to the past."""
        for k, deviation in enumerate(deviations, DISTANCE):
            if deviation**2 < self._P[k, k]:
                share = deviation**2 / self._P[k, k]
                self._P[k] *= share
                self._P[:, k] *= share
            self._P[k, k] = deviation**2
