"""An IMU: the turn by its gyro or else by its heading, that heading as a compass, and its tilt."""

import math
from collections.abc import Iterator

import numpy as np

from multirate_id.base.data.roles import IMU, Source
from multirate_id.base.sensor_checks.gyro import UP
from multirate_id.model.ranges import half_width
from multirate_id.numerics import Array
from multirate_id.planar import TURN, Pose
from multirate_id.sensors.samples import Correction, Heading, Increment, RateErrors
from multirate_id.sensors.sensor import Context, Sensor, Values, all_finite, shrunk
from multirate_id.sensors.steps import Freezing, Step, StepFilter, white_variance
from multirate_id.sensors.tilt import Tilt

USUAL = RateErrors(scale=0.015, slip=0.003, bias=0.01, drift=3e-4)
WARMED = 0.002  # rad/s by which the bias may have changed since the calibration
LONGEST_GAP = 0.1  # seconds, or four periods, across which a rate is taken to hold
SLOWEST_GYRO = 0.25  # seconds; rarer rates miss turns that a heading has counted
DEAD_BAND = 0.05  # rad/s below which some drivers hold the reading, which is no fault
COMPASS_EVERY = 1.0  # seconds; a compass's errors last at least so long
SQUARE = math.cos(math.radians(20))  # gravity this near to an axis shows a slope, not a mounting


class Imu(Sensor):
    """An IMU.

    Its mounting comes from the calibration, or else from tf, or else from gravity.
    """

    rank = 4

    def __init__(self, source: Source, context: Context) -> None:
        super().__init__(source, context)
        self.steps, self._freezing = StepFilter(), Freezing()
        self._scale, deviation = self.scale("scale", USUAL.scale)
        self.errors[TURN] = USUAL._replace(scale=deviation)
        self.bias = 0.0
        if bias := self.figure("bias"):
            self.bias = shrunk(bias, 0.0)
            deviation = math.hypot(half_width(bias) / 2, WARMED)
            self.errors[TURN] = self.errors[TURN]._replace(bias=deviation)
        self.tilt: Tilt | None = None
        self._up: tuple[float, ...] = ()
        self._is_placed = self._has_gyro = self._has_heading = False
        self._time = self._compass_time = -math.inf
        self._yaw, self._stop = math.nan, (math.nan, math.nan)

    def measure(self, time: float, values: Values) -> Iterator[Increment | Heading]:
        """Yield the turn since the last message, and any heading."""
        readings = [values.get(part, 0.0) for part in IMU]
        if not all_finite(readings) or time <= self._time:
            return
        if not self._is_placed:
            self._place(np.array(readings[3:]))
        start, self._time = self._time, time
        yaw, last_yaw = values.get("yaw", math.nan), self._yaw
        self._yaw, turned = yaw, math.remainder(yaw - last_yaw, math.tau)
        self._has_gyro |= any(readings[:3])
        by_gyro = self._has_gyro and not (self._has_heading and self.period > SLOWEST_GYRO)
        self._has_heading |= abs(turned) > 0 and abs(self._up[2]) > SQUARE
        is_due = time > self._compass_time + COMPASS_EVERY and self.frozen_since > time
        if self._has_heading and math.isfinite(yaw) and is_due:
            self._compass_time = time
            yield Heading(time, math.copysign(1, self._up[2]) * yaw)
        if time > start + max(LONGEST_GAP, 4 * self.period):
            return
        if by_gyro or not self._has_heading:
            rate = sum(a * b for a, b in zip(readings[:3], self._up, strict=True))
            is_frozen = self._freezing.is_frozen(time, rate, self.steps.noise[TURN])
            self.frozen_since = self._freezing.since if is_frozen else math.inf
            if is_frozen and abs(self.context.twist.wz) < DEAD_BAND:
                self.measured = time
            turned = (self._scale * rate - self.bias) * (time - start)
        if self.tilt:
            self.tilt.take(time, time - start, readings, self.context.twist)
        if math.isfinite(turned) and self.frozen_since > time:
            for step in self.steps.take(Step(start, time, Pose(0j, turned))):
                yield from self._increment(step, by_gyro=by_gyro)

    def correction(self, axis: int) -> Correction:
        return Correction(self._scale, self.bias)

    def is_read_like(self, other: Sensor) -> bool:
        up = [other.value(f"up_{axis}") for axis in "xyz"]
        is_upright = not (self._up and any(up)) or np.dot(up, self._up) > SQUARE
        return bool(is_upright) and super().is_read_like(other)

    def _increment(self, step: Step, *, by_gyro: bool) -> Iterator[Increment]:
        """Yield a step's turn, at the time at which it happened.

        A gyro's rate is that of the middle of its interval.
        """
        seconds, turn = step.stop - step.start, step.move.yaw
        stop = step.stop - self.value("lateness") + by_gyro * self.period / 2
        start = self._stop[1] if step.start == self._stop[0] else stop - seconds
        if stop > start:
            self._stop = step.stop, stop
            variance = white_variance(self.steps.noise[TURN], seconds)
            yield Increment(TURN, start, stop, turn, variance, abs(turn) / seconds + 1e-9)

    def _place(self, force: Array) -> None:
        """Find the base's vertical and forward axes in its frame. A guess lasts until tf comes."""
        placed = self.placement(self.header.frame)
        measured = np.array([self.value(f"up_{axis}") for axis in "xyz"])
        self._is_placed = placed is not None or bool(measured.any()) or not self.header.frame
        if self._up and not self._is_placed:
            return
        up = _by_gravity(force) if placed is None else placed[2, :3]
        up = measured if measured.any() else up
        forwards = np.eye(3)[int(abs(up[0]) > 0.7) * 2] if placed is None else placed[0, :3]
        self._up = tuple(up.tolist())
        if {"ax", "ay", "az"} <= self.source.signals.keys():
            self.tilt = Tilt(up, forwards, self._scale)


def _by_gravity(force: Array) -> Array:
    if not force.any():
        return UP
    up = force / np.linalg.norm(force)
    return np.round(up) if np.abs(up).max() > SQUARE else up
