"""Whole simulated robots. The named ones have the habits of popular bases, not their dynamics."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from multirate_id.planar import Pose
from multirate_id.simulation.base import BaseDesign, Response
from multirate_id.simulation.driving import Sent, drive_around
from multirate_id.simulation.room import Room, box
from multirate_id.simulation.sensors import ImuDesign, LidarDesign, OdometryDesign, SensorDesign

BEYOND = 1.25  # a calibration's largest commands, over the base's top rates
ROOM = Room.of(
    box(1 + 0.3j, 8 + 5j), box(-1.2 + 0.2j, 0.4 + 0.6j), box(1.2 - 1.7j, 0.9 + 0.4j, 0.5)
)


class Robot(NamedTuple):
    """A base with its sensors, in a room. It may lack /tf_static."""

    base: BaseDesign
    sensors: SensorDesign
    has_tf: bool = True
    room: Room | None = None
    size: float = 0.2  # the radius of its body, in m

    @property
    def drive(self) -> str:
        """Its kind, as the settings name it."""
        if self.base.wheelbase:
            return "car" if self.base.steers_by_yaw_rate else "steering_angle"
        return "holonomic" if self.base.sideways else "differential"

    def bounds(self) -> dict[str, float]:
        """Return the calibration's settings that an owner who knows the robot would state."""
        base, turn = self.base, self.base.turn.top
        if base.steers_by_yaw_rate:
            turn = base.speed.top * math.tan(turn) / base.wheelbase
        return {
            "max_speed": BEYOND * base.speed.top,
            "max_turn": BEYOND * turn,
            "radius": 3.0 if base.wheelbase else 1.5,
            "robot_radius": self.size,
        }

    def changed(self, part: str = "base", **values: Any) -> Robot:
        """Return the robot with other values of its base, its sensors, or a part of either."""
        if part in self._fields:
            return self._replace(**{part: replace(getattr(self, part), **values)})
        owner = "base" if hasattr(self.base, part) else "sensors"
        own = getattr(getattr(self, owner), part)
        return self.changed(owner, **{part: own and replace(own, **values)})

    def messages(self, seed: int, seconds: float = 60.0) -> Iterator[Sent]:
        """Yield all that it publishes on a drive with a joystick."""
        sent = drive_around(self.base, self.sensors, seconds, seed, self.room)
        return (each for each in sent if self.has_tf or each.source != "tf_static")


_FREE = Response(math.inf, math.inf, math.inf, lag=1.0, dead_time=0.0)
ROBOTS = {
    "linear": Robot(
        BaseDesign(_FREE, _FREE, is_linear=True),
        SensorDesign(imu=ImuDesign(frame="base_link", has_heading=True)),
    ),
    "create3": Robot(
        BaseDesign(
            Response(0.306, 0.9, 0.9, 0.06, 0.06),
            Response(2.6, 7.6, 7.6, 0.06, 0.06),
            shares_wheels=True,
            reverse_limit=0.15,
            timeout=0.5,
        ),
        SensorDesign(
            OdometryDesign(0.05, source="gyro"),
            lidar=LidarDesign(0.13, mount=Pose(-0.04 + 0j, math.pi / 2), sweeps=-1),
        ),
        size=0.17,
    ),
    "turtlebot3": Robot(
        BaseDesign(Response(0.22, 1.0, 1.0, 0.07, 0.06), Response(2.8, 9.0, 9.0, 0.06, 0.06)),
        SensorDesign(
            OdometryDesign(0.05, source="gyro"),
            ImuDesign(0.05),
            LidarDesign(0.2, mount=Pose(-0.032 + 0j), reach=3.5),
        ),
        size=0.105,
    ),
    "jackal": Robot(
        BaseDesign(
            Response(2.0, 2.0, 3.0, 0.1, 0.05),
            Response(4.0, 6.0, 8.0, 0.12, 0.05),
            grip=1 / 1.5,
            slip=0.03,
            odometry_window=0.1,
            timeout=0.25,
        ),
        SensorDesign(lidar=LidarDesign(0.07, mount=Pose(0.12 + 0j), beams=540, field=4.71)),
        size=0.33,
    ),
    "rosbot_xl": Robot(
        BaseDesign(
            Response(0.8, 1.0, 1.0, 0.08, 0.06),
            Response(3.1, 4.0, 4.0, 0.08, 0.06),
            sideways=Response(0.6, 1.0, 1.0, 0.08, 0.06),
            slip=0.02,
            timeout=0.5,
        ),
        SensorDesign(
            OdometryDesign(0.04),
            ImuDesign(0.04, rotation=(math.pi, 0.0, 0.0)),
            LidarDesign(mount=Pose(0.02 + 0j, math.pi)),
        ),
        size=0.22,
    ),
    "f1tenth": Robot(
        BaseDesign(
            Response(2.0, 2.5, 3.5, 0.12, 0.06),
            Response(0.34, 50.0, 50.0, 0.07, 0.04),
            wheelbase=0.33,
            steering_offset=0.02,
            slip=0.01,
            timeout=0.5,
        ),
        SensorDesign(
            imu=ImuDesign(gain=math.degrees(1)),
            lidar=LidarDesign(0.05, mount=Pose(0.27 + 0j), beams=540, field=4.71),
        ),
        size=0.4,
    ),
    "go2": Robot(
        BaseDesign(
            Response(1.0, 2.0, 2.5, 0.15, 0.1),
            Response(1.5, 4.0, 5.0, 0.12, 0.1),
            sideways=Response(0.5, 1.2, 1.5, 0.15, 0.1),
            slip=0.04,
            drops_zeros=True,
        ),
        SensorDesign(OdometryDesign(0.05, twist="none"), lidar=LidarDesign(noise=0.02)),
        size=0.38,
    ),
}
