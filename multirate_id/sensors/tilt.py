"""The base's pitch and roll by an IMU, and the jolts that driving does not explain."""

import math
from collections.abc import Sequence

import numpy as np

from multirate_id.numerics import Array
from multirate_id.planar import Twist
from multirate_id.sensors.samples import GATE

GRAVITY = 9.81
EVERY = 0.02  # seconds; quicker samples are averaged
LONGEST_STEP = 0.11  # seconds; a base's acceleration can come and go within a longer one
SETTLES_IN = 2.0  # seconds in which gravity corrects the gyro
JOLT_LASTS = 1.0  # seconds
TIPPED, RISING = 0.15, 0.15  # rad, and m/s upwards, within a jolt


class Tilt:
    """A complementary filter. `up` and `forwards` are the base's axes in the IMU's frame.

    `speed` is the forward acceleration without gravity, integrated up to `time`. It drifts, and
    has missed nothing `since` that time.
    """

    def __init__(self, up: Array, forwards: Array, gyro_scale: float) -> None:
        left = np.cross(up, forwards)
        left /= np.linalg.norm(left) or 1.0
        self._axes, self._gyro_scale = np.array([np.cross(left, up), left, up]), gyro_scale
        self.pitch = self.roll = self.speed = 0.0
        self.time = self.since = -math.inf
        self._sums, self._seconds, self._elapsed = [0.0] * 6, 0.0, 0.0
        self._gravity = self._last_speed = 0.0  # the former in the accelerometer's own unit
        self._tipped, self._rise, self._upwards, self._shaking = 0j, 0.0, 0.0, 0.0

    @property
    def is_jolted(self) -> bool:
        """Whether the base has just tipped or risen."""
        by_shaking = GATE * math.sqrt(self._shaking * EVERY * JOLT_LASTS / 2)
        return abs(self._tipped) > TIPPED or abs(self._rise) > RISING + by_shaking

    def take(self, time: float, seconds: float, readings: Sequence[float], twist: Twist) -> None:
        """Take three rates and three forces, which stand for so many seconds."""
        self._sums = [a + seconds * b for a, b in zip(self._sums, readings, strict=True)]
        self._seconds += seconds
        if self._seconds < EVERY - 1e-3:
            return
        rates, force = (np.reshape(self._sums, (2, 3)) @ self._axes.T / self._seconds).tolist()
        self._update(self._seconds, rates, force, twist)
        if time > self.time + LONGEST_STEP:
            self.since = time
        self.time, self._sums, self._seconds = time, [0.0] * 6, 0.0

    def _update(self, seconds: float, rates: list[float], force: list[float], twist: Twist) -> None:
        """Update the pitch, the roll and the jolts with one reading."""
        self._elapsed += seconds
        share = min(seconds / min(self._elapsed, SETTLES_IN), 1.0)
        self._gravity += share * (math.hypot(*force) - self._gravity)
        if not self._gravity:
            return
        ahead, aside, upwards = (GRAVITY * each / self._gravity for each in force)
        speeding, self._last_speed = (twist.vx - self._last_speed) / seconds, twist.vx
        tipped = self._gyro_scale * seconds * complex(*rates[:2])
        self.pitch += tipped.imag - share * (self.pitch + (ahead - speeding) / GRAVITY)
        self.roll += tipped.real - share * (self.roll - (aside - twist.vx * twist.wz) / GRAVITY)
        self.pitch, self.roll = (min(max(each, -1.0), 1.0) for each in (self.pitch, self.roll))
        self.speed += seconds * (ahead + GRAVITY * self.pitch)

        kept = math.exp(-seconds / JOLT_LASTS)
        upwards -= GRAVITY * math.cos(math.hypot(self.pitch, self.roll))
        self._tipped = kept * self._tipped + tipped
        self._rise = kept * self._rise + seconds * upwards
        self._shaking += share * ((upwards - self._upwards) ** 2 / 2 - self._shaking)
        self._upwards = upwards
