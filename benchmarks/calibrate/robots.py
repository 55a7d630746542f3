"""Seeded bases with their sensors, their true figures, and their logs."""

import math
from collections.abc import Iterable
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from multirate_id.base.frames import Frames
from multirate_id.base.log import SCAN, Log
from multirate_id.base.recorder import Recorder
from multirate_id.base.roles import of_topic
from multirate_id.simulation.base import STEP, BaseDesign, Pose, Response
from multirate_id.simulation.driving import EPOCH, Sent, drive_around
from multirate_id.simulation.room import Room
from multirate_id.simulation.sensors import (
    TYPES,
    ImuDesign,
    LidarDesign,
    OdometryDesign,
    SensorDesign,
)

KINDS = "differential", "skid-steer", "holonomic", "car"


class Robot(NamedTuple):
    """A base and its sensors. Its bag may lack /tf_static."""

    base: BaseDesign
    sensors: SensorDesign
    has_tf: bool = True
    room: Room | None = None

    def changed(self, part: str = "base", **values: object) -> "Robot":
        """Return the robot with other values of its base, its sensors, or one of those."""
        if part in ("base", "sensors"):
            return self._replace(**{part: replace(getattr(self, part), **values)})
        return self.changed("sensors", **{part: replace(getattr(self.sensors, part), **values)})

    def messages(self, seed: int, seconds: float = 60.0) -> Iterable[Sent]:
        sent = drive_around(self.base, self.sensors, seconds, seed, self.room)
        return (each for each in sent if self.has_tf or each.source != "tf_static")

    def log(self, seed: int, seconds: float = 60.0) -> Log:
        return log_of(self.messages(seed, seconds))

    def truth(self) -> dict[str, float]:
        """Return the figures that a calibration should find."""
        base, (odometry, imu, lidar) = self.base, list(vars(self.sensors).values())[:3]
        truth = {"odometry.vx_scale": base.radius, "odometry.wz_scale": base.radius * base.grip}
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
        arrivals = [delay for name, delay in delays.items() if name != "scan"]
        if lidar:
            arrivals.append(
                lidar.delay + abs(lidar.sweeps) * lidar.period * lidar.field / math.tau / 2
            )
        return truth | self._of_the_body(min(arrivals))

    def _of_the_body(self, late: float) -> dict[str, float]:
        base, truth = self.base, dict[str, float]()
        axes = {"vx": base.speed, "vy": base.sideways, "wz": None if base.wheelbase else base.turn}
        for axis, response in axes.items():
            gain = base.radius * (base.grip if axis == "wz" else 1)
            if response:
                own = {
                    name: gain * getattr(response, name)
                    for name in ("top", "speed_up", "slow_down")
                }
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
