"""Commands, odometry and IMU as they arrive, to the body's pose and twist now."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multirate_id.base.motion import AXES
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.odometry.axis import FARTHEST, Axis, Reading
from multirate_id.odometry.imu import LARGEST, Imu
from multirate_id.odometry.profile import LONGEST_LEAD, USUAL_SLIP, Profile, Scale
from multirate_id.odometry.reckoning import Errors, Reckoning
from multirate_id.odometry.response import Response
from multirate_id.odometry.troubles import SPAN, Troubles
from multirate_id.odometry.wheels import Message, Wheels
from multirate_id.planar import Pose, Twist

UNKNOWN = 1e6  # a variance
MODEL_SCALE, MODEL_NOISE = Scale(1.0, 0.1, 0.1), 0.01  # of an axis without a sensor
SLIP_LASTS = 0.6  # seconds; this turns a second's slip into that of an instant
SLIDES_FOR = 0.3  # seconds by which a skidding body's course may lag behind its heading
PER_TRACK = 3.0  # rad/m: a wheel's slip also turns the robot, by about this much
LEAST_SLIP = 0.02  # rad/s, of wheels that move


class Estimate(NamedTuple):
    """The body at one time. The pose's covariance is of x, y and yaw since the start."""

    time: float
    pose: Pose
    twist: Twist
    pose_covariance: Array
    twist_variances: Twist
    troubles: list[str]


class OdometryFilter:
    """Give it each message with the time of its arrival. It keeps an `earlier` filter's pose."""

    def __init__(self, result: Result, time: float, earlier: OdometryFilter | None = None) -> None:
        assert result.base
        self.profile = profile = Profile.of(result.base)
        self._response = response = Response(result, time, profile.lead)
        first = time - FARTHEST
        self._axes = {a: Axis(response.rates[a], response.travels[a], first) for a in AXES}
        self.wheels = Wheels(profile, first)
        self.imu = Imu(profile.gyro, profile.forwards, first) if profile.gyro else None
        self._troubles, self._compared = Troubles(profile, self.wheels, self._axes), first
        self._reckoning, self._reckoned = Reckoning(), first
        self._totals = Twist()  # each axis's travel up to then
        if earlier:
            self._reckoning = earlier._reckoning
            self._reckoning.pose = earlier._pose
        self._pose: Pose = self._reckoning.pose
        self._was_lost = False

    def take(self, source: str, time: float, values: Sequence[float]) -> None:
        """Take a message's values as they are stated, in the order of `roles_by_source`."""
        self._response.advance(time)
        if source == "command":
            self._response.command(time, Twist(*values))
        elif source == "odometry":
            x, y, yaw, *twist = values
            self._take_odometry(Message(time, Pose(complex(x, y), yaw), Twist(*twist)))
        elif self.imu:
            rates, pull = np.array(values[:3]), np.array(values[3:])
            reading = self.imu.take(time, rates, pull, rests=self._wheels_rest(time))
            if reading and self._heading_gyro(time):
                self._axes["wz"].take(reading, reading)

    def living_imu(self, time: float) -> Imu | None:
        """Return the IMU, unless it is silent or frozen."""
        return self.imu if self.imu and self.imu.is_alive(time, self.wheels) else None

    def estimate(self, now: float) -> Estimate:
        """Return the estimate for this time, which must not fall."""
        self._response.advance(now)
        for name in self.profile.axes:
            if name not in self.profile.wheels and not (name == "wz" and self._heading_gyro(now)):
                self._follow_the_model(name, now)
        self._compare(now)
        measured = min(self._axes[name].travel.time for name in self.profile.axes)
        self._reckon(min(max(measured, now - FARTHEST), now), now)
        self._pose = self._reckoning.ahead(self._travel_until(now, now))
        rates, variances = zip(*self._rates(now), strict=True)
        along = max(variances[:2])
        ahead = np.diag([along, along, variances[2]]) * (now - self._reckoned) ** 2
        covariance, troubles = self._reckoning.covariance + ahead, self._troubles.at(now)
        self._was_lost |= not self.wheels.is_alive(now)
        return Estimate(now, self._pose, Twist(*rates), covariance, Twist(*variances), troubles)

    def _take_odometry(self, message: Message) -> None:
        for name, readings in self.wheels.take(message).items():
            if not (name == "wz" and self._heading_gyro(message.time)):
                self._axes[name].take(*readings)

    def _heading_gyro(self, time: float) -> Imu | None:
        """Return the IMU if the heading is its to give."""
        wheels_fail = self._troubles.skid or not self.wheels.is_alive(time)
        return self.living_imu(time) if self.profile.heading_by_gyro or wheels_fail else None

    def _follow_the_model(self, name: str, now: float) -> None:
        """Behind an odometry that only echoes, the model is all that is known of an axis."""
        start = self._axes[name].travel.time
        if now > start and self.wheels.is_alive(now):
            rate = self._response.travels[name].mean_rate(start, now)
            reading = Reading(start, now, rate, MODEL_NOISE)
            self._axes[name].take(reading, reading)

    def _scale(self, name: str, now: float) -> Scale:
        if name == "wz" and (imu := self._heading_gyro(now)):
            return imu.gyro.scale
        return self.profile.wheels[name].scale if name in self.profile.wheels else MODEL_SCALE

    def _rates(self, now: float) -> list[tuple[float, float]]:
        """Return each axis's rate and its variance."""
        ahead, turn = self._rate("vx", now), self._rate("wz", now)
        if "vy" in self.profile.axes:
            return [ahead, self._rate("vy", now), turn]
        return [ahead, (0.0, ahead[1] + (self._sliding(turn[0]) * ahead[0]) ** 2), turn]

    def _rate(self, name: str, now: float) -> tuple[float, float]:
        axis, scale = self._axes[name], self._scale(name, now)
        if self._known_until(name, now) < now:
            return 0.0, UNKNOWN
        rate, variance = axis.rate(now)
        if name == "vx" and self.profile.skid:  # its wheels also lead by more than was measured
            variance += (2 * LONGEST_LEAD * axis.predicted.mean_rate(now - SPAN / 2, now)) ** 2
        if name != "wz" and self._troubles.spin:
            return rate, variance + rate**2
        return rate, variance + (scale.deviation**2 + scale.slip**2 / SLIP_LASTS) * rate**2

    def _sliding(self, turn: float) -> float:
        """Return the deviation of a skid-steer's sideways speed in a bend, over its speed."""
        return SLIDES_FOR * self.profile.skid * abs(turn)

    def _travel_until(self, time: float, now: float) -> Twist:
        """Return each axis's travel since the last reckoning."""
        totals = [self._axes[name].total(min(time, self._known_until(name, now))) for name in AXES]
        return Twist(*(new - old for new, old in zip(totals, self._totals, strict=True)))

    def _known_until(self, name: str, now: float) -> float:
        """The commands alone move nothing: without its sensor, an axis stands."""
        return now if name == "wz" and self._heading_gyro(now) else min(now, self.wheels.deadline)

    def _reckon(self, time: float, now: float) -> None:
        seconds = time - self._reckoned
        if seconds <= 0:
            return
        step = self._travel_until(time, now)
        self._reckoned, self._totals = time, Twist(*np.add(self._totals, step).tolist())
        way, turn = self._scale("vx", now), self._scale("wz", now)
        errors = Errors(
            way.deviation, turn.deviation, way.slip, turn.slip, self._sliding(step.wz / seconds)
        )
        if imu := self._heading_gyro(now):
            noise = imu.gyro.noise * math.sqrt(imu.period)
            errors = errors._replace(turn_noise=noise, bias=math.sqrt(imu.bias_variance))
        else:
            errors = errors._replace(veer=PER_TRACK * way.slip)
        self._reckoning.move(step, seconds, errors)
        if self._troubles.spin or self._was_lost:  # a gap's travel comes without its headings
            self._reckoning.doubt(abs(step.velocity) / 2)
        self._was_lost = False

    def _wheels_rest(self, time: float) -> bool:
        """Tell whether they stand, and are not about to move."""
        if not (self.wheels.is_alive(time) and self._axes["vx"].is_still):
            return False
        is_idle = self._axes["wz"].is_idle(time) or self._axes["wz"].is_blocked
        return is_idle and abs(self.wheels.lately("wz", SPAN)) < LARGEST / 5

    def _compare(self, now: float) -> None:
        """Set the sensors beside each other, over spans that overlap."""
        imu = self.living_imu(now)
        stop = min(self.wheels.travel["vx"].time, imu.turned.time if imu else now)
        if stop < self._compared + SPAN / 4 or not self.wheels.is_alive(now):
            return
        start, self._compared = max(self._compared, stop - SPAN), stop
        was_by_gyro = self._heading_gyro(now)
        self._troubles.look(now, stop, imu, self._response.heard(now))
        if not (imu and "wz" in self.profile.wheels):
            return
        self._follow_bias(imu, start, stop)
        if self._troubles.skid and not was_by_gyro:  # the wheels have missed a part of this span
            span = stop - SPAN, stop
            missed = imu.turned.change(*span) - self._axes["wz"].travel.change(*span)
            self._reckoning.pose = self._reckoning.ahead(Twist(wz=missed))

    def _follow_bias(self, imu: Imu, start: float, stop: float) -> None:
        """The wheels show the true turn: exactly at rest, and else roughly."""
        excess, slip = imu.turned.mean_rate(start, stop), 0.0
        if not self._wheels_rest(stop):
            speed, turn = (self.wheels.travel[a].mean_rate(start, stop) for a in ("vx", "wz"))
            share = max(self.profile.wheels["wz"].scale.slip, USUAL_SLIP)
            slip = LEAST_SLIP + share * (abs(turn) + PER_TRACK * abs(speed))
            excess -= turn
        imu.follow_bias(excess, slip / math.sqrt(stop - start), stop - start)
