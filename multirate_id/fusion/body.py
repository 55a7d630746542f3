"""The process model: the body's twist, and its pose in any number of frames."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from multirate_id.fusion.gaussian import Gaussian, Layout
from multirate_id.numerics import Array
from multirate_id.planar import Pose, Twist

X, Y, YAW = range(3)
DISTURBANCE_LASTS = 0.3  # seconds
MODEL_ERROR = 0.5  # the share of a predicted change by which it may be wrong
# The disturbance's random walk follows the innovations, within these rates per s^1.5.
CALMEST, USUAL, WILDEST, ADAPTS_IN = 0.05, 1.0, 50.0, 0.15  # the last in seconds
ROUGHNESS = 0.05  # seconds; the rate's own random walk over the disturbance's
COASTS_FOR = 2.0  # seconds in which a rate that nothing measures returns to the model's
LEAST_TOP = 0.3  # m/s or rad/s that any base may reach


class Body:
    """The filter's process model.

    Each rate changes as the model predicts, plus a disturbance that the sensors reveal.

    A rate is kept in the unit of its axis's first sensor, and that sensor's scale turns it into the
    truth. So no scale is learnt from how smooth the motion seems, only from another sensor.
    """

    def __init__(self, layout: Layout, period: float) -> None:
        self._layout, self.period = layout, period
        self.rates, self._disturbances = layout.add(1.0, 1.0, 1.0), layout.add(0.0, 0.0, 0.0)
        self.units = [layout.add(0.0)] * 3  # each axis's state of a logarithmic scale
        self._unseen = layout.add(0.0, 0.0, 0.0)  # states, so that old ticks can be run anew
        self.poses: list[int] = []
        self._counters: list[list[int]] = [[], [], []]
        self.odom = self.add_pose()
        self.wander, self._tops = [USUAL] * 3, [LEAST_TOP] * 3
        self._transition: Array = np.zeros(0)
        self._drift: Array = np.zeros(0)

    def add_pose(self) -> int:
        """Add the body's x, y and yaw in one more frame."""
        self.poses.append(self._layout.add(0.0, 0.0, 0.0))
        return self.poses[-1]

    def add_counter(self, axis: int, scale: int) -> int:
        """Add the travel since a sensor's last sample, and after it that sample's time."""
        if not self._counters[axis]:
            self.units[axis] = scale
        self._counters[axis].append(self._layout.add(0.0, 0.0))
        return self._counters[axis][-1]

    def first_state(self) -> Gaussian:
        """Return the prior, once all states have been added."""
        period, count = self.period, len(self._layout.deviations)
        self._transition, self._drift = np.eye(count), period * np.square(self._layout.drifts)
        for axis, counters in enumerate(self._counters):
            rate, disturbance = self.rates + axis, self._disturbances + axis
            self._transition[rate, disturbance] = period
            self._transition[disturbance, disturbance] = math.exp(-period / DISTURBANCE_LASTS)
            self._transition[self._unseen + axis, self._unseen + axis] = 0.0
            self._transition[counters, rate] = period
            self._transition[counters, disturbance] = period**2 / 2
        return Gaussian(np.zeros(count), np.diag(np.square(self._layout.deviations)))

    def predict(
        self, state: Gaussian, before: Twist, after: Twist, measured: Sequence[bool]
    ) -> Gaussian:
        """Return the state a tick later, given the model's rates at the tick's two ends."""
        period, values = self.period, state.x.tolist()
        transition, noise = self._transition.copy(), self._drift.copy()
        x, travel, jacobian = transition @ state.x, [], np.zeros((3, len(values)))
        for axis in range(3):
            rate, disturbance, unit = self.rates + axis, self._disturbances + axis, self.units[axis]
            change = after[axis] - before[axis]
            noise[disturbance] = self.wander[axis] ** 2 * period
            noise[rate] = ROUGHNESS**2 * noise[disturbance] + (MODEL_ERROR * change) ** 2
            if measured[axis]:
                self._tops[axis] = max(self._tops[axis], abs(values[rate]))
            else:
                noise[rate] += 2 * self._tops[axis] ** 2 * period / COASTS_FOR
                transition[rate, rate] -= period / COASTS_FOR
                change -= (values[rate] - before[axis]) * period / COASTS_FOR
            x[rate] += change
            for counter in self._counters[axis]:
                x[counter] += change * period / 2
            seconds = math.exp(values[unit]) * period
            travel.append(seconds * (values[rate] + (change + values[disturbance] * period) / 2))
            jacobian[axis, rate], jacobian[axis, disturbance] = seconds, seconds * period / 2
            jacobian[axis, unit] = travel[axis]
            unseen = self._unseen + axis
            noise[unseen], jacobian[axis, unseen], x[unseen] = values[unseen], 1.0, 0.0
        for first in self.poses:
            facing = cmath.exp(1j * (values[first + YAW] + travel[YAW] / 2))
            shift = facing * complex(*travel[:YAW])
            x[first : first + 3] += shift.real, shift.imag, travel[YAW]
            transition[first : first + 3] += _moving(facing, shift) @ jacobian
            transition[first + X, first + YAW] = -shift.imag
            transition[first + Y, first + YAW] = shift.real
        return Gaussian(x, transition @ (state.P + np.diag(noise)) @ transition.T)

    def adapt(self, axis: int, squared: float, seconds: float) -> None:
        """Follow a normalised innovation squared, which should be 1 in the mean."""
        growth = (min(squared, 9.0) - 1) * min(seconds / ADAPTS_IN, 0.3)
        self.wander[axis] = min(max(self.wander[axis] * math.exp(growth / 2), CALMEST), WILDEST)

    def calm(self, axis: int) -> None:
        """Forget the surprises of a sensor that was wrong. A slow one could not follow them."""
        self.wander[axis] = min(self.wander[axis], USUAL)

    def allow_step(
        self, state: Gaussian, axis: int, variance: float, since: float, time: float
    ) -> None:
        """Allow for a sudden change of one rate at an earlier time."""
        values, seconds = state.x.tolist(), time - since
        direction = {self.rates + axis: 1.0}
        for counter in self._counters[axis]:
            direction[counter] = min(seconds, time - values[counter + 1])
        travel = seconds * math.exp(values[self.units[axis]])
        for first in self.poses:
            direction |= self.along(state, first, axis, travel)
        state.widen(direction, variance)

    def reckoning_gain(
        self, state: Gaussian, best: Array, axis: int, counter: int, distance: float
    ) -> Array:
        """Return a gain that moves each pose by just what it adds to a counter.

        The `best` gain would also correct a lone sensor by how smooth the motion ought to be.
        `distance` is what the body has driven since the counter began.
        """
        gain = np.zeros(len(best))
        for index in (self.rates + axis, self._disturbances + axis, *self._counters[axis]):
            gain[index] = best[index]
        travel = best[counter] * math.exp(state.x[self.units[axis]])
        for first in self.poses:
            moves = self.along(state, first, axis, travel)
            if axis == YAW:
                moves |= self.along(state, first, Y, travel * distance / 2)
            for index, move in moves.items():
                gain[index] = move
        return gain

    def allow_travel(self, state: Gaussian, axis: int, variance: float) -> None:
        """Allow for an error of the travel along one axis, in the next tick's prediction."""
        state.x[self._unseen + axis] += variance

    def along(self, state: Gaussian, first: int, axis: int, travel: float) -> dict[int, float]:
        """Return how a pose's states change with a travel along one of the body's axes."""
        if axis == YAW:
            return {first + YAW: travel}
        shift = cmath.rect(travel, state.x[first + YAW] + axis * math.pi / 2)
        return {first + X: shift.real, first + Y: shift.imag}

    def twist(self, state: Gaussian, ahead: float = 0.0) -> Twist:
        """Return the true twist, so many seconds after the state's time."""
        values = state.x.tolist()
        return Twist(
            *(
                math.exp(values[unit])
                * (values[self.rates + k] + ahead * values[self._disturbances + k])
                for k, unit in enumerate(self.units)
            )
        )

    def twist_variances(self, state: Gaussian) -> Twist:
        """Return those of the true twist."""
        variances = []
        for axis, unit in enumerate(self.units):
            rate, P = self.rates + axis, state.P
            value = state.x[rate]
            own = P[rate, rate] + 2 * value * P[rate, unit] + value**2 * P[unit, unit]
            variances.append(float(math.exp(2 * state.x[unit]) * max(own, 0.0)))
        return Twist(*variances)

    def pose(self, state: Gaussian, first: int, ahead: float = 0.0) -> Pose:
        """Return the pose in one frame, so many seconds after the state's time."""
        x, y, yaw = state.x[first : first + 3].tolist()
        twist = self.twist(state)
        return Pose(complex(x, y), yaw).after(twist, twist, ahead)


def pose_covariance(state: Gaussian, first: int) -> Array:
    """Return that of x, y and yaw. An uncertain heading bends the region, so it is made rounder."""
    covariance = state.P[first : first + 3, first : first + 3].copy()
    of_yaw = covariance[YAW, YAW]
    by_yaw = float(covariance[:YAW, YAW] @ covariance[:YAW, YAW])  # a lever, squared, times of_yaw²
    bent = min(0.75 * by_yaw, by_yaw / max(of_yaw, 1e-12))
    covariance[X, X] += bent
    covariance[Y, Y] += bent
    return covariance


def _moving(facing: complex, shift: complex) -> Array:
    """Return the Jacobian of a pose by the travel along the body's axes."""
    cos, sin = facing.real, facing.imag
    return np.array([[cos, -sin, -shift.imag / 2], [sin, cos, shift.real / 2], [0.0, 0.0, 1.0]])
