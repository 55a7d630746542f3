"""Faults of real bases, each with the finding that must name it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from benchmarks.calibrate.robots import Robot, sound
from multirate_id.simulation.room import Room, box
from multirate_id.simulation.sensors import ImuDesign

CORRIDOR, EMPTY = Room.of(box(0j, 400 + 5j)), Room.of(box(0j, 400 + 400j))


class Quirk(NamedTuple):
    """`spoil` gives a sound robot this fault."""

    code: str
    spoil: Callable[[Robot], Robot]


def _imu(*rotation: float) -> Callable[[Robot], Robot]:
    return lambda robot: robot.changed("imu", rotation=rotation)._replace(has_tf=False)


def _in_a_corridor(robot: Robot) -> Robot:
    return robot.changed(turn=replace(robot.base.turn, top=0.002))._replace(room=CORRIDOR)


QUIRKS = {
    "wheel diameter given as the radius": Quirk("odometry_scale", lambda r: r.changed(radius=2.0)),
    "wheel separation 20% off": Quirk("odometry_scale", lambda r: r.changed(grip=1 / 1.2)),
    "motors wired backwards": Quirk("drives_backwards", lambda r: r.changed(wiring=(-1, -1))),
    "one wheel reversed": Quirk("wheel_reversed", lambda r: r.changed(wiring=(1, -1))),
    "weak motor": Quirk("weak_motor", lambda r: r.changed(weak_motor=0.15)),
    "unequal radii": Quirk("unequal_radii", lambda r: r.changed(unequal_radii=0.1)),
    "gyro in degrees": Quirk("gyro_in_degrees", lambda r: r.changed("imu", gain=math.degrees(1))),
    "IMU upside down": Quirk("gyro_axis", _imu(math.pi, 0, 0)),
    "IMU in an optical frame": Quirk("gyro_axis", _imu(-math.pi / 2, 0, -math.pi / 2)),
    "IMU tilted by 30°": Quirk("gyro_axis", _imu(0, math.radians(30), 0)),
    "open loop": Quirk(
        "odometry_echoes_commands", lambda r: r.changed("odometry", source="commands")
    ),
    "yaw from the gyro": Quirk(
        "odometry_uses_gyro", lambda r: r.changed("odometry", source="gyro")
    ),
    "no twist": Quirk("odometry_twist_missing", lambda r: r.changed("odometry", twist="none")),
    "twist in the world's frame": Quirk(
        "odometry_twist_in_world_frame", lambda r: r.changed("odometry", twist="world")
    ),
    "rolling mean of 0.4 s": Quirk("odometry_smoothed", lambda r: r.changed(odometry_window=0.4)),
    "clock 80 ms behind": Quirk("clock_offset", lambda r: r.changed("sensors", clock_offset=-0.08)),
    "a corridor": Quirk("witness_unusable", _in_a_corridor),
    "no walls in reach": Quirk("witness_unusable", lambda r: r._replace(room=EMPTY)),
}


def spoilt(name: str, seed: int) -> Robot:
    """Return a differential base with a gyro, and with that fault."""
    robot = sound(4 * seed)
    return QUIRKS[name].spoil(robot.changed("sensors", imu=robot.sensors.imu or ImuDesign()))
