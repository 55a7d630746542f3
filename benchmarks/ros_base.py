"""A MuJoCo robot as a node over real DDS. Tests use it too."""

import cmath
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, LaserScan

from benchmarks.mujoco_robots import Design, Robot
from benchmarks.ros_drive import SIM_START
from multirate_id.ros.conversions import time_msg
from multirate_id.simulation.room import Room

STEP = 0.01  # seconds
ODOMETRY, IMU, SCAN = 4, 2, 10  # periods, in steps
BEAMS = np.linspace(-np.pi, np.pi, 360, endpoint=False)
NOISE = 0.01, 0.03, 0.01  # of the odometry's speed and yaw rate, and of the gyro
COMMAND_PERIOD = 0.02
FASTEST = 5.0  # times real time
IDLE_AFTER = 1.0  # seconds of real time without a command


class RosBase:
    """Odometry from the wheels at 25 Hz and a gyro at 50 Hz. Another thread must spin the node.

    It publishes /clock, and while commands come, it waits for each. Under a `controller`'s name,
    its topics are ros2_control's. In a `room` it also has a lidar.
    """

    def __init__(
        self,
        node: Node,
        design: Design,
        seed: int,
        *,
        controller: str = "",
        room: Room | None = None,
    ) -> None:
        self.robot, self._rng = Robot(design), np.random.default_rng(seed)
        self.time, self.position, self.yaw, self.farthest = SIM_START, 0j, 0.0, 0.0
        self.commands: list[tuple[float, float, float]] = []  # time, speed and turn
        self.silent: set[str] = set()
        self._steps, self._obeyed, self._idle = 0, 0, True
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._odometry = node.create_publisher(Odometry, f"{controller}/odom", 10)
        self._imu = node.create_publisher(Imu, "/imu/data", qos_profile_sensor_data)
        self._room, self._scans = (
            room,
            room and node.create_publisher(LaserScan, "/scan", qos_profile_sensor_data),
        )
        kind = TwistStamped if controller else Twist
        node.create_subscription(kind, f"{controller}/cmd_vel", self._take, 10)

    def run(self, until: Callable[[], object], seconds: float = 600.0) -> None:
        """Drive until the condition holds, within so many seconds of real time."""
        due = began = time.time()
        while not until():
            if time.time() > began + seconds:
                raise TimeoutError(f"The condition did not hold within {seconds} s.")
            due += STEP / (1 if self._idle else FASTEST)
            time.sleep(max(due - time.time(), 0))
            due = max(due, time.time() - STEP)
            self._step(round(self.time + STEP, 9))

    def _take(self, message: Any) -> None:
        twist, self._idle = getattr(message, "twist", message), False
        self.commands.append((self.time, twist.linear.x, twist.angular.z))

    def _step(self, now: float) -> None:
        for _, speed, turn in self.commands[self._obeyed :]:
            self.robot.command(speed, turn)
            self._obeyed += 1
        self.robot.advance(STEP)
        self.time, self._steps, (speed, turn) = now, self._steps + 1, self.robot.odometry
        self.position += cmath.rect(speed * STEP, self.yaw)
        self.yaw += turn * STEP
        self.farthest = max(self.farthest, float(np.hypot(*self.robot.pose[:2])))
        self._clock.publish(Clock(clock=time_msg(now)))
        self._sense(*(self._rng.normal([speed, turn, self.robot.velocity[1]], NOISE)).tolist())
        patience = time.monotonic() + IDLE_AFTER
        while not self._idle and now - self.commands[-1][0] > COMMAND_PERIOD - 1e-6:
            self._idle = time.monotonic() > patience
            time.sleep(0.0003)

    def _sense(self, speed: float, turn: float, gyro: float) -> None:
        if self._steps % ODOMETRY == 0 and "odom" not in self.silent:
            message = Odometry()
            pose, twist = message.pose.pose, message.twist.twist
            pose.position.x, pose.position.y = self.position.real, self.position.imag
            pose.orientation.w, pose.orientation.z = np.cos(self.yaw / 2), np.sin(self.yaw / 2)
            message.header.stamp, twist.linear.x, twist.angular.z = time_msg(self.time), speed, turn
            self._odometry.publish(message)
        if self._steps % IMU == 0 and "imu" not in self.silent:
            message = Imu()
            message.header.stamp, message.angular_velocity.z = time_msg(self.time), gyro
            self._imu.publish(message)
        if self._steps % SCAN == 0 and self._room and self._scans:
            x, y, yaw = self.robot.pose
            ranges = self._room.ranges(np.full(len(BEAMS), complex(x, y)), yaw + BEAMS)
            scan = LaserScan(range_max=12.0, ranges=self._rng.normal(ranges, 0.01).tolist())
            scan.angle_min, scan.angle_increment = float(BEAMS[0]), float(BEAMS[1] - BEAMS[0])
            scan.header.stamp = time_msg(self.time)
            self._scans.publish(scan)
