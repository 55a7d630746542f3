"""How a robot's pose moves sideways, though it is only told to drive and to turn."""

from typing import NamedTuple

import numpy as np

from multirate_id.numerics import Array
from multirate_id.planar import Pose

STEP, MEMORY = 0.04, 20.0  # metres: from one sample to the next, and after which they fade
LAGS = np.array([0.01, 0.1, 0.2, 0.35, 0.6, 1.0, 1.6, 2.5])  # seconds that are tried
PRIOR = np.diag([0.002, 0.02, 0.0005])  # regressors' sums of squares that count as much as no slip
LARGEST = np.array([1.0, 0.2, 1.0])  # of the lever, the angle and the sway


class Sideslip(NamedTuple):
    """The sideways speed is `lever` × w + `angle` × speed + `sway` × dw/dt.

    Here w is the yaw rate behind a first-order `lag`, as tyres take time to build up their force.
    """

    lever: float = 0.0  # metres by which the pose is ahead of the point that the robot turns about
    angle: float = 0.0  # as on a side slope, or if the pose's heading is offset
    sway: float = 0.0  # as on soft tyres, with the mass away from the axle
    lag: float = float(LAGS[0])
    lagged_turn: float = 0.0  # w, at present


class SideslipEstimator:
    """Fits a `Sideslip` to the poses by recursive least squares, with the lag that fits best."""

    def __init__(self) -> None:
        self._time, self._last = np.nan, Pose()
        self._turns: Array = np.zeros(len(LAGS))  # the lagged yaw rates
        self._turns_then: Array = self._turns  # at the last sample
        self._turned: Array = self._turns  # their integrals since
        self._normal: Array = np.zeros((len(LAGS), 3, 3))
        self._right: Array = np.zeros((len(LAGS), 3))
        self._found: Array = np.zeros(3)
        self._best = 0

    @property
    def slip(self) -> Sideslip:
        """The best fit so far."""
        lever, angle, sway = self._found.tolist()
        return Sideslip(lever, angle, sway, float(LAGS[self._best]), float(self._turns[self._best]))

    def add(self, time: float, pose: Pose, yaw_rate: float) -> None:
        """Take the next pose, and the yaw rate at that time."""
        seconds, self._time = time - self._time, time
        if not 0 <= seconds < 1:
            self._begin_sample(pose)
            return
        self._turns = yaw_rate + (self._turns - yaw_rate) * np.exp(-seconds / LAGS)
        self._turned = self._turned + seconds * self._turns
        shift = self._last.to(pose.unwrapped(self._last)).travel
        if abs(shift) < STEP:
            return
        if abs(shift.imag) < shift.real < 4 * STEP:  # or else the pose has jumped
            self._fit(shift)
        self._begin_sample(pose)

    def _begin_sample(self, pose: Pose) -> None:
        self._last, self._turns_then, self._turned = pose, self._turns, np.zeros(len(LAGS))

    def _fit(self, shift: complex) -> None:
        ahead, kept = np.full(len(LAGS), shift.real), 1 - STEP / MEMORY
        rows = np.column_stack([self._turned, ahead, self._turns - self._turns_then])
        self._normal = kept * self._normal + rows[:, :, None] * rows[:, None]
        self._right = kept * self._right + rows * shift.imag
        found = np.linalg.solve(self._normal + PRIOR, self._right[..., None])[..., 0]
        explained = np.sum(found * self._right, axis=1)
        self._best = int(explained.argmax())
        self._found = found[self._best].clip(-LARGEST, LARGEST)
