"""ros2_control's drive controllers with wrong dimensions: recorded, calibrated, and run again.

The wheels turn as they are told, and the body follows from their true dimensions.
Run it under scripts/on-loopback.
"""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import JointState

from benchmarks.harness import run, show
from multirate_id.base.calibration import calibrate
from multirate_id.base.data.frames import Frames
from multirate_id.base.data.recorder import Recorder
from multirate_id.base.data.roles import of_topic
from multirate_id.model.result import Result
from multirate_id.planar import Pose, Twist
from multirate_id.ros.messages.models import time_msg
from multirate_id.tuning.request import Request, distribution
from multirate_id.tuning.targets import targets_for
from rigs.stack.live_base import quaternion
from rigs.stack.manager import PACKAGES, controllers_file, managing
from rigs.stack.processes import missing, spinning, tuned, wait_for

# The files say 0.05 m and 0.3 m.
RADII, SPAN = (0.044, 0.046), 0.36  # left and right; the track, the wheelbase or the mecanum's sum
RADIUS = sum(RADII) / 2
LAG, PERIOD, SECONDS = 0.1, 0.01, 30.0
TRIED = Twist(0.3, 0.0, 0.4)


class Drive(NamedTuple):
    """A controller, and the body's twist at its joints' values."""

    package: str
    plugin: str
    joints: dict[str, str]
    values: dict[str, Any]
    twist: Callable[..., Twist]
    topics: tuple[str, str] = "/base/reference", "/base/odometry"

    @property
    def file(self) -> dict[str, Any]:
        return controllers_file("base", f"{self.package}/{self.plugin}", self.values)


def _differential(left: float, right: float) -> Twist:
    left, right = RADII[0] * left, RADII[1] * right
    return Twist((left + right) / 2, 0.0, (right - left) / SPAN)


def _mecanum(*rates: float) -> Twist:
    signs = np.array([[1, 1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1]])
    return Twist(*(RADIUS / 4 * signs @ rates / [1, 1, SPAN]).tolist())


def _car(*values: float) -> Twist:
    rates, angles = np.split(np.array(values), 2)
    speed, tangents = RADIUS * float(rates.mean()), np.tan(angles)
    tangent = (
        tangents.prod() / tangents.mean() if len(angles) > 1 and tangents.all() else tangents[0]
    )
    return Twist(speed, 0.0, speed * float(tangent) / SPAN)


def _steered(kind: str, sides: list[str], dimensions: dict[str, float]) -> Drive:
    driven, steered = ([f"{side}_{what}" for side in sides] for what in ("wheel", "servo"))
    values = {"traction_joints_names": driven, "steering_joints_names": steered, "wheelbase": 0.3}
    joints = dict.fromkeys(driven, "velocity") | dict.fromkeys(steered, "position")
    values |= dimensions | {"reference_timeout": 0.5}
    return Drive(
        f"{kind}_steering_controller", f"{kind.title()}SteeringController", joints, values, _car
    )


CORNERS = "front_left", "front_right", "rear_left", "rear_right"
DRIVES = {
    "differential": Drive(
        "diff_drive_controller",
        "DiffDriveController",
        {"left": "velocity", "right": "velocity"},
        {"left_wheel_names": ["left"], "right_wheel_names": ["right"], "position_feedback": False}
        | {"wheel_radius": 0.05, "wheel_separation": 0.3},
        _differential,
        ("/base/cmd_vel", "/base/odom"),
    ),
    "mecanum": Drive(
        "mecanum_drive_controller",
        "MecanumDriveController",
        dict.fromkeys(CORNERS, "velocity"),
        {f"{corner}_wheel_command_joint_name": corner for corner in CORNERS}
        | {"kinematics.wheels_radius": 0.05, "reference_timeout": 0.5}
        | {"kinematics.sum_of_robot_center_projection_on_X_Y_axis": 0.3},
        _mecanum,
    ),
    "bicycle": _steered("bicycle", ["middle"], {"traction_wheel_radius": 0.05}),
    "Ackermann": _steered(
        "ackermann",
        ["right", "left"],
        {"traction_wheels_radius": 0.05, "traction_track_width": 0.2},
    ),
}


class Joints:
    """Joints that follow their commands with a lag, and the body's true pose on /mocap."""

    def __init__(self, node: Node, drive: Drive) -> None:
        self._drive, self._rng = drive, np.random.default_rng(0)
        self._told, self._values = np.zeros((2, len(drive.joints)))
        self._states = node.create_publisher(JointState, "/robot_joint_states", 10)
        self._poses = node.create_publisher(PoseStamped, "/mocap", 10)
        self.pose, self.twist, self._time = Pose(), Twist(), time.time()
        node.create_subscription(JointState, "/robot_joint_commands", self._take, 10)
        node.create_timer(PERIOD, self._tick)

    def _take(self, message: Any) -> None:
        arrays = {"velocity": list(message.velocity), "position": list(message.position)}
        self._told = np.nan_to_num([arrays[kind].pop(0) for kind in self._drive.joints.values()])

    def _tick(self) -> None:
        elapsed, self._time = time.time() - self._time, time.time()
        self._values += (1 - math.exp(-elapsed / LAG)) * (self._told - self._values)
        twist = self._drive.twist(*self._values.tolist())
        self.pose, self.twist = self.pose.after(self.twist, twist, elapsed), twist
        sensed = (self._values * (1 + 0.005 * self._rng.standard_normal(len(self._told)))).tolist()
        self._states.publish(
            JointState(name=list(self._drive.joints), velocity=sensed, position=sensed)
        )
        pose = PoseStamped()
        pose.header.stamp, pose.pose.orientation = time_msg(self._time), quaternion(self.pose.yaw)
        pose.pose.position.x, pose.pose.position.y = self.pose.place.real, self.pose.place.imag
        self._poses.publish(pose)


class Run(NamedTuple):
    """A calibration of the drive, and at its end the body's twist beside the odometry's message."""

    result: Result | None
    twist: Twist
    odometry: Any


def driven(drive: Drive, file: dict[str, Any], seconds: float) -> Run:
    """Send random commands for so long, and then hold those that are `TRIED`."""
    kinds = {"command": TwistStamped, "odometry": Odometry, "pose": PoseStamped}
    topics, roles = dict(zip(kinds, (*drive.topics, "/mocap"), strict=True)), dict[str, str]()
    for source, kind in kinds.items():
        roles |= of_topic(
            source, topics[source], f"{kind.__module__.split('.')[0]}/{kind.__name__}"
        )
    recorder, last, lock = Recorder(roles, Frames()), {}, threading.Lock()
    with spinning() as node:
        joints, rng = Joints(node, drive), np.random.default_rng(1)
        for source, kind in kinds.items():

            def keep(message: Any, topic: str = topics[source]) -> None:
                with lock:
                    last[topic] = message
                    recorder.add(topic, message, time.time())

            node.create_subscription(kind, topics[source], keep, 100)
        with managing(node, file, drive.joints):
            commands, began = node.create_publisher(TwistStamped, drive.topics[0], 10), time.time()
            wait_for(lambda: drive.topics[1] in last)
            while time.time() < began + seconds:
                speed = rng.choice([-1, 1, 1]) * rng.uniform(0.15, 0.5)
                twist = Twist(speed, rng.uniform(-0.3, 0.3), speed * rng.uniform(-1.5, 1.5))
                _hold(node, commands, twist, rng.uniform(0.7, 1.5))
            _hold(node, commands, TRIED, 1.5)
            twist, odometry = joints.twist, last[drive.topics[1]]
            with lock:
                log = recorder.log(began)
    return Run(calibrate(log).result if seconds else None, twist, odometry)


def _hold(node: Node, commands: Any, twist: Twist, seconds: float) -> None:
    message = TwistStamped()
    message.twist.linear.x, message.twist.linear.y, message.twist.angular.z = map(float, twist)
    for _ in range(round(seconds / 0.05)):
        message.header.stamp = node.get_clock().now().to_msg()
        commands.publish(message)
        time.sleep(0.05)


def before_and_after(drive: Drive) -> tuple[Run, Run]:
    """Return a run with the owner's file, and one with its tuned copy."""
    before = driven(drive, drive.file, SECONDS)
    assert before.result and before.result.base
    target = targets_for(before.result.base.drive)[1]
    return before, driven(
        drive, tuned(before.result, target, drive.file, Request(distribution()[0])), 0.0
    )


def main() -> None:
    """Print the table."""
    if reason := missing(*PACKAGES, *(drive.package for drive in DRIVES.values())):
        raise SystemExit(f"This benchmark {reason}.")
    rows = []
    for name, drive in DRIVES.items():
        runs = before_and_after(drive)
        rows.append(
            [name, *(f"{r.twist.vx / TRIED.vx:.3f}, {r.twist.wz / TRIED.wz:.3f}" for r in runs)]
        )
    show("The body's speed and yaw rate over their commands", ["drive", "own file", "tuned"], rows)


if __name__ == "__main__":
    run(main)
