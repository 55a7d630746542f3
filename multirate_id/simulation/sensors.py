"""A simulated base's odometry, IMU, lidar and localiser, with the faults of real ones.

A message is plain attributes in ROS's layout. `fill` copies those into a real one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace as Fields
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from multirate_id.numerics import Array
from multirate_id.planar import Pose, Twist
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.room import Room

GRAVITY = 9.81
TYPES = {
    "odometry": "nav_msgs/msg/Odometry",
    "imu": "sensor_msgs/msg/Imu",
    "scan": "sensor_msgs/msg/LaserScan",
    "pose": "geometry_msgs/msg/PoseStamped",
}


@dataclass(frozen=True)
class OdometryDesign:
    """A `delay` is from what a message describes to its stamp. All times are in seconds."""

    period: float = 0.02
    delay: float = 0.0
    source: str = "wheels"  # "commands" for open loop, or "gyro" for a heading from the IMU
    twist: str = "body"  # or "world", or "none"


@dataclass(frozen=True)
class ImuDesign:
    """The parameters of a simulated IMU.

    `rotation` is its roll, pitch and yaw on the base.
    """

    period: float = 0.02
    delay: float = 0.0
    bias: float = 0.0
    gain: float = 1.0  # the reading over the truth
    rotation: tuple[float, float, float] = (0.0, 0.0, 0.0)
    frame: str = "imu_link"
    has_heading: bool = False  # in its orientation


@dataclass(frozen=True)
class LidarDesign:
    """The parameters of a simulated lidar.

    Its stamp is of its first beam. It `sweeps` 1 forwards, -1 backwards, or 0 in an instant.

    A `masked` sector has a middle and a width. The two `_as` are what its driver writes.
    """

    period: float = 0.1
    delay: float = 0.0
    mount: Pose = Pose()
    upside_down: bool = False
    beams: int = 360
    field: float = math.tau  # of view
    reach: float = 12.0
    noise: float = 0.01
    sweeps: int = 1
    nearest: float = 0.05
    masked: tuple[float, float] = (0.0, 0.0)
    no_return_as: float = math.inf
    too_near_as: float = -math.inf


@dataclass(frozen=True)
class SensorDesign:
    """The sensors of a simulated base.

    Each sensor is None where the base lacks it. The stamps' clock is `clock_offset` ahead.
    """

    odometry: OdometryDesign | None = OdometryDesign()
    imu: ImuDesign | None = ImuDesign()
    lidar: LidarDesign | None = None
    pose_period: float = 0.0  # of a motion capture, if there is one
    clock_offset: float = 0.0
    jitter: float = 0.0  # of each sample's time, as a share of its period


class Reading(NamedTuple):
    """A message of one of the `TYPES`."""

    sensor: str
    message: Any


class Sensors:
    """Makes a simulated base's messages.

    Call `read` after each of the base's steps.
    """

    def __init__(
        self, base: SimulatedBase, design: SensorDesign, room: Room | None = None, seed: int = 0
    ) -> None:
        self.base, self.design, self.room = base, design, room
        self._rng, self._began = np.random.default_rng([seed, 1]), base.time
        self._next: dict[str, tuple[int, float]] = {}  # each sensor's next sample, and its time
        self._pose, self._twist, self._gyro = Pose(), Twist(), 0.0  # as the odometry has them

    @property
    def fitted(self) -> list[str]:
        """The sensors that it has."""
        design = self.design
        parts = design.odometry, design.imu, design.lidar and self.room, design.pose_period
        return [sensor for sensor, part in zip(TYPES, parts, strict=True) if part]

    def read(self, now: float) -> Iterator[Reading]:
        """Yield the messages that have become due in the last step, which ended at this time."""
        design, stamp = self.design, now + self.design.clock_offset
        if design.imu:
            for ago in self._due("imu", design.imu.period):
                yield Reading("imu", self._imu(design.imu, stamp, ago))
        if design.odometry:
            self._integrate(design.odometry)
            for ago in self._due("odometry", design.odometry.period):
                yield Reading("odometry", self._odometry(design.odometry, stamp, ago))
        if design.lidar and self.room and self._due("scan", design.lidar.period):
            yield Reading("scan", self._scan(design.lidar, self.room, stamp))
        if design.pose_period and self._due("pose", design.pose_period):
            x, y, yaw = self._rng.normal(0, 0.001, 3)
            pose = Pose(self.base.position + complex(x, y), self.base.yaw + yaw)
            yield Reading("pose", captured(pose, stamp))

    def transforms(self) -> list[Any]:
        """Return where the IMU and the lidar sit, as /tf_static has it."""
        imu, lidar, placed = self.design.imu, self.design.lidar, []
        if imu:
            placed.append((imu.frame, 0j, imu.rotation))
        if lidar:
            placed.append(
                ("laser", lidar.mount.place, (math.pi * lidar.upside_down, 0, lidar.mount.yaw))
            )
        return [
            Fields(
                header=_header(0, "base_link"),
                child_frame_id=frame,
                transform=Fields(
                    translation=_vector(place.real, place.imag), rotation=_quaternion(*angles)
                ),
            )
            for frame, place, angles in placed
            if frame != "base_link"
        ]

    def _due(self, sensor: str, period: float) -> list[float]:
        """Return how many seconds ago each of a sensor's new samples was taken."""
        now, ages = self.base.time - self._began, []
        count, time = self._next.get(sensor, (1, period))
        while time < now + 1e-6:
            ages.append(max(round(now - time, 6), 0.0))
            jitter = self.design.jitter and self.design.jitter * self._rng.uniform(-1, 1)
            count, time = count + 1, period * (count + 1 + jitter)
        self._next[sensor] = count, time
        return ages

    def _imu(self, imu: ImuDesign, stamp: float, ago: float) -> Any:
        axes, state = _axes(imu.rotation), self.base.ago(imu.delay + ago)
        up, before = axes[2], self.base.ago(imu.delay + ago + STEP).body
        speeding = (state.body.velocity - before.velocity) / STEP
        acceleration = speeding + 1j * state.body.wz * state.body.velocity
        force = (acceleration.real, acceleration.imag, GRAVITY) @ axes
        rates = (state.body.wz + imu.bias) * up + self._rng.normal(0, self.base.design.noise, 3)
        self._gyro = float(rates @ up)
        return Fields(
            header=_header(stamp - ago, imu.frame),
            orientation=_pose(state.pose if imu.has_heading else Pose()).orientation,
            angular_velocity=_vector(*(imu.gain * rates).tolist()),
            linear_acceleration=_vector(*(force + self._rng.normal(0, 0.05, 3)).tolist()),
        )

    def _integrate(self, odometry: OdometryDesign) -> None:
        state = self.base.ago(odometry.delay)
        twist = state.told if odometry.source == "commands" else state.wheels
        if odometry.source == "gyro":
            twist = twist._replace(wz=self._gyro)
        self._pose, self._twist = self._pose.after(self._twist, twist, STEP), twist

    def _odometry(self, odometry: OdometryDesign, stamp: float, ago: float) -> Any:
        """Return an odometry message, with this design's delay, noise and faults."""
        twist, pose = self._twist, self._pose.after(self._twist, self._twist, -ago)
        if odometry.source != "commands":
            vx, vy, wz = self.base.mean_wheels(odometry.delay + ago)
            vy = self.base.noisy(vy) if self.base.design.sideways else 0.0
            twist = Twist(
                self.base.noisy(vx),
                vy,
                self._gyro if odometry.source == "gyro" else self.base.noisy(wz),
            )
        speed = complex(twist.vx, twist.vy)
        if odometry.twist == "world":
            speed *= pose.facing
        elif odometry.twist == "none":
            speed, twist = 0j, Twist()
        twists = Fields(linear=_vector(speed.real, speed.imag), angular=_vector(z=twist.wz))
        return Fields(
            header=_header(stamp - ago, "odom"),
            child_frame_id="base_link",
            pose=Fields(pose=_pose(pose)),
            twist=Fields(twist=twists),
        )

    def _scan(self, lidar: LidarDesign, room: Room, stamp: float) -> Any:
        """Return a scan of the room, with each beam cast at its own time."""
        step = lidar.field / lidar.beams
        angles = step * np.arange(lidar.beams) - lidar.field / 2
        sweep = abs(lidar.sweeps) * lidar.period * step * (lidar.beams - 1) / math.tau
        ago = (
            lidar.delay + sweep / 2 - lidar.sweeps * np.linspace(-sweep / 2, sweep / 2, lidar.beams)
        )
        times = STEP * np.arange(round(ago.max() / STEP) + 2)
        places, yaws = (
            np.interp(ago, times, part)
            for part in zip(*(self.base.ago(t).pose for t in times), strict=True)
        )
        bearings = yaws + lidar.mount.yaw + (-angles if lidar.upside_down else angles)
        ranges = room.ranges(places + lidar.mount.place * np.exp(1j * yaws), bearings)
        ranges += self._rng.normal(0, lidar.noise, lidar.beams)
        middle, width = lidar.masked
        is_masked = np.abs(np.angle(np.exp(1j * (angles - middle)))) < width / 2
        has_failed = [is_masked | (ranges >= lidar.reach), ranges < lidar.nearest]
        ranges = np.select(has_failed, [lidar.no_return_as, lidar.too_near_as], ranges)
        return Fields(
            header=_header(stamp - sweep, "laser"),
            angle_min=float(angles[0]),
            angle_max=float(angles[-1]),
            angle_increment=step,
            time_increment=sweep / (lidar.beams - 1),
            scan_time=lidar.period,
            range_min=lidar.nearest,
            range_max=lidar.reach,
            ranges=ranges.astype(np.float32),
        )


def fill(message: Any, fields: Any, new_transform: Callable[[], Any] = Fields) -> Any:
    """Copy the fields into a message of the same layout, and return that."""
    for name, value in vars(fields).items():
        if name == "transforms":
            message.transforms = [fill(new_transform(), each) for each in value]
        elif isinstance(value, Fields):
            fill(getattr(message, name), value)
        elif isinstance(value, np.ndarray) and not isinstance(getattr(message, name), np.ndarray):
            setattr(message, name, value.tolist())
        else:
            setattr(message, name, value)
    return message


@cache
def _axes(rotation: tuple[float, float, float]) -> Array:
    """Return the base's three axes in the sensor's frame, as rows."""
    return np.array(Rotation.from_euler("xyz", rotation).as_matrix())


def _header(time: float, frame: str) -> Any:
    sec, nanosec = divmod(round(max(time, 0) * 1e9), 10**9)
    return Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame)


def _vector(x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Any:
    return Fields(x=float(x), y=float(y), z=float(z))


def _quaternion(roll: float, pitch: float, yaw: float) -> Any:
    x, y, z, w = Rotation.from_euler("xyz", [roll, pitch, yaw]).as_quat().tolist()
    return Fields(x=x, y=y, z=z, w=w)


def captured(pose: Pose, stamp: float) -> Any:
    """Return a motion capture's message."""
    return Fields(header=_header(stamp, "map"), pose=_pose(pose))


def _pose(pose: Pose) -> Any:
    orientation = Fields(x=0.0, y=0.0, z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2))
    return Fields(position=_vector(pose.place.real, pose.place.imag), orientation=orientation)
