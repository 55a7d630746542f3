"""Where the body is and how it has lately moved, by the same filter as the fused odometry."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from multirate_id.base.data.log import SCAN
from multirate_id.base.data.roles import of_source
from multirate_id.calibration.mounting import Mounting
from multirate_id.fusion.estimate import Estimate
from multirate_id.fusion.feed import Feed
from multirate_id.fusion.series import Series
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import Range
from multirate_id.planar import Pose, Twist
from multirate_id.sensors.commands import Commands
from multirate_id.sensors.lidar import Lidar
from multirate_id.settings import EstimatorSettings

WINDOW, MEMORY = 0.3, 2.0  # seconds over which velocities are averaged, and kept
RATE = 20.0  # Hz, of the filter
MATCH_EVERY = 0.19  # seconds between the scans that it takes
JUMP = 0.2  # m, beyond what the speed explains
FRESH = 0.6  # seconds for which a witness's sample counts
TURNING_FOR = 0.5  # seconds, of `turn_rate`
LOST = 0.15  # rad by which the heading's deviation may grow before a map is out of true


class Navigation:
    """The robot's pose and motion during a calibration.

    `pose` is in the frame of the start. `path` has the signed travel along each of its axes.

    Until `adopt` says how to read the gyro and the pose, it fuses only the wheels and the lidar.
    `fastest` is the largest command of a speed.
    """

    def __init__(self, roles: Mapping[str, str], fastest: float) -> None:
        self._roles, self._fastest = roles, fastest
        self.pose, self.path, self.time = Pose(), Twist(), -math.inf
        self.lidar, self._scanned = Mounting(), -math.inf
        self.losses = 0  # how often the heading was lost
        self._history = Series(-MEMORY, np.zeros(6), MEMORY)  # of the pose and the path
        self._last: Estimate | None = None
        self._variance_at_loss = 0.0
        self._start({})

    @property
    def has_started(self) -> bool:
        """Whether the odometry has come."""
        return self.time > -math.inf

    @property
    def witnessed(self) -> Pose | None:
        """The body's pose by the lidar alone, while that is fresh and shows both directions."""
        lidars = (each for each in self._feed.sensors if isinstance(each, Lidar))
        fresh = self._feed.time - FRESH
        return next((each.path for each in lidars if each.is_sharp and each.measured > fresh), None)

    def mount_lidar(self, lidar: Mounting) -> None:
        """Take the lidar's place as tf states it, before the robot has moved."""
        if lidar != self.lidar:
            self.lidar = lidar
            self._start({})

    def adopt(self, figures: Mapping[str, Range], lidar: Mounting, pose: Pose) -> None:
        """Go on from this pose, at rest, with what the first moves have shown of the sensors."""
        self.pose, self.lidar = pose, lidar
        self.losses += 1
        self._start(figures)

    def at(self, time: float) -> Pose:
        """Return the pose at a recent time."""
        x, y, yaw = self._history.at(time)[:3].tolist()
        return Pose(complex(x, y), yaw)

    def velocity(self, axis: int, ago: float = 0.0) -> float:
        """Return the mean over the WINDOW that ended so many seconds before the last odometry."""
        stop = self.time - ago
        return float(self._history.change(stop - WINDOW, stop)[3 + axis]) / WINDOW

    def turn_rate(self) -> float:
        """Return the size of the mean yaw rate lately."""
        return (
            abs(float(self._history.change(self.time - TURNING_FOR, self.time)[-1])) / TURNING_FOR
        )

    def tell(self, command: Twist, now: float) -> None:
        """Take a command, which helps to tell a slow turn from a gyro's bias."""
        self._feed.take(self._commands, command._asdict(), math.nan, now)

    def take(self, topic: str, message: Any, received: float) -> None:
        """Take a sensor's message."""
        if topic == self._roles.get(SCAN):
            if received < self._scanned + MATCH_EVERY:
                return
            self._scanned = received
        if topic in self._feed.by_topic:
            self._feed.add(topic, message, received)

    def advance(self, now: float) -> None:
        """Move on to this time, unless that is only a part of a tick."""
        if now < self.time + 0.7 / RATE:
            return
        self.time = now
        estimate = self._feed.estimate(self.time)
        move, self._last = self._move_to(estimate), estimate
        shift = move.travel
        self.pose = self.pose.then(move)
        self.path = Twist(*np.add(self.path, (shift.real, shift.imag, move.yaw)).tolist())
        place, yaw = self.pose
        self._history.add(self.time, np.array([place.real, place.imag, yaw, *self.path]))
        if (variance := estimate.pose_covariance[-1, -1]) > self._variance_at_loss + LOST**2:
            self._variance_at_loss = variance
            self.losses += 1

    def _start(self, figures: Mapping[str, Range]) -> None:
        roles = of_source(self._roles, "command") | of_source(self._roles, "odometry")
        if "gyro.scale" in figures:  # without its accelerometer, since the floor is level
            roles |= {f"gyro.w{axis}": self._roles[f"gyro.w{axis}"] for axis in "xyz"}
        if "pose.yaw" in figures:
            roles |= of_source(self._roles, "pose")
        elif SCAN in self._roles:
            roles[SCAN] = self._roles[SCAN]
        base = BaseFigures("differential", figures={**figures, **self.lidar.figures(SCAN)})
        self._feed = Feed(roles, settings=EstimatorSettings(control_rate=RATE), base=base)
        self._commands = next(each for each in self._feed.listeners if isinstance(each, Commands))
        self._last, self._variance_at_loss = None, 0.0

    def _move_to(self, estimate: Estimate) -> Pose:
        """Return the move since the last estimate. A localiser's jump is not the robot's."""
        if not (last := self._last):
            return Pose()
        reckoned = last.pose.to(estimate.pose)
        if not (last.in_map and estimate.in_map):
            return reckoned
        located = last.in_map.pose.to(estimate.in_map.pose).unwrapped(reckoned)
        is_jump = abs(located.place - reckoned.place) > JUMP + self._fastest * FRESH
        return reckoned if is_jump else located
