"""The drive as a robot on real DDS, with faults on request. Tests use it too."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from multirate_id.ros.messages.models import time_msg
from multirate_id.ros.support.qos import SENSOR
from multirate_id.simulation import drive

Sample = tuple[float, float]  # stamp and value
SIM_START = 1_000.0
PATIENCE = 120.0  # seconds after which a node counts as hung


class RosDrive:
    """Unstamped Twist held 7 ticks, odometry at 20 Hz, a best-effort IMU at 50 Hz, 100 Hz ticks.

    With a `speed` it also publishes /clock, and runs at most that many times faster than real time.
    The clock then stands still while any of `followers` has not kept up with its time. One that is
    `commanded` publishes no commands, and obeys `command`.
    """

    def __init__(
        self,
        node: Node,
        *,
        speed: float | None = 5.0,
        namespace: str = "",
        tick: float = 0.01,
        commanded: bool = False,
    ) -> None:
        self.plant, self.rng = drive(tick), np.random.default_rng(0)
        self.gain, self.amplitude, self.odom_period = 1.0, 1.0, 5
        self.followers: list[Callable[[float], object]] = []
        self.silent: set[str] = set()
        self.distort: Callable[[str, Sample], list[Sample]] = lambda topic, sample: [sample]
        self.time, self.sent, self.truth = SIM_START, 0, dict[int, Any]()
        self.speed, self._x, self._u, self._tick = speed, np.zeros(4), np.zeros(2), 0
        self._clock = node.create_publisher(Clock, "/clock", 10) if speed else None
        self.publishers = {
            "cmd_vel": node.create_publisher(Twist, f"{namespace}/cmd_vel", 100),
            "odom": node.create_publisher(Odometry, f"{namespace}/odom", 100),
            "imu": node.create_publisher(Imu, f"{namespace}/imu", SENSOR),
        }
        self._messages = {"odom": Odometry(), "imu": Imu()}
        self.command: Any = np.zeros(2) if commanded else None
        if commanded:
            node.destroy_publisher(self.publishers.pop("cmd_vel"))

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Drive for this long, or until the condition holds; return whether it does."""
        start, tick = time.time(), self.plant.dt
        for k in range(round(seconds / tick)):
            if until():
                return True
            due = start + tick * k / (self.speed or 1)
            time.sleep(max(due - time.time(), 0))
            if self.speed and time.time() - due > 0.005:  # never catch up in a burst
                start = time.time() - tick * k / self.speed
            self.step(round(self.time + tick, 9) if self.speed else due)
            if self._clock:
                hold(self._clock, self.time, self.followers)
        return bool(until())

    def step(self, now: float) -> None:
        """Publish one tick's messages."""
        self.time = now
        if self._clock:
            self._clock.publish(Clock(clock=time_msg(now)))
        self.truth[round(now / self.plant.dt)] = y = self.plant.C @ self._x
        if self.command is not None:
            self._u = self.command
        elif self._tick % 7 == 0:
            self._u, command = self.amplitude * self.rng.standard_normal(2), Twist()
            command.linear.x, command.angular.z = self._u.tolist()
            self._send("cmd_vel", command)
            if self._clock:  # between two equal readings, an unstamped command has an exact time
                self._clock.publish(Clock(clock=time_msg(now)))
        for topic, period, value in (("odom", self.odom_period, y[0]), ("imu", 2, y[1])):
            if self._tick % period == 0:
                for stamp, measured in self.distort(topic, (now, value + self.rng.normal(0, 0.02))):
                    self._send(topic, _filled(self._messages[topic], stamp, float(measured)))
        self._x = self.plant.A @ self._x + self.gain * self.plant.B @ self._u
        self._tick += 1

    def _send(self, topic: str, message: Any) -> None:
        if topic not in self.silent:
            self.publishers[topic].publish(message)
            self.sent += 1


def hold(clock: Any, now: float, followers: list[Callable[[float], object]]) -> None:
    """Wait until every follower has kept up. The reading is repeated for those that join late."""
    began = repeated = time.monotonic()
    while not all(follows(now) for follows in followers):
        time.sleep(0.001)
        if time.monotonic() > repeated + 0.1:
            repeated = time.monotonic()
            clock.publish(Clock(clock=time_msg(now)))
        if repeated > began + PATIENCE:
            raise TimeoutError(f"A node did not keep up with the clock at {now} s.")


def _filled(message: Any, stamp: float, value: float) -> Any:
    message.header.stamp = time_msg(stamp)
    if isinstance(message, Odometry):
        message.twist.twist.linear.x = value
    else:
        message.angular_velocity.z = value
    return message
