"""What each sensor of a driving base has said so far, before any is believed."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from multirate_id.base.data.frames import header_of
from multirate_id.base.data.roles import IMU, POSE
from multirate_id.base.data.scans import ScanBuffer, Scans
from multirate_id.calibration.navigation import JUMP
from multirate_id.errors import DoubtError
from multirate_id.numerics import Array
from multirate_id.planar import Pose, Twist
from multirate_id.signals.names import Signal, header_stamp

LONGEST_PERIOD = 1.0  # seconds; stamps that are farther apart are not believed


class Snapshot(NamedTuple):
    """All sensors at one instant."""

    time: float
    wheels: Pose
    by_twist: Pose  # the integral of the odometry's twist
    spin: Array  # that of the gyro's three rates, in its own unit
    outside: Pose | None
    scan: Scans


class Readings:
    """The totals of each sensor. `fastest` is the largest command of a speed."""

    def __init__(self, roles: Mapping[str, str], fastest: float) -> None:
        self._fastest = fastest
        self._signals = {role: Signal(name) for role, name in roles.items() if "." in role}
        self._times: dict[str, tuple[float, float]] = {}  # each sensor's last stamp and arrival
        self.stated: Pose | None = None  # the odometry's own pose
        self.frame = "odom"  # of that
        self._has_pose = False
        self.wheels = self.by_twist = Pose()
        self.spin, self.gravity = np.zeros(3), np.zeros(3)  # the latter is a sum
        self.outside: Pose | None = None
        self.scan: Any = None  # the last message

    def snapshot(self, time: float) -> Snapshot:
        """Return all that has been said up to now."""
        scans = ScanBuffer()
        if self.scan:
            scans.add(self.scan, 0.0)
        return Snapshot(time, self.wheels, self.by_twist, self.spin, self.outside, scans.scans())

    def take_odometry(self, message: Any, received: float) -> None:
        """Raise DoubtError if it cannot be trusted.

        Its twist serves only until its pose has changed, since some drivers fill just one.
        """
        x, y, yaw = self._read("odometry", POSE, message)
        if not math.isfinite(x + y + yaw):
            raise DoubtError("The odometry is not finite. Check that its driver fills the pose.")
        twist = Twist(*_finite(self._read("odometry", Twist._fields, message)))
        elapsed = self._elapsed("odometry", message, received)
        by_twist = Pose().after(twist, twist, elapsed)
        self.frame = header_of(message).frame or self.frame
        last = self.stated or Pose(complex(x, y), yaw)
        self.stated = Pose(complex(x, y), yaw).unwrapped(last)
        move = by_twist
        if self._has_pose:
            move = last.to(self.stated)
        elif self.stated != last:
            self._has_pose = True
            move = self.wheels.to(last.to(self.stated))
        if abs(move.place) > JUMP + 3 * self._fastest * elapsed:
            raise DoubtError(
                f"The odometry jumped by {abs(move.place):.2f} m. Use one that does not."
            )
        self.wheels, self.by_twist = self.wheels.then(move), self.by_twist.then(by_twist)

    def take_imu(self, message: Any, received: float) -> None:
        """Add up its rates and its forces."""
        values = np.array(_finite(self._read("gyro", IMU, message)))
        elapsed = self._elapsed("gyro", message, received)
        self.spin, self.gravity = self.spin + elapsed * values[:3], self.gravity + values[3:]

    def take_pose(self, message: Any) -> None:
        """Keep the witness's pose, unless it has lost the robot."""
        x, y, yaw = self._read("pose", POSE, message)
        if math.isfinite(x + y + yaw):
            self.outside = Pose(complex(x, y), yaw).unwrapped(self.outside or Pose())

    def _read(self, source: str, parts: tuple[str, ...], message: Any) -> list[float]:
        return [self._signals[f"{source}.{part}"].read(message) for part in parts]

    def _elapsed(self, sensor: str, message: Any, received: float) -> float:
        stamp = header_stamp(message)
        last_stamp, last_arrival = self._times.get(sensor, (stamp, received))
        self._times[sensor] = stamp, received
        if 0 < stamp - last_stamp < LONGEST_PERIOD:
            return stamp - last_stamp
        return max(received - last_arrival, 0.0)


def _finite(values: list[float]) -> list[float]:
    return [value if math.isfinite(value) else 0.0 for value in values]
