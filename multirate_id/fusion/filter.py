"""From the sensors' samples to a pose that never jumps, with its covariance and its warnings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from multirate_id.errors import SettingsError
from multirate_id.fusion.body import pose_covariance
from multirate_id.fusion.estimate import UNKNOWN, Estimate, Located
from multirate_id.fusion.gaussian import Gaussian
from multirate_id.fusion.integrity import SILENT, Integrity
from multirate_id.fusion.kalman import EARTH, Kalman
from multirate_id.fusion.rates import LARGEST_BIAS
from multirate_id.fusion.response import Response
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.planar import AHEAD, TURN, Pose, Twist
from multirate_id.sensors.imu import Imu
from multirate_id.sensors.samples import GATE, Bridge
from multirate_id.sensors.sensor import Sensor, Values

LOOK_EVERY = 0.1  # seconds
CATCHES_UP = Twist(0.7, 0.0, 1.0)  # m/s and rad/s, at which the pose takes a correction
SHARED_DELAY, LEAST = 0.02, 0.001  # deviations: in seconds, and of any pose in m or rad
UNSEEN = 0.1  # the deviation of a move that only the wheels saw, as a share
FIRST_MESSAGE = 3.0  # seconds in which a sensor must begin


class Filter:
    """The fused odometry's filter, with its warnings.

    Its times are seconds since it was made. Give it each message, and `advance` between.
    """

    def __init__(
        self, sensors: Sequence[Sensor], result: Result | None, period: float, memory: float
    ) -> None:
        self.sensors, self.context = sensors, sensors[0].context
        self.response = Response(result, memory)
        self.kalman = Kalman(sensors, self.response, period, memory)
        self.integrity = Integrity(sensors, self.kalman, self.response)
        self.context.pose_at, self.context.predicted_travel = self._pose_at, self.response.travel
        self._imu = next((each for each in sensors if isinstance(each, Imu)), None)
        self._pose, self._looked = Pose(), 0.0
        self._was_measured, self._last_known = False, (-math.inf, Pose())
        self.too_late = dict.fromkeys(sensors, -math.inf)  # when a sample of each last was

    def take(self, sensor: Sensor, time: float, values: Values) -> None:
        """Take a message's values, with the time at which they were taken."""
        for sample in sensor.take(time, values):
            if isinstance(sample, Bridge):
                self._bridge(sample)
            elif not self.kalman.take(sensor, sample):
                self.too_late[sensor] = self.kalman.timeline.time

    def advance(self, now: float) -> None:
        """Run all ticks up to this time."""
        timeline, body = self.kalman.timeline, self.kalman.body
        while timeline.time + body.period < now + 1e-6:
            self.response.advance(timeline.time + body.period)
            timeline.advance()
            self._follow(timeline.state, timeline.time)
            if self._imu and self._imu.tilt:
                self.context.pitch = self._imu.tilt.pitch
            if timeline.time > self._looked + LOOK_EVERY - 1e-6:
                self._looked = timeline.time
                self.integrity.look(timeline.time)

    def estimate(self, now: float) -> Estimate:
        """Return the estimate for a time, which must not fall."""
        self.advance(now)
        kalman, state, time = self.kalman, self.kalman.timeline.state, self.kalman.timeline.time
        twist, ahead = self.context.twist, now - time
        is_measured, turns = self._is_known(AHEAD, time), self._is_known(TURN, time)
        variances = kalman.body.twist_variances(state)
        if not is_measured:
            variances = variances._replace(vx=UNKNOWN, vy=UNKNOWN)
        if not turns:
            variances = variances._replace(wz=UNKNOWN)
        best = kalman.body.pose(state, kalman.body.odom)
        behind = np.array([*_parts(best.place - self._pose.place), best.yaw - self._pose.yaw])
        covariance = pose_covariance(state, kalman.body.odom) + np.outer(behind, behind)
        covariance += self.integrity.covariance() + self._mistimed(twist)
        located = {name: each.located(state, time, ahead) for name, each in kalman.frames.items()}
        return Estimate(
            now,
            self._pose.after(twist, twist, ahead),
            twist,
            covariance,
            variances,
            self.integrity.warnings(time) | self._silences(time),
            is_measured,
            next(iter(located.values()), None),
            located.get(EARTH),
        )

    def is_silent(self, sensor: Sensor) -> bool:
        """Tell whether a sensor that should report has not."""
        if not sensor.is_periodic or sensor.hindrance or sensor.copies:
            return False
        last, time = sensor.measured, self.kalman.timeline.time
        return time > max(last + sensor.timeout + sensor.age, FIRST_MESSAGE * (last < 0))

    def set_pose(self, pose: Pose, covariance: Array) -> None:
        """Move the pose in `odom`, on request."""
        first, self._pose = self.kalman.body.odom, pose

        def move(state: Gaussian) -> None:
            place, yaw = pose.after(twist, twist, self.kalman.body.period)
            state.reset(first, (*_parts(place), yaw), (0.0, 0.0, 0.0))
            state.P[first : first + 3, first : first + 3] = covariance

        twist = self.context.twist
        self.kalman.change(move)
        self.integrity.start_at(pose.place)
        self.advance(self.kalman.timeline.time + self.kalman.body.period)

    def set_twist(self, twist: Twist) -> None:
        """Start in motion."""
        body, state = self.kalman.body, self.kalman.timeline.state
        state.x[body.rates : body.rates + 3] = np.array(twist) / np.exp(state.x[body.units])

    def set_map_pose(self, located: Located, name: str = "") -> None:
        """Move the pose in a fixed frame, by default the first."""
        frames, variances = self.kalman.frames, located.covariance.diagonal()
        frame = frames[name or next(iter(frames))]
        self.kalman.change(lambda state: frame.start(state, located.pose, tuple(variances)))

    def zero_gyros(self) -> None:
        """Learn their biases anew. Raise SettingsError unless the wheels show the robot at rest."""
        gyros = [each for each in self.kalman.rates.values() if each.has_bias]
        if not gyros:
            raise SettingsError("No gyro is being fused.")
        if not self.integrity.wheels_stand:
            raise SettingsError("The wheels do not show the robot at rest. Stop it, and try again.")
        for gyro in gyros:
            self.kalman.change(partial(gyro.reopen, rate=LARGEST_BIAS, with_scale=False))

    def _mistimed(self, twist: Twist) -> Array:
        """Return the covariance that a delay of all sensors gives, which none of them can show."""
        velocity = self._pose.facing * twist.velocity
        motion = SHARED_DELAY * np.array([*_parts(velocity), twist.wz])
        return np.outer(motion, motion) + LEAST**2 * np.eye(3)

    def _bridge(self, bridge: Bridge) -> None:
        """Put the place where a gap's move ends. Coasting may have left it too far to linearise."""
        time, pose = self._last_known
        if abs(time - bridge.start) > LOOK_EVERY or self._is_known(
            AHEAD, self.kalman.timeline.time
        ):
            return
        first, place = self.kalman.body.odom, pose.then(bridge.move).place

        def move(state: Gaussian) -> None:
            ahead = self.kalman.body.pose(state, first, -self.kalman.body.period).place
            state.x[first : first + 2] += _parts(place - ahead)
            state.P[first, first] += (UNSEEN * abs(bridge.move.place)) ** 2
            state.P[first + 1, first + 1] += (UNSEEN * abs(bridge.move.place)) ** 2

        self.kalman.change(move, bridge.time)

    def _is_known(self, axis: int, time: float) -> bool:
        return any(each.is_alive(time - each.sensor.age) for each in self.kalman.tracks[axis])

    def _follow(self, state: Gaussian, time: float) -> None:
        """Move the pose by the twist, and by as much of the filter's correction as is smooth."""
        body, before = self.kalman.body, self.context.twist
        twist, best = body.twist(state), body.pose(state, body.odom)
        is_measured, turns = self._is_known(AHEAD, time), self._is_known(TURN, time)
        if self._was_measured and not is_measured:
            last = max(each.time for each in self.kalman.tracks[AHEAD])
            self._last_known = last, self._pose_at(last)
        self._was_measured = is_measured
        twist = Twist(is_measured * twist.vx, is_measured * twist.vy, turns * twist.wz)
        if self.integrity.rests and all(
            rate**2 < GATE**2 * variance
            for rate, variance in zip(twist, body.twist_variances(state), strict=True)
        ):
            twist = Twist()
        place, yaw = self._pose.after(before, twist, body.period)
        speed = is_measured * (CATCHES_UP.vx + abs(twist.velocity) / 2)
        place += _within(best.place - place, speed * body.period)
        rate = turns * (CATCHES_UP.wz + min(2 * max(abs(twist.wz), abs(twist.vx)), CATCHES_UP.wz))
        yaw += _within(best.yaw - yaw, rate * body.period).real
        self._pose, self.context.twist = Pose(place, yaw), twist

    def _pose_at(self, time: float) -> Pose:
        then, state = self.kalman.timeline.state_near(time)
        return self.kalman.body.pose(state, self.kalman.body.odom, time - then)

    def _silences(self, time: float) -> dict[str, str]:
        silent = [each.silence for each in self.sensors if self.is_silent(each)]
        if not silent:
            return {}
        outcome = [] if self._is_known(AHEAD, time) else ["The place is held."]
        return {SILENT: " ".join(silent + outcome)}


def _parts(place: complex) -> tuple[float, float]:
    return place.real, place.imag


def _within(change: complex, most: float) -> complex:
    return change if abs(change) <= most else change * most / abs(change)
