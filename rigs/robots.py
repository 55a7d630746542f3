"""Seeded bases with their sensors, their true figures, and their logs."""

import math
from collections.abc import Iterable
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from multirate_id.base.data.frames import Frames
from multirate_id.base.data.log import SCAN, Log
from multirate_id.base.data.recorder import Recorder
from multirate_id.base.data.roles import of_topic
from multirate_id.model.base_figures import ONLY_LIVE
from multirate_id.planar import Pose
from multirate_id.simulation.base import STEP, BaseDesign, Response
from multirate_id.simulation.driving import EPOCH, Sent
from multirate_id.simulation.quirks import QUIRKS
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.sensors import (
    TYPES,
    ImuDesign,
    LidarDesign,
    OdometryDesign,
    SensorDesign,
)

KINDS = "differential", "skid-steer", "holonomic", "car"
# The quirks that ordinary driving shows.
RECORDED = [n for n, quirk in QUIRKS.items() if quirk.code not in (*ONLY_LIVE, "jerk_limited", "")]


def spellings(lidar: LidarDesign) -> dict[str, float]:
    """Return what drivers and filters write for a beam that they have no reading of."""
    return {
        "+inf": math.inf,
        "-inf": -math.inf,
        "NaN": math.nan,
        "0": 0.0,
        "-1": -1.0,
        "an error code": 0.007,
        "range_min": lidar.nearest,
        "range_max": lidar.reach,
        "range_max + 1": lidar.reach + 1,
        "just below range_max": lidar.reach - 0.01,
        "a constant": 0.8 * lidar.reach,
    }


def driven_log(robot: Robot, seed: int, seconds: float = 60.0) -> Log:
    """Return the log of a drive with a joystick."""
    return log_of(robot.messages(seed, seconds))


def truth_of(robot: Robot, witnessed: bool = True) -> dict[str, float]:
    """Return what a calibration should find. Without a witness, metres are the wheels'."""
    base, sensors = robot.base, robot.sensors
    odometry, imu, lidar = sensors.odometry, sensors.imu, sensors.lidar
    assert odometry
    truth = {"odometry.vx_scale": base.radius, "odometry.wz_scale": base.radius * base.grip}
    if odometry.source == "gyro" and imu:
        truth["odometry.wz_scale"] = 1 / imu.gain
    if base.sideways:
        truth["odometry.vy_scale"] = base.radius
    delays = {"odometry": odometry.delay + (base.odometry_window - STEP) / 2}
    if imu:
        truth |= {"gyro.scale": 1 / imu.gain, "gyro.bias": imu.bias * imu.gain}
        delays["gyro"] = imu.delay
    if lidar:
        place, yaw = lidar.mount
        truth |= {"scan.x": place.real, "scan.y": place.imag, "scan.yaw": yaw}
        delays["scan"] = lidar.delay
    quickest = min(delays.values())
    truth |= {f"{name}.delay": delay - quickest for name, delay in delays.items()}
    # No sensor can show the delay that all share, so the body's times have it.
    arrivals = [odometry.delay, delays.get("gyro", math.inf)]
    if sensors.pose_period:
        arrivals.append(0.0)
    if lidar:
        arrivals.append(lidar.delay + abs(lidar.sweeps) * lidar.period * lidar.field / math.tau / 2)
    return truth | _of_the_body(robot, min(arrivals), witnessed)


def _of_the_body(robot: Robot, late: float, witnessed: bool) -> dict[str, float]:
    base, truth = robot.base, dict[str, float]()
    axes = {"vx": base.speed, "vy": base.sideways, "wz": None if base.wheelbase else base.turn}
    for axis, response in axes.items():
        gain = base.radius * (base.grip if axis == "wz" else 1)
        if not (witnessed or (axis == "wz" and robot.sensors.imu)):
            gain = 1.0
        if response:
            own = {
                name: gain * getattr(response, name) for name in ("top", "speed_up", "slow_down")
            }
            own["top"] -= gain * response.friction
            own |= {"gain": gain, "top_negative": -own["top"]}
            own["dead_time"] = STEP * round(response.dead_time / STEP) + late
            truth |= {f"{axis}.{name}": value for name, value in own.items()}
    if base.wheelbase:
        truth["car.wheelbase"] = base.wheelbase / base.grip
        truth["car.min_turning_radius"] = truth["car.wheelbase"] / math.tan(base.turn.top)
    return truth


def sound(seed: int) -> Robot:
    """Return a base with nothing to mend, on a floor that slips by up to 4%."""
    rng, kind = np.random.default_rng([seed, 20]), KINDS[seed % len(KINDS)]

    def response(top: float) -> Response:
        rate = top * rng.uniform(1, 3)
        return Response(
            top, rate, rate * rng.uniform(1, 2), *rng.uniform([0.05, 0.02], [0.2, 0.12])
        )

    base = BaseDesign(
        response(rng.uniform(0.25, 1.0)),
        response(rng.uniform(0.8, 2.0)),
        shares_wheels=kind == "skid-steer",
        odometry_window=rng.choice([0.01, 0.04, 0.1]),
        noise=rng.uniform(0.002, 0.015),
        slip=rng.uniform(0.02, 0.04) if kind == "skid-steer" else rng.uniform(0.005, 0.02),
    )
    if kind == "holonomic":
        base = replace(base, sideways=response(0.7 * base.speed.top))
    if kind == "car":
        servo = Response(rng.uniform(0.3, 0.5), 50, 50, rng.uniform(0.05, 0.12), 0.04)
        base = replace(base, turn=servo, wheelbase=rng.uniform(0.2, 0.5))
    lidar = LidarDesign(
        period=rng.choice([0.07, 0.1, 0.1, 0.2]),
        delay=STEP * rng.integers(0, 6),
        mount=Pose(complex(*rng.uniform([-0.2, -0.1], [0.3, 0.1])), rng.choice([0, 0, 0.7, 3.1])),
        upside_down=rng.random() < 0.15,
        beams=rng.choice([360, 720]),
        field=rng.choice([math.tau, math.tau, 4.7]),
        reach=rng.choice([6, 12]),
        noise=rng.uniform(0.005, 0.02),
        sweeps=rng.choice([1, 1, -1, 0]),
    )
    imu = ImuDesign(rng.choice([0.01, 0.02]), STEP * rng.integers(0, 3), rng.normal(0, 0.003))
    odometry = OdometryDesign(rng.choice([0.02, 0.05]), STEP * rng.integers(0, 4))
    return Robot(base, SensorDesign(odometry, imu if rng.random() < 0.7 else None, lidar))


def uncalibrated(seed: int) -> Robot:
    """Return such a base with wrong dimensions and late sensors. A third have no tf."""
    rng, robot = np.random.default_rng([seed, 21]), sound(seed)
    grip = rng.uniform(0.55, 0.8) if robot.base.shares_wheels else rng.uniform(0.9, 1.1)
    robot = robot.changed(radius=rng.uniform(0.85, 1.15), grip=grip)
    robot = robot.changed("lidar", delay=STEP * rng.integers(0, 25))
    if robot.sensors.imu:
        robot = robot.changed("imu", gain=rng.uniform(0.95, 1.05), bias=rng.normal(0, 0.01))
    return robot._replace(has_tf=rng.random() > 1 / 3)


def spoilt(quirk: str, seed: int) -> Robot:
    """Return a differential base with a gyro, and with that fault."""
    robot = sound(4 * seed)
    return QUIRKS[quirk].spoil(robot.changed("sensors", imu=robot.sensors.imu or ImuDesign()))


def log_of(messages: Iterable[Sent]) -> Log:
    """Return the log that a bag of these messages would give."""
    sent, roles, frames = list(messages), dict[str, str](), Frames()
    for source in {each.source for each in sent} - {"tf_static", SCAN}:
        kind = TYPES.get(source, "geometry_msgs/Twist")
        roles |= of_topic("gyro" if source == "imu" else source, f"/{source}", kind)
    if any(each.source == SCAN for each in sent):
        roles[SCAN] = "/scan"
    recorder = Recorder(dict(sorted(roles.items())), frames)
    for time, source, message in sent:
        if source == "tf_static":
            frames.add(SimpleNamespace(transforms=message), time)
        else:
            recorder.add(f"/{source}", message, time)
    return recorder.log(EPOCH)
