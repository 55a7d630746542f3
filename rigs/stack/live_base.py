"""The simulated base on ROS topics, in real time, as its consumers would meet a robot."""

import math
import threading
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, JointState, LaserScan
from tf2_msgs.msg import TFMessage

from multirate_id.planar import Pose, Twist
from multirate_id.ros.messages.models import time_msg
from multirate_id.simulation.base import STEP, BaseDesign, SimulatedBase
from rigs.stack.courses import SUDDEN_GAP, Course

PERIOD, SCAN_EVERY = 0.02, 5  # seconds between readings, and readings between scans
BEAMS = np.linspace(-math.pi, math.pi, 360, endpoint=False)
WHEELS = ["left_wheel_joint", "right_wheel_joint"]
WHEEL_RADIUS, WHEEL_SEPARATION = 0.05, 0.3
VARIANCE = 1e-3  # what the sensors claim, as ros2_control's examples do


class LiveBase:
    """It publishes its true pose on /tf, as a perfect localiser would, and /scan on a course.

    A subclass takes commands and publishes sensors. Another thread must spin the node.
    """

    def __init__(self, node: Node, design: BaseDesign) -> None:
        self.node, self.design, self._lock = node, design, threading.Lock()
        self._tf = node.create_publisher(TFMessage, "/tf", 10)
        self._scan = node.create_publisher(LaserScan, "/scan", qos_profile_sensor_data)
        self._readings, self.origin = 0, 0j
        self.place(None, seed=0)
        node.create_timer(PERIOD, self._tick)

    def place(self, course: Course | None, seed: int) -> None:
        """Start afresh, far enough from the last course for a local costmap to forget it."""
        with self._lock:
            start = Pose(yaw=course.start_yaw if course else 0.0)
            self.body, self.course = SimulatedBase(self.design, seed, start), course
            self.origin = 20j - self.origin if course else 0j
            self.positions: list[complex] = []  # one for each step
            self.surprised_at: float | None = None
            self._began = time.time()

    def command(self, speed: float, turn: float, sideways: float = 0.0) -> None:
        """Hold this command from now on."""
        with self._lock:
            self._catch_up()
            self.body.receive(Twist(speed, sideways, turn))

    def sense(self, stamp: Any) -> None:
        """Publish a reading of each sensor."""
        raise NotImplementedError

    def _catch_up(self) -> None:
        while self._began + self.body.time + STEP / 2 < time.time():
            self.body.step()
            self.positions.append(self.body.position)

    def _tick(self) -> None:
        with self._lock:
            self._catch_up()
            stamp = time_msg(self._began + self.body.time)
            transform = TransformStamped(child_frame_id="base_link")
            transform.header.frame_id, transform.header.stamp = "odom", stamp
            place, shift = self.origin + self.body.position, transform.transform.translation
            shift.x, shift.y = place.real, place.imag
            transform.transform.rotation = quaternion(self.body.yaw)
            self._tf.publish(TFMessage(transforms=[transform]))
            self.sense(stamp)
            self._readings += 1
            if self.course and self._readings % SCAN_EVERY == 0:
                self._sweep(self.course, stamp)

    def _sweep(self, course: Course, stamp: Any) -> None:
        body = self.body
        if self.surprised_at is None and course.clearance(body.position) < SUDDEN_GAP:
            self.surprised_at = body.time
        ranges = course.ranges(body.position, body.yaw + BEAMS)
        if course.sudden and self.surprised_at is None:
            ranges[:] = math.inf
        scan = LaserScan(range_max=10.0, ranges=ranges.tolist())
        scan.header.frame_id, scan.header.stamp = "base_link", stamp
        scan.angle_min, scan.angle_max = float(BEAMS[0]), float(BEAMS[-1])
        scan.angle_increment = float(BEAMS[1] - BEAMS[0])
        self._scan.publish(scan)


class Gyro:
    """An IMU on /imu."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(Imu, "/imu", 10)

    def publish(self, stamp: Any, rate: float) -> None:
        """Publish a yaw rate."""
        message = Imu()
        message.header.frame_id, message.header.stamp = "base_link", stamp
        message.angular_velocity.z, message.angular_velocity_covariance[8] = rate, VARIANCE
        self._publisher.publish(message)


class TwistBase(LiveBase):
    """A base with a driver of its own, which publishes /odom, and /imu if asked to."""

    def __init__(self, node: Node, design: BaseDesign, *, with_gyro: bool = False) -> None:
        self._odometry = node.create_publisher(Odometry, "/odom", 10)
        self._gyro = Gyro(node) if with_gyro else None
        super().__init__(node, design)

    def obey(self, topic: str, kind: Any) -> None:
        """Take commands from a topic of Twist or TwistStamped."""

        def take(message: Any) -> None:
            twist = getattr(message, "twist", message)
            self.command(twist.linear.x, twist.angular.z, twist.linear.y)

        self.node.create_subscription(kind, topic, take, 10)

    def sense(self, stamp: Any) -> None:
        message = Odometry(child_frame_id="base_link")
        message.header.frame_id, message.header.stamp = "odom", stamp
        pose, twist = message.pose.pose, message.twist.twist
        place = self.origin + self.body.position
        pose.position.x, pose.position.y = place.real, place.imag
        pose.orientation = quaternion(self.body.yaw)
        twist.linear.x, twist.angular.z = self.body.odometry()
        twist.linear.y = self.body.mean_wheels().vy
        message.twist.covariance[::7] = VARIANCE
        self._odometry.publish(message)
        if self._gyro:
            self._gyro.publish(stamp, self.body.gyro())


class WheelBase(LiveBase):
    """A base under ros2_control: two wheels on JointState topics, and /imu."""

    def __init__(self, node: Node, design: BaseDesign) -> None:
        self._states = node.create_publisher(JointState, "/robot_joint_states", 10)
        self._gyro = Gyro(node)
        node.create_subscription(JointState, "/robot_joint_commands", self._take, 10)
        super().__init__(node, design)

    def _take(self, message: Any) -> None:
        left, right = WHEEL_RADIUS * np.nan_to_num(message.velocity)
        self.command(float(left + right) / 2, float(right - left) / WHEEL_SEPARATION)

    def sense(self, stamp: Any) -> None:
        speed, turn = self.body.odometry()
        rates = [(speed + side * turn * WHEEL_SEPARATION / 2) / WHEEL_RADIUS for side in (-1, 1)]
        message = JointState(name=WHEELS, velocity=rates)
        message.header.stamp = stamp
        self._states.publish(message)
        self._gyro.publish(stamp, self.body.gyro())


def quaternion(yaw: float) -> Any:
    """Return a rotation about the vertical."""
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
