"""Each message of a driving base, passed on to the filter and to its map of the floor."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from multirate_id.calibration.beams import ScanFilter
from multirate_id.calibration.floor import Floor
from multirate_id.calibration.mounting import stated_mounting
from multirate_id.calibration.navigation import Navigation
from multirate_id.calibration.plan import Plan
from multirate_id.calibration.readings import Readings
from multirate_id.errors import DoubtError
from multirate_id.numerics import Array
from multirate_id.settings import CalibrationSettings

MAPS_BELOW = 0.6  # rad/s; in a quicker turn, a late scan would put things in the wrong place
TRAIL_SPACING = 0.03  # m
FIRST_SCAN = 3.0  # seconds in which it must come


class Surroundings:
    """Passes a driving base's messages to its filter and to its map of the floor.

    `placements` returns what tf has said so far. `trail` is the path since the start.
    """

    def __init__(
        self,
        plan: Plan,
        settings: CalibrationSettings,
        placements: Callable[[], Mapping[str, Array]],
    ) -> None:
        self._plan, self._settings, self._placements = plan, settings, placements
        self.readings = Readings(plan.roles, settings.max_speed)
        self.navigation = Navigation(plan.roles, settings.max_speed)
        self._filter = ScanFilter(no_return_is_free=settings.no_return_is_free)
        self.floor = None
        if plan.scan:
            self.floor = Floor(settings.robot_radius, settings.clearance, settings.radius)
        self.trail, self.farthest = [0j], 0.0
        self._losses, self._waits_since = 0, math.inf

    def take(self, topic: str, message: Any, received: float, *, has_moved: bool) -> None:
        """Raise DoubtError if the message cannot be trusted, or shows the robot outside."""
        plan, navigation = self._plan, self.navigation
        if topic == plan.odometry:
            self.readings.take_odometry(message, received)
            navigation.take(topic, message, received)
            navigation.advance(received)
            self._note(navigation.pose.place)
        elif topic == plan.imu:
            self.readings.take_imu(message, received)
            navigation.take(topic, message, received)
        elif topic == plan.pose:
            self.readings.take_pose(message)
            navigation.take(topic, message, received)
        elif self.floor and navigation.has_started:
            self._take_scan(self.floor, message, received, has_moved)

    def is_ready(self, now: float) -> bool:
        """Tell whether the sensors have begun. Raise DoubtError once the lidar shows nothing."""
        self._waits_since = min(self._waits_since, now)
        if not self.floor:
            return self.navigation.has_started
        next_scan = self.floor.time + self._settings.watch_timeout
        if now > max(next_scan, self._waits_since + FIRST_SCAN):
            raise DoubtError(
                f"The lidar {self._plan.scan} shows nothing: its scans have ceased, or no beam "
                "returns. Check it, start where it has walls in reach, or drive blind with "
                "scan:=none."
            )
        return self.navigation.has_started and self.floor.time > -math.inf

    def _take_scan(self, floor: Floor, message: Any, received: float, has_moved: bool) -> None:
        navigation = self.navigation
        if not has_moved:
            navigation.mount_lidar(stated_mounting(self._placements()))
            floor.size = max(floor.size, abs(navigation.lidar.pose.place))
        lidar = navigation.lidar
        self.readings.scan = scan = self._filter(message, lidar, floor.size, at_start=not has_moved)
        sweep = abs(scan.time_increment) * len(scan.ranges)
        taken = received - (sweep / 2 if sweep < 1 else 0.0)
        navigation.take(self._plan.scan, scan, received)
        if navigation.losses != self._losses:
            self._losses = navigation.losses
            floor.forget()
        is_calm = navigation.turn_rate() < MAPS_BELOW
        floor.take(scan, received, navigation.at(taken), lidar, maps=is_calm)

    def _note(self, place: complex) -> None:
        self.farthest = max(self.farthest, abs(place))
        if abs(place - self.trail[-1]) > TRAIL_SPACING:
            self.trail.append(place)
        if abs(place) > self._settings.radius:
            raise DoubtError(f"The robot is {abs(place):.2f} m away, beyond the radius.")
