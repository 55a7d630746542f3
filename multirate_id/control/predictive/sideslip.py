"""How a robot's pose moves sideways, though it is only told to drive and to turn."""

import cmath
from typing import NamedTuple

import numpy as np

from multirate_id.numerics import Array
from multirate_id.planar import Pose

STEP, MEMORY = 0.04, 20.0  # metres: from one sample to the next, and after which they fade
PRIOR = 0.002, 0.02, 0.002  # the regressors' sums of squares that count as much as no slip


class Sideslip(NamedTuple):
    """The sideways speed is `lever` × yaw rate + `angle` × speed + `sway` × yaw acceleration."""

    lever: float = 0.0  # metres by which the pose is ahead of the point that the robot turns about
    angle: float = 0.0  # as on a side slope, or if the pose's heading is offset
    sway: float = 0.0  # as on soft tyres, with the mass away from the axle


LARGEST = np.array(Sideslip(0.5, 0.2, 0.2))


class SideslipEstimator:
    """Fits a `Sideslip` to the poses, by recursive least squares with forgetting."""

    def __init__(self) -> None:
        self.slip = Sideslip()
        self._last: tuple[Pose, float] | None = None
        self._normal: Array = np.zeros((3, 3))
        self._right: Array = np.zeros(3)

    def add(self, pose: Pose, yaw_rate: float) -> None:
        """Take the next pose, and the yaw rate at that time."""
        last, last_rate = self._last = self._last or (pose, yaw_rate)
        shift, turn = last.to(pose.unwrapped(last))
        if abs(shift) < STEP:
            return
        self._last, shift = (pose, yaw_rate), shift * cmath.exp(-0.5j * turn)
        has_jumped = not abs(shift.imag) < shift.real < 4 * STEP
        if has_jumped:
            return
        row, kept = np.array([turn, shift.real, yaw_rate - last_rate]), 1 - STEP / MEMORY
        self._normal = kept * self._normal + np.outer(row, row)
        self._right = kept * self._right + row * shift.imag
        found = np.linalg.solve(self._normal + np.diag(PRIOR), self._right)
        self.slip = Sideslip(*found.clip(-LARGEST, LARGEST).tolist())
