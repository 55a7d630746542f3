"""Simulated drives whose messages a fault can spoil, and the filter's score on them."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache
from types import SimpleNamespace as Fields
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from multirate_id.base.calibration import calibrate
from multirate_id.base.data.frames import Frames
from multirate_id.fusion.estimate import Estimate
from multirate_id.fusion.feed import Feed
from multirate_id.fusion.playing import Player
from multirate_id.model.result import Result
from multirate_id.numerics import Array, runs
from multirate_id.planar import Twist
from multirate_id.recordings.recording import Advance
from multirate_id.sensors.finding import Offer, find_roles
from multirate_id.settings import EstimatorSettings
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.driving import COMMAND_STEPS, EPOCH, Sent, joystick
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.room import Room
from multirate_id.simulation.sensors import TYPES, ImuDesign, Sensors
from rigs.robots import driven_log, sound

SECONDS, RATE = 30.0, 25.0
BRISKNESS = 0.5  # of the joystick's commands
BEYOND, TOO_LONG = 4.0, 2.0  # stated deviations, and seconds without a warning
JUMP = 0.05, 0.1  # m and rad in a tick, beyond the true motion
OTHER_TYPES = {"command": "geometry_msgs/Twist", "gps": "sensor_msgs/NavSatFix"}
Carry = Callable[[float, SimulatedBase], Twist | None]  # the body's motion, whatever the wheels do


class Drive(NamedTuple):
    """`truth` has rows of x, y and yaw at each STEP."""

    messages: list[Sent]
    truth: Array


class Score(NamedTuple):
    """One run. `unwarned` is the longest time beyond the stated deviations without a warning."""

    unwarned: float
    jumps: bool
    warned: float  # share of the time
    covered: float  # share of the time in which the 95% region held the truth
    error: tuple[float, float]  # at the end, in m and rad
    codes: frozenset[str]


@cache
def robot_of(seed: int) -> Robot:
    """Return a base with a gyro and a lidar, whose dimensions and gyro are a little off."""
    rng, robot = np.random.default_rng([seed, 30]), sound(seed)
    grip = rng.uniform(0.55, 0.8) if robot.base.shares_wheels else rng.normal(1, 0.05)
    robot = robot.changed(radius=rng.normal(1, 0.03), grip=grip, unequal_radii=rng.normal(0, 0.015))
    imu = ImuDesign(rng.choice([0.01, 0.02]), bias=rng.normal(0, 0.007), gain=rng.normal(1, 0.012))
    if robot.base.wheelbase:  # it then takes a yaw rate, as its message's type says
        robot = robot.changed(steers_by_yaw_rate=True)
    return robot.changed("sensors", imu=imu)


@cache
def calibration_of(seed: int) -> Result:
    """Return that robot's calibration, from another drive."""
    return calibrate(driven_log(robot_of(seed), seed + 1_000, 40.0)).result


def drive(robot: Robot, seed: int, seconds: float = SECONDS, carry: Carry | None = None) -> Drive:
    """Drive with a joystick. The gyro's bias differs a little from the calibration's."""
    rng = np.random.default_rng([seed, 31])
    commands = BRISKNESS * joystick(robot.base, seconds, seed)[0]
    if imu := robot.sensors.imu:
        robot = robot.changed("imu", bias=imu.bias + rng.normal(0, 0.002))
    base = SimulatedBase(robot.base, seed)
    room = robot.room or Room.around(np.array([-5 - 5j, 5 + 5j, 5 - 5j, -5 + 5j]), rng, 0.0)
    sensors, truth = Sensors(base, robot.sensors, room, seed), [(0.0, 0.0, 0.0)]
    sent = [Sent(EPOCH, "tf_static", Fields(transforms=sensors.transforms()))]
    for k, (speed, turn, sideways) in enumerate(commands.tolist()):
        base.receive(Twist(speed, sideways, turn))
        if k % COMMAND_STEPS == 0:
            twist = Fields(linear=Fields(x=speed, y=sideways), angular=Fields(z=turn))
            sent.append(Sent(EPOCH + k * STEP, "command", twist))
        base.carried = carry(base.time, base) if carry else None
        base.step()
        now = EPOCH + (k + 1) * STEP
        sent += [Sent(now, *reading) for reading in sensors.read(now)]
        truth.append((base.position.real, base.position.imag, base.yaw))
    return Drive(sent, np.array(truth))


def silently(name: str) -> AbstractContextManager[Advance]:
    """Show no progress."""
    return nullcontext(lambda done, total: None)


def without_lidar(robot: Robot) -> Robot:
    """Return the robot with only its wheels and its IMU."""
    return robot._replace(sensors=replace(robot.sensors, lidar=None))


def feed_for(sources: Iterable[str], result: Result | None, **settings: Any) -> Feed:
    """Return a feed that has found these simulated sources."""
    types = {f"/{name}": (TYPES | OTHER_TYPES)[name] for name in {*sources} - {"tf_static"}}
    calibrated = result.base.signals if result and result.base else {}
    absent = {name.partition(":")[0] for name in calibrated.values()} - types.keys()
    roles = find_roles(Offer(types), calibrated, (), absent)
    return Feed(
        roles, result, EstimatorSettings.from_mapping({"control_rate": RATE} | settings), Frames()
    )


def estimated(messages: list[Sent], result: Result | None, **settings: Any) -> list[Estimate]:
    """Return what the node would publish."""
    feed, estimates = (
        feed_for((each.source for each in messages), result, **settings),
        list[Estimate](),
    )
    player = Player(feed, estimates.append)
    for time, source, message in messages:
        if source == "tf_static":
            feed.context.frames.add(message, time)
        else:
            player.add(f"/{source}", message, time)
    return estimates


def scored(estimates: list[Estimate], truth: Array, times: Array | None = None) -> Score:
    """Set estimates beside the truth. `times` are theirs since the start, if the clock was set."""
    times = np.array([each.time for each in estimates]) - EPOCH if times is None else times
    true = np.column_stack([np.interp(times, STEP * np.arange(len(truth)), c) for c in truth.T])
    poses = np.array([(e.pose.place.real, e.pose.place.imag, e.pose.yaw) for e in estimates])
    covariances = np.array([each.pose_covariance for each in estimates])
    errors, warned = poses - true, np.array([bool(each.warnings) for each in estimates])
    deviations = np.sqrt(np.einsum("kii->ki", covariances))
    is_lost = (np.abs(errors) > BEYOND * deviations).any(axis=1) & ~warned
    steps = np.diff(poses, axis=0)
    most = np.abs(np.diff(true, axis=0)).max(axis=0)
    squared = np.einsum("ki,ki->k", errors, np.linalg.solve(covariances, errors[..., None])[..., 0])
    return Score(
        max((last - first for first, last in runs(is_lost)), default=0) / RATE,
        bool(
            np.hypot(*steps[:, :2].T).max() > 1.5 * math.hypot(*most[:2]) + JUMP[0]
            or np.abs(steps[:, 2]).max() > 1.5 * most[2] + JUMP[1]
        ),
        float(warned.mean()),
        float(np.mean(squared < stats.chi2.ppf(0.95, 3))),
        (math.hypot(*errors[-1, :2]), abs(errors[-1, 2])),
        frozenset(code for each in estimates for code in each.warnings),
    )


def spoilt(
    messages: list[Sent], source: str, start: float, change: Callable[[float, Any], object]
) -> Iterator[Sent]:
    """Yield the messages, of which `change` has had a copy of one source's from a time on.

    It gets the seconds since then, and returns False to drop the message.
    """
    for sent in messages:
        if sent.source == source and sent.time >= EPOCH + start:
            sent = sent._replace(message=copy.deepcopy(sent.message))
            if change(sent.time - EPOCH - start, sent.message) is False:
                continue
        yield sent
