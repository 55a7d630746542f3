"""The IMU's messages, corrected: the turn less a bias that is followed, and the body's jolts."""

import math

import numpy as np

from multirate_id.numerics import Array
from multirate_id.odometry.axis import FARTHEST, WILD, Reading
from multirate_id.odometry.profile import Gyro
from multirate_id.odometry.series import Series
from multirate_id.odometry.wheels import Wheels

FIRST_DOUBT = 0.003  # rad/s by which the bias may have changed since the calibration
DRIFT = 1e-4  # rad/s per √s
LARGEST = 0.06  # rad/s of change in the bias; a quicker turn with standing wheels is a real one
SURPRISE = 3.5  # deviations
FROZEN_FOR = 0.25  # seconds without a change, after which the wheels must bear the gyro out
# Seconds in which a slope, or the accelerometer's offset, is forgotten: in motion and at rest.
SETTLES_IN, SETTLES_AT_REST_IN = 5.0, 0.5
JOLT_LASTS = 1.0  # seconds
TILTED, RISING = 0.15, 0.15  # rad; and m/s, upwards
GRAVITY = 9.81


class Imu:
    """`turned` is the heading by the gyro. `speed` is by the accelerometer, with its offset."""

    def __init__(self, gyro: Gyro, forwards: Array | None, time: float) -> None:
        self.gyro, self._forwards = gyro, forwards
        self.bias, self.bias_variance = gyro.bias, FIRST_DOUBT**2
        self.turned, self.speed, self.period = Series(time), Series(time), 0.0
        self.since = math.inf  # it has been heard without a gap
        self._heard, self._changed, self._rate, self._count = -math.inf, time, 0.0, 0
        self._usual_pull, self._tilt, self._rise = np.zeros(3), np.zeros(3), 0.0
        self._upwards = self._shaking = 0.0  # the last acceleration, and its noise's variance

    @property
    def is_lifted(self) -> bool:
        """Whether the body has just tilted or risen, as it does not on a floor."""
        by_shaking = SURPRISE * math.sqrt(self._shaking * self.period * JOLT_LASTS / 2)
        return float(self._tilt @ self._tilt) > TILTED**2 or abs(self._rise) > RISING + by_shaking

    def is_alive(self, time: float, wheels: Wheels) -> bool:
        """Tell whether it has been heard lately, and is not frozen while the wheels turn."""
        if time > self._heard + max(4 * self.period, 0.1):
            return False
        if time < self._changed + FROZEN_FOR:
            return True
        return abs(wheels.lately("wz", FROZEN_FOR) - self._rate + self.bias) < 3 * LARGEST

    def take(self, time: float, rates: Array, pull: Array, *, rests: bool) -> Reading | None:
        """Return the yaw rate, given whether the wheels rest. A first message gives none."""
        gyro, seconds, last = self.gyro, time - self._heard, self._rate
        stated = gyro.scale.value * float(rates @ gyro.up)
        if seconds <= 0 or abs(stated) > WILD:
            return None
        self._heard, self._rate = time, stated
        if self._rate != last:
            self._changed = time
        if seconds > FARTHEST:
            self.since = time
            return None
        stop, rate = time - gyro.lateness, (self._rate + last) / 2 - self.bias
        self.period = 0.9 * (self.period or seconds) + 0.1 * seconds
        self.turned.add(stop, self.turned.last + seconds * rate)
        self._feel(stop, seconds, gyro.scale.value * rates, pull, rests=rests)
        if rests and abs(rate) < LARGEST + SURPRISE * gyro.noise:
            rate = rate if abs(self.turned.mean_rate(stop - 0.1, stop)) > LARGEST else 0.0
        return Reading(stop - seconds, stop, rate, gyro.noise)

    def follow_bias(self, excess: float, slip: float, seconds: float) -> None:
        """Take by how much its mean rate exceeded the wheels', as a Kalman filter of one state.

        `slip` is the deviation of the wheels' mean rate, and 0 at rest.
        """
        self.bias_variance += DRIFT**2 * seconds
        noise = self.gyro.noise**2 * self.period / seconds + slip**2
        if excess**2 > SURPRISE**2 * (self.bias_variance + noise):
            if slip or abs(excess) > LARGEST:
                return
            self.bias_variance = excess**2  # as after a restart, or a change of temperature
        weight = self.bias_variance / (self.bias_variance + noise)
        self.bias += weight * excess
        self.bias_variance *= 1 - weight

    def _feel(self, time: float, seconds: float, rates: Array, pull: Array, *, rests: bool) -> None:
        """Integrate all but the turn. The tilt and the rise leak, since sensors have offsets."""
        up, self._count = self.gyro.up, self._count + 1
        share = seconds / (SETTLES_AT_REST_IN if rests else SETTLES_IN)
        self._usual_pull += (pull - self._usual_pull) * min(max(share, 1 / self._count), 1.0)
        if self._forwards is not None:
            self.speed.add(time, self.speed.last + seconds * float(self._forwards @ pull))
        kept = math.exp(-seconds / JOLT_LASTS)
        self._tilt = kept * self._tilt + seconds * (rates - (rates @ up) * up)
        if weight := float(self._usual_pull @ up):  # in whatever unit it has
            upwards = GRAVITY * float((pull - self._usual_pull) @ up) / weight
            self._rise = kept * self._rise + seconds * upwards
            shake, self._upwards = (upwards - self._upwards) ** 2 / 2, upwards
            self._shaking += (shake - self._shaking) * max(1 - kept, 1 / self._count)
