"""Where the body is: dead reckoning by the wheels and the gyro, which a witness corrects."""

import bisect
import cmath
import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from multirate_id.calibration.readings import Readings
from multirate_id.calibration.scan_track import Fix, ScanTrack, as_scan
from multirate_id.errors import DoubtError
from multirate_id.numerics import Array
from multirate_id.planar import AHEAD, SIDEWAYS, TURN, Pose, Twist

WINDOW, MEMORY = 0.3, 2.0  # seconds over which velocities are averaged, and kept
JUMP = 0.2  # m, beyond what the speed explains
SLACK = 0.015  # m and rad; a witness corrects only beyond this, so that its noise is no motion
FIX_EVERY, FRESH = 0.19, 0.6  # seconds between scans that are matched, and for which a fix counts
CALM, CALM_FOR = 0.2, 0.5  # rad/s and seconds; a quicker turn bends a scan
STANDING = 1e-3  # m and rad in a second
# Rad of turning that no scan has confirmed, by the wheels and by a gyro. The first moves are too
# short for a wrong heading to matter, so they may look around as if they had a gyro.
LOST_BY_WHEELS, LOST_BY_GYRO = 1.0, math.tau


class Mounting(NamedTuple):
    """Where a lidar or a marker sits on the base."""

    pose: Pose = Pose()
    upside_down: bool = False

    def of_base(self, own: Pose) -> Pose:
        """Return the base's move for a move of the sensor."""
        upright = own.mirrored() if self.upside_down else own
        return self.pose.then(upright).then(self.pose.inverse())

    def of_sensor(self, base: Pose) -> Pose:
        """Return the sensor's move for a move of the base."""
        upright = self.pose.to(base.then(self.pose))
        return upright.mirrored() if self.upside_down else upright


@dataclass(frozen=True)
class Corrections:
    """How to read each sensor. Until the first moves have shown it, all are as stated."""

    distance: float = 1.0  # the truth over the odometry's reading
    turn: float = 1.0
    gyro: Array | None = None  # times its three rates less the bias, gives the yaw rate
    bias: Array = field(default_factory=lambda: np.zeros(3))
    lidar: Mounting = Mounting()
    marker: Mounting | None = None  # of the pose, if that is the witness


class Sample(NamedTuple):
    """The estimate at one time."""

    time: float
    reckoned: Pose
    path: Twist  # signed metres and radians along each of the body's axes


class Tracker:
    """`pose` is in the frame of the start. `fastest` is the largest command of a speed."""

    def __init__(self, readings: Readings, lidar: Mounting, fastest: float) -> None:
        self.readings, self.corrections, self._fastest = readings, Corrections(lidar=lidar), fastest
        self.samples = deque[Sample]()
        self.pose = Pose()
        self._reckoned = Pose()  # by the wheels and the gyro alone
        self._offset = Pose()  # from that to the pose, as the witness has it
        self._origin = Pose()  # where the witness began
        self.path = Twist()
        self._gyro_turn = 0.0  # since the last odometry
        self._unconfirmed = 0.0  # rad of turning since the last fix
        self._scans, self._scanned = ScanTrack(), -math.inf
        self._first_outside: Pose | None = None
        self.fix: Fix | None = None  # the body, by the witness alone
        self._fixed = self._rolled = -math.inf  # when that came, and when the wheels last turned
        self._lost_after = LOST_BY_GYRO
        self.losses = 0  # how often the heading was lost

    @property
    def time(self) -> float:
        """When the last odometry arrived."""
        return self.samples[-1].time

    @property
    def witnessed(self) -> Pose | None:
        """The witness's last pose of the body, while that is fresh and sure."""
        if self.fix and self.fix.sure and self.time < self._fixed + FRESH:
            return self.fix.pose
        return None

    def adopt(self, corrections: Corrections, pose: Pose) -> None:
        """Go on from this pose, at rest, with what is now known of the sensors."""
        self.corrections, self.pose, self._origin = corrections, pose, pose
        self._offset = pose.then(self._reckoned.inverse())
        self._scans, self._first_outside, self.fix = ScanTrack(), self.readings.outside, None
        self._gyro_turn = 0.0
        self._lost_after = LOST_BY_WHEELS if corrections.gyro is None else LOST_BY_GYRO
        self.losses += 1

    def at(self, time: float) -> Pose:
        """Return the pose at a recent time."""
        return self._offset.then(self._sample(time).reckoned)

    def velocity(self, axis: int, ago: float = 0.0) -> float:
        """Return the mean over the WINDOW that ended so many seconds before the last sample."""
        first, last = (self._sample(self.time - ago - each) for each in (WINDOW, 0.0))
        return (last.path[axis] - first.path[axis]) / max(last.time - first.time, WINDOW / 2)

    def turn_rate(self, seconds: float = CALM_FOR) -> float:
        """Return the size of the mean yaw rate lately, without the witness's corrections."""
        return abs(self._reckoned.yaw - self._sample(self.time - seconds).reckoned.yaw) / seconds

    def take_odometry(self, message: Any, received: float) -> None:
        """Raise DoubtError if it cannot be trusted."""
        move, corrections = self.readings.take_odometry(message, received), self.corrections
        elapsed = max(received - self.time, 0) if self.samples else 0.0
        if abs(move.place) > JUMP + 3 * self._fastest * elapsed:
            raise DoubtError(
                f"The odometry jumped by {abs(move.place):.2f} m. Use one that does not."
            )
        turn = corrections.turn * move.yaw if corrections.gyro is None else self._gyro_turn
        shift = corrections.distance * move.place * cmath.exp(0.5j * (turn - move.yaw))
        self._reckoned, self._gyro_turn = self._reckoned.then(Pose(shift, turn)), 0.0
        self._unconfirmed += abs(turn)
        self._move_on(received)
        if abs(move.place) + abs(move.yaw) > STANDING * elapsed:
            self._rolled = received

    def take_imu(self, message: Any, received: float) -> None:
        """The heading stays while the wheels do, or a long pause would let it drift."""
        rates, elapsed = self.readings.take_imu(message, received)
        if self.corrections.gyro is not None:
            rate = float(self.corrections.gyro @ (rates - self.corrections.bias))
            if abs(rate) > CALM / 4 or received < self._rolled + 1:
                self._gyro_turn += rate * elapsed

    def take_pose(self, message: Any, received: float) -> None:
        """A localiser's jump is not the robot's."""
        before = self.readings.outside
        outside, marker = self.readings.take_pose(message), self.corrections.marker
        if not (outside and marker and self._first_outside and before and self.samples):
            return
        if outside == before:
            return
        body = self._origin.then(marker.of_base(self._first_outside.to(outside)))
        if abs(body.place - self.pose.place) > JUMP + self._fastest * FRESH:
            self._origin, self._first_outside = self.pose, outside
        else:
            self._correct(Fix(body.unwrapped(self.pose)), received)

    def take_scan(self, message: Any, taken: float) -> None:
        """Match it, if it is time for one and the robot hardly turns."""
        if taken < self._scanned + FIX_EVERY or self.turn_rate() > CALM:
            return
        scan, lidar = as_scan(message), self.corrections.lidar
        self.readings.scan, self._scanned = scan, taken
        if self.corrections.marker:
            return
        guess = self.at(taken)
        way = abs(guess.place - self.at(taken - MEMORY).place)  # which the wheels may have wrong
        within = JUMP + way + self._fastest * FIX_EVERY
        fix = self._scans.locate(scan, lidar.of_sensor(self._origin.to(guess)), within)
        if fix:
            self._correct(fix._replace(pose=self._origin.then(lidar.of_base(fix.pose))), taken)
        elif self._unconfirmed > self._lost_after:
            self._unconfirmed = 0.0
            self.losses += 1

    def _correct(self, fix: Fix, time: float) -> None:
        self.fix, self._fixed, self._unconfirmed = fix, time, 0.0
        then = self.at(time)
        shift, turn = fix.pose.place - then.place, fix.pose.yaw - then.yaw
        pulled = Pose(then.place + _beyond_slack(shift), then.yaw + _beyond_slack(turn).real)
        self._offset = pulled.then(self._sample(time).reckoned.inverse())

    def _move_on(self, time: float) -> None:
        before, self.pose = self.pose, self._offset.then(self._reckoned)
        move, path = before.to(self.pose), self.path
        shift = move.place * cmath.exp(-0.5j * move.yaw)
        self.path = Twist(
            path[AHEAD] + shift.real, path[SIDEWAYS] + shift.imag, path[TURN] + move.yaw
        )
        self.samples.append(Sample(time, self._reckoned, self.path))
        while self.samples[0].time < time - MEMORY:
            self.samples.popleft()

    def _sample(self, time: float) -> Sample:
        after = bisect.bisect_right(self.samples, time + 1e-6, key=lambda each: each.time)
        return self.samples[max(after - 1, 0)]


def _beyond_slack(error: complex) -> complex:
    return error * (1 - SLACK / abs(error)) if abs(error) > SLACK else 0j
