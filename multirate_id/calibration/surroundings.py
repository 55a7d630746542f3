"""Each message of a driving base, passed on to its tracker and to its map of the floor."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from multirate_id.calibration.beams import ScanFilter
from multirate_id.calibration.crosscheck import stated_mounting
from multirate_id.calibration.floor import Floor
from multirate_id.calibration.plan import Plan
from multirate_id.calibration.readings import Readings
from multirate_id.calibration.tracker import Mounting, Tracker
from multirate_id.errors import DoubtError
from multirate_id.numerics import Array
from multirate_id.settings import CalibrationSettings

MAPS_BELOW = 0.6  # rad/s; in a quicker turn, a late scan would put things in the wrong place
TRAIL_SPACING = 0.03  # m
FIRST_SCAN = 3.0  # seconds in which it must come


class Surroundings:
    """`placements` returns what tf has said so far. `trail` is the path since the start."""

    def __init__(
        self,
        plan: Plan,
        settings: CalibrationSettings,
        placements: Callable[[], Mapping[str, Array]],
    ) -> None:
        self._plan, self._settings, self._placements = plan, settings, placements
        self.tracker = Tracker(Readings(plan.roles), Mounting(), settings.max_speed)
        self._filter = ScanFilter(no_return_is_free=settings.no_return_is_free)
        self.floor = None
        if plan.scan:
            self.floor = Floor(settings.robot_radius, settings.clearance, settings.radius)
        self.trail, self.farthest = [0j], 0.0
        self._losses, self._waits_since = 0, math.inf

    def take(self, topic: str, message: Any, received: float, *, has_moved: bool) -> None:
        """Raise DoubtError if the message cannot be trusted, or shows the robot outside."""
        plan, tracker = self._plan, self.tracker
        if topic == plan.odometry:
            tracker.take_odometry(message, received)
            self._note(tracker.pose.place)
        elif topic == plan.imu:
            tracker.take_imu(message, received)
        elif topic == plan.pose:
            tracker.take_pose(message, received)
        elif self.floor and tracker.samples:
            self._take_scan(self.floor, message, received, has_moved)

    def is_ready(self, now: float) -> bool:
        """Tell whether the sensors have begun. Raise DoubtError once the lidar shows nothing."""
        self._waits_since = min(self._waits_since, now)
        if not self.floor:
            return bool(self.tracker.samples)
        next_scan = self.floor.time + self._settings.watch_timeout
        if now > max(next_scan, self._waits_since + FIRST_SCAN):
            raise DoubtError(
                f"The lidar {self._plan.scan} shows nothing: its scans have ceased, or no beam "
                "returns. Check it, start where it has walls in reach, or drive blind with "
                "scan:=none."
            )
        return bool(self.tracker.samples) and self.floor.time > -math.inf

    def _take_scan(self, floor: Floor, message: Any, received: float, has_moved: bool) -> None:
        tracker = self.tracker
        if not has_moved:
            tracker.corrections = replace(
                tracker.corrections, lidar=stated_mounting(self._placements())
            )
            floor.size = max(floor.size, abs(tracker.corrections.lidar.pose.place))
        lidar = tracker.corrections.lidar
        scan = self._filter(message, lidar, floor.size, at_start=not has_moved)
        sweep = abs(scan.time_increment) * len(scan.ranges)
        taken = received - (sweep / 2 if sweep < 1 else 0.0)
        tracker.take_scan(scan, taken)
        if tracker.losses != self._losses:
            self._losses = tracker.losses
            floor.forget()
        floor.take(scan, received, tracker.at(taken), lidar, maps=tracker.turn_rate() < MAPS_BELOW)

    def _note(self, place: complex) -> None:
        self.farthest = max(self.farthest, abs(place))
        if abs(place - self.trail[-1]) > TRAIL_SPACING:
            self.trail.append(place)
        if abs(place) > self._settings.radius:
            raise DoubtError(f"The robot is {abs(place):.2f} m away, beyond the radius.")
