"""Faults and habits of real bases, each with the finding that must name it, if any."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from multirate_id.simulation.robots import Robot
from multirate_id.simulation.room import Room, box

CORRIDOR, EMPTY = Room.of(box(0j, 400 + 5j)), Room.of(box(0j, 400 + 400j))
Spoil = Callable[[Robot], Robot]


class Quirk(NamedTuple):
    """A fault that a simulated robot can have.

    `spoil` gives a sound robot this quirk.
    """

    code: str
    spoil: Spoil


def _with(part: str = "base", **values: Any) -> Spoil:
    return lambda robot: robot.changed(part, **values)


def _imu(*rotation: float) -> Spoil:
    return lambda robot: robot.changed("imu", rotation=rotation)._replace(has_tf=False)


def _in_a_corridor(robot: Robot) -> Robot:
    return robot.changed("turn", top=0.002)._replace(room=CORRIDOR)


def _heavy(robot: Robot) -> Robot:
    speed = replace(robot.base.speed, speed_up=0.3, slow_down=0.3, jerk=1.0)
    return robot.changed(speed=speed)


QUIRKS = {
    "diameter_as_radius": Quirk("odometry_scale", _with(radius=2.0)),
    "wrong_separation": Quirk("odometry_scale", _with(grip=1 / 1.2)),
    "motors_backwards": Quirk("drives_backwards", _with(wiring=(-1, -1))),
    "wheel_reversed": Quirk("wheel_reversed", _with(wiring=(1, -1))),
    "weak_motor": Quirk("weak_motor", _with(weak_motor=0.15)),
    "unequal_radii": Quirk("unequal_radii", _with(unequal_radii=0.1)),
    "gyro_in_degrees": Quirk("gyro_in_degrees", _with("imu", gain=math.degrees(1))),
    "imu_upside_down": Quirk("gyro_axis", _imu(math.pi, 0, 0)),
    "imu_in_optical_frame": Quirk("gyro_axis", _imu(-math.pi / 2, 0, -math.pi / 2)),
    "imu_tilted": Quirk("gyro_axis", _imu(0, math.radians(30), 0)),
    "open_loop": Quirk("odometry_echoes_commands", _with("odometry", source="commands")),
    "yaw_from_gyro": Quirk("odometry_uses_gyro", _with("odometry", source="gyro")),
    "no_twist": Quirk("odometry_twist_missing", _with("odometry", twist="none")),
    "twist_in_world_frame": Quirk(
        "odometry_twist_in_world_frame", _with("odometry", twist="world")
    ),
    "rolling_mean": Quirk("odometry_smoothed", _with(odometry_window=0.4)),
    "clock_behind": Quirk("clock_offset", _with("sensors", clock_offset=-0.08)),
    "corridor": Quirk("witness_unusable", _in_a_corridor),
    "no_walls": Quirk("witness_unusable", lambda robot: robot._replace(room=EMPTY)),
    "little_reverse": Quirk("cannot_reverse", _with(reverse_limit=0.15)),
    "no_reverse": Quirk("cannot_reverse", _with(reverse_limit=0.0)),
    "drops_zeros": Quirk("drops_zero_commands", _with(drops_zeros=True)),
    "outranked": Quirk("does_not_move", _with(outranked=True)),
    "friction": Quirk("", _with("speed", friction=0.06)),
    "heavy": Quirk("jerk_limited", _heavy),
}
