"""Faults from people's reports. A size from 0 to 1 spans about two decades of each."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from multirate_id.planar import Pose, Twist
from multirate_id.signals.names import header_stamp
from multirate_id.simulation.base import SimulatedBase
from multirate_id.simulation.driving import EPOCH, Sent
from rigs.fusion.drives import Carry, spoilt

Change = Callable[[float, Any], object]


class Fault(NamedTuple):
    """It spoils the messages, or the body's motion, or shifts the clock from its `start` on."""

    start: float
    spoil: Callable[[list[Sent]], list[Sent]] = list
    carry: Carry | None = None
    clock_jump: float = 0.0
    needs_lidar: bool = False


def between(low: float, high: float, size: float) -> float:
    """Return a value on a logarithmic scale."""
    return low * (high / low) ** size


def _of(source: str, start: float, change: Change, **more: Any) -> Fault:
    return Fault(start, lambda sent: list(spoilt(sent, source, start, change)), **more)


def _gyro(start: float, rate: Callable[[float, float], float]) -> Fault:
    def change(time: float, message: Any) -> None:
        message.angular_velocity.z = rate(time, message.angular_velocity.z)

    return _of("imu", start, change)


def _pose_of(message: Any) -> Pose:
    pose = message.pose.pose
    yaw = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    return Pose(complex(pose.position.x, pose.position.y), yaw)


def _set_pose(message: Any, new: Pose) -> None:
    pose = message.pose.pose
    pose.position.x, pose.position.y = new.place.real, new.place.imag
    pose.orientation.z, pose.orientation.w = math.sin(new.yaw / 2), math.cos(new.yaw / 2)


def _recounted(start: float, counted: Callable[[float, Pose], Pose | None]) -> Fault:
    """Let the driver add up other steps. It drops a message for which there is none."""
    poses: list[Pose] = []  # the last true one, and the last stated

    def change(time: float, message: Any) -> object:
        true = _pose_of(message)
        last, stated = poses or (true, true)
        step = counted(time, last.to(true.unwrapped(last)))
        poses[:] = true, stated.then(step or Pose())
        _set_pose(message, poses[1])
        return step is not None

    return _of("odometry", start, change)


def _set_stamp(message: Any, time: float) -> None:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(time * 1e9), 10**9)


def gyro_bias(start: float, size: float, rng: np.random.Generator) -> Fault:
    bias = rng.choice([-1, 1]) * between(0.002, 0.3, size)
    return _gyro(start, lambda time, rate: rate + bias)


def gyro_warms(start: float, size: float, rng: np.random.Generator) -> Fault:
    slope = rng.choice([-1, 1]) * between(5e-5, 5e-3, size)
    return _gyro(start, lambda time, rate: rate + slope * time)


def gyro_freezes(start: float, size: float, rng: np.random.Generator) -> Fault:
    held: list[float] = []

    def rate(time: float, true: float) -> float:
        held[:] = held or [true]
        return held[0] if time < between(0.3, 30, size) else true

    return _gyro(start, rate)


def gyro_is_deaf(start: float, size: float, rng: np.random.Generator) -> Fault:
    least = between(0.01, 0.5, size)
    return _gyro(start, lambda time, rate: rate if abs(rate) > least else rng.normal(0, 1e-3))


def gyro_spikes(start: float, size: float, rng: np.random.Generator) -> Fault:
    height = between(0.1, 30, size)
    return _gyro(start, lambda time, rate: rate + height * (rng.random() < 0.01))


def gyro_scale(start: float, size: float, rng: np.random.Generator) -> Fault:
    factor = 1 + rng.choice([-1, 1]) * between(0.02, 2, size)
    return _gyro(start, lambda time, rate: factor * rate)


def gyro_is_silent(start: float, size: float, rng: np.random.Generator) -> Fault:
    return _of("imu", start, lambda time, message: time > between(0.1, 30, size))


def wheel_glitch(start: float, size: float, rng: np.random.Generator) -> Fault:
    off, moments = between(0.02, 1_000, size), [0.0, 2.0, 5.0]

    def change(time: float, message: Any) -> None:
        if moments and time >= moments[0]:
            del moments[0]
            _set_pose(message, _pose_of(message).then(Pose(off + 0j, rng.normal(0, off))))
            message.twist.twist.linear.x += off / 0.02

    return _of("odometry", start, change)


def pose_jumps(start: float, size: float, rng: np.random.Generator) -> Fault:
    jumps = [Pose(cmath.rect(between(0.02, 100, size), rng.uniform(0, math.tau)))]
    return _recounted(start, lambda time, step: step.then(jumps.pop()) if jumps else step)


def driver_restarts(start: float, size: float, rng: np.random.Generator) -> Fault:
    silent, origin = between(0.05, 5, size), list[Pose]()

    def change(time: float, message: Any) -> object:
        if time >= silent:
            origin[:] = origin or [_pose_of(message)]
            _set_pose(message, origin[0].to(_pose_of(message)))
        return time >= silent

    return _of("odometry", start, change)


def odometry_is_silent(start: float, size: float, rng: np.random.Generator) -> Fault:
    return _of("odometry", start, lambda time, message: time > between(0.1, 10, size))


def encoders_stop(start: float, size: float, rng: np.random.Generator) -> Fault:
    seconds = between(0.2, 10, size)
    stopped = _recounted(start, lambda time, step: Pose() if time < seconds else step)
    if rng.random() < 0.5:  # only the pose
        return stopped

    def halt(time: float, message: Any) -> None:
        twist = message.twist.twist
        if time < seconds:
            twist.linear.x = twist.linear.y = twist.angular.z = 0.0

    return Fault(start, lambda sent: list(spoilt(stopped.spoil(sent), "odometry", start, halt)))


def one_encoder_loses(start: float, size: float, rng: np.random.Generator) -> Fault:
    share, half_track = between(0.02, 1, size), 0.15

    def counted(time: float, step: Pose) -> Pose:
        lost = share * (step.place.real - half_track * step.yaw)
        return Pose(step.place - lost / 2, step.yaw + lost / 2 / half_track)

    return _recounted(start, counted)


def not_a_number(start: float, size: float, rng: np.random.Generator) -> Fault:
    def change(time: float, message: Any) -> None:
        if rng.random() < between(0.01, 0.7, size):
            message.pose.pose.position.x = message.twist.twist.linear.x = math.nan

    return _of("odometry", start, change)


def wheels_spin(start: float, size: float, rng: np.random.Generator) -> Fault:
    seconds = between(0.2, 8, size)
    return Fault(start, carry=lambda time, base: Twist() if 0 < time - start < seconds else None)


def is_turned(start: float, size: float, rng: np.random.Generator) -> Fault:
    rate = rng.choice([-1, 1]) * between(0.02, 1.5, size)

    def carry(time: float, base: SimulatedBase) -> Twist | None:
        vx, vy, wz = base.past[-1].wheels.scaled(base.design.radius)
        return Twist(vx, vy, base.design.grip * wz + rate) if 0 < time - start < 2 else None

    return Fault(start, carry=carry)


def stamps_step(start: float, size: float, rng: np.random.Generator) -> Fault:
    step = rng.choice([-1, 1]) * between(0.02, 100, size)

    def spoil(sent: list[Sent]) -> list[Sent]:
        for source in rng.permutation(["imu", "odometry"])[: rng.integers(1, 3)]:
            sent = list(
                spoilt(sent, source, start, lambda t, m: _set_stamp(m, header_stamp(m) + step))
            )
        return sent

    return Fault(start, spoil)


def clock_jumps(start: float, size: float, rng: np.random.Generator) -> Fault:
    step = between(0.05, 8, size)

    def spoil(sent: list[Sent]) -> list[Sent]:
        for source in ("imu", "odometry", "scan"):
            sent = list(
                spoilt(sent, source, start, lambda t, m: _set_stamp(m, header_stamp(m) + step))
            )
        return [s._replace(time=s.time + step * (s.time >= EPOCH + start)) for s in sent]

    return Fault(start, spoil, clock_jump=step)


def bursts_without_stamps(start: float, size: float, rng: np.random.Generator) -> Fault:
    period = between(0.03, 0.4, size)

    def spoil(sent: list[Sent]) -> list[Sent]:
        late = [
            each._replace(time=period * math.ceil(each.time / period) + 1e-5 * (each.time % period))
            if each.source == "odometry" and each.time >= EPOCH + start
            else each
            for each in spoilt(
                sent, "odometry", start, lambda time, message: _set_stamp(message, 0)
            )
        ]
        return sorted(late, key=lambda each: each.time)

    return Fault(start, spoil)


def link_stalls(start: float, size: float, rng: np.random.Generator) -> Fault:
    ends, source = EPOCH + start + between(0.1, 5, size), rng.choice(["imu", "odometry"])

    def spoil(sent: list[Sent]) -> list[Sent]:
        late = [
            each._replace(time=ends)
            if each.source == source and EPOCH + start < each.time < ends
            else each
            for each in sent
        ]
        return sorted(late, key=lambda each: each.time)

    return Fault(start, spoil)


def lidar_freezes(start: float, size: float, rng: np.random.Generator) -> Fault:
    held: list[Any] = []

    def change(time: float, message: Any) -> None:
        held[:] = held or [message.ranges]
        if time < between(0.3, 15, size):
            message.ranges = held[0]

    return _of("scan", start, change, needs_lidar=True)


def lidar_is_knocked(start: float, size: float, rng: np.random.Generator) -> Fault:
    angle = between(0.02, 3, size)

    def change(time: float, message: Any) -> None:
        message.angle_min += angle

    return _of("scan", start, change, needs_lidar=True)


KINDS = [
    *(gyro_bias, gyro_warms, gyro_freezes, gyro_is_deaf, gyro_spikes, gyro_scale, gyro_is_silent),
    *(wheel_glitch, pose_jumps, driver_restarts, odometry_is_silent, encoders_stop),
    *(one_encoder_loses, not_a_number, wheels_spin, is_turned),
    *(
        stamps_step,
        clock_jumps,
        bursts_without_stamps,
        link_stalls,
        lidar_freezes,
        lidar_is_knocked,
    ),
]
