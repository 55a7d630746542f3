"""Robots that were calibrated on one stretch of driving, with another stretch and its truth."""

from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.calibrate.robots import log_of
from benchmarks.shared.mujoco_robots import Design
from benchmarks.shared.physical_base import PhysicalBase, robot_of
from benchmarks.shared.rig import Rig
from multirate_id.base.calibration import calibrate
from multirate_id.base.checkup import check_sensors
from multirate_id.base.log import Log
from multirate_id.base.motion import Mount, Path
from multirate_id.base.reading import read_log
from multirate_id.base.sheet import Sheet
from multirate_id.model.ranges import ZERO
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.settings import RecordingSettings
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.driving import BEYOND, driven, joystick
from multirate_id.simulation.robots import ROOM, Robot

SECONDS = 60.0
BRISKNESS = 0.7  # the largest commands, over the top rates
# What an uncalibrated robot may well have: the wheels' true radius, and the gyro's errors.
RADIUS, GYRO_GAIN, GYRO_BIAS, BIAS_CHANGE = 1.02, 1.01, 0.005, 0.003


class Case(NamedTuple):
    """The `truth` arrives so many seconds `late`. A simulation also has its `twists` (N, 3)."""

    name: str
    result: Result
    log: Log
    truth: Path
    late: float = 0.0
    twists: Array | None = None


def physical(design: Design, seed: int, window: float = 0.1, delay: float = 0.0) -> Case:
    """Return a MuJoCo robot whose odometry's twist is a rolling mean, or late."""
    robot = robot_of(design, ROOM).changed(odometry_window=window, radius=RADIUS)
    robot = robot.changed("odometry", delay=delay).changed("imu", gain=GYRO_GAIN, bias=GYRO_BIAS)
    first, second = (PhysicalBase(design, seed, robot.base) for _ in range(2))
    # A car's odometry is that of its rear axle.
    case = simulated(design.name, robot, seed, first, second)
    return case._replace(truth=case.truth.of_body(Mount(robot.base.wheelbase / 2 + 0j)))


def simulated(
    name: str,
    robot: Robot,
    seed: int,
    first: SimulatedBase | None = None,
    second: SimulatedBase | None = None,
) -> Case:
    """Let the node's experiment calibrate a robot, and then drive it with a joystick."""
    result = Rig(robot, seed, first, tolerance=1.0).calibrated()
    if imu := robot.sensors.imu:
        robot = robot.changed("imu", bias=imu.bias + BIAS_CHANGE)
    base = second or SimulatedBase(robot.base, seed + 1)
    base.past = type(base.past)(base.past, len(base.past) + round(SECONDS / STEP))
    commands = BRISKNESS / BEYOND * joystick(robot.base, SECONDS, seed)[0]
    log = log_of(driven(base, replace(robot.sensors, lidar=None), commands, seed + 1, None))
    states = list(base.past)[-len(commands) - 1 :]
    places, yaws = np.transpose([state.pose for state in states])
    truth = Path.of_poses(STEP * np.arange(len(states)), places.real, places.imag, yaws.real)
    return Case(name, result, log, truth, twists=np.array([state.body for state in states]))


def recorded(name: str, path: str) -> Case:
    """Return a bag with scans, calibrated on its first half. Its scans are the second's truth."""

    def part(**window: float) -> Log:
        how = RecordingSettings.from_mapping(window)
        return read_log([path], how, {}, {}, lambda name: nullcontext(lambda *_: None))

    whole = part()
    wheels = check_sensors(whole, Sheet()).odometry.motion
    # Half of the driving, since many bags begin or end with a long wait.
    way = np.cumsum(np.abs(np.diff(wheels["vx"].total)) + 0.3 * np.abs(np.diff(wheels["wz"].total)))
    middle = float(wheels["vx"].times[np.searchsorted(way, way[-1] / 2)])
    result, log = calibrate(part(end=middle)).result, part(start=middle)
    checkup = check_sensors(log, Sheet())
    if not checkup.witness:
        raise SystemExit(f"The second half of {path} has no witness.")
    late = checkup.lateness.get(checkup.witness.kind, ZERO).value
    return Case(name, result, log, checkup.witness.body, late)
