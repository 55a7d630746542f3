"""The real robot_localization on a log, with its stock file and with our tuned one."""

import math
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from ament_index_python import get_package_share_directory
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from benchmarks.odometry.cases import Case
from benchmarks.stack.live_base import VARIANCE, quaternion
from benchmarks.stack.localization import switched_on
from benchmarks.stack.processes import running, spinning, wait_for
from multirate_id.numerics import Array
from multirate_id.odometry.replay import messages
from multirate_id.ros.conversions import time_msg
from multirate_id.signals.names import header_stamp

START, SPEED = 1_000.0, 4.0  # the clock at the log's 0, and its rate


def stock() -> dict[str, Any]:
    """Return its own example, on our two topics."""
    path = Path(get_package_share_directory("robot_localization"), "params", "ekf.yaml")
    values = yaml.safe_load(path.read_text())["ekf_filter_node"]["ros__parameters"]
    for name in ("process_noise_covariance", "initial_estimate_covariance"):
        values[name] = [float(each) for each in values[name]]  # to PyYAML, 1e-9 is a text
    return values | {"odom0": "/odom", "imu0": "/imu", "publish_tf": False}


def filtered(case: Case) -> dict[str, Array]:
    """Return each file's rows of time, x, y, yaw, speed and yaw rate."""
    files = {"stock": stock(), "tuned": switched_on(case.result)}
    if "gyro.wz" not in case.log.roles:
        files["tuned"]["odom0_config"][11] = True
    rows = {name: list[list[float]]() for name in files}
    with spinning() as node, ExitStack() as stack:
        for name, values in files.items():
            file = {"/**": {"ros__parameters": values | {"use_sim_time": True}}}
            names = [f"__node:={name}", f"odometry/filtered:=/{name}"]
            stack.enter_context(running("robot_localization", "ekf_node", file, names))
            node.create_subscription(
                Odometry, f"/{name}", lambda m, n=name: rows[n].append(_row(m)), 100
            )
        _play(node, case)
    return {name: np.array(each) for name, each in rows.items()}


def _play(node: Any, case: Case) -> None:
    kinds = {"command": (Twist, "/cmd_vel"), "odometry": (Odometry, "/odom"), "gyro": (Imu, "/imu")}
    publishers = {source: node.create_publisher(*each, 100) for source, each in kinds.items()}
    clock, first = node.create_publisher(Clock, "/clock", 100), case.log.spans[0][0]

    def is_heard() -> bool:
        clock.publish(Clock(clock=time_msg(START + first - 1)))
        return publishers["odometry"].get_subscription_count() == 2

    wait_for(is_heard)
    time.sleep(0.5)
    began = time.monotonic()
    for now, source, values in messages(case.result, case.log):
        time.sleep(max(began + (now - first) / SPEED - time.monotonic(), 0))
        clock.publish(Clock(clock=time_msg(START + now)))
        publishers[source].publish(_message(source, START + now, values))


def _message(source: str, now: float, values: list[float]) -> Any:
    if source == "command":
        twist = Twist()
        twist.linear.x, twist.linear.y, twist.angular.z = values
        return twist
    if source == "gyro":
        imu = Imu()
        imu.header.frame_id, imu.header.stamp = "base_link", time_msg(now)
        rates, pull = imu.angular_velocity, imu.linear_acceleration
        rates.x, rates.y, rates.z, pull.x, pull.y, pull.z = values
        imu.orientation_covariance[0] = -1.0
        imu.angular_velocity_covariance[::4], imu.linear_acceleration_covariance[::4] = 1e-4, 1e-2
        return imu
    odometry = Odometry(child_frame_id="base_link")
    odometry.header.frame_id, odometry.header.stamp = "odom", time_msg(now)
    pose, twist = odometry.pose.pose, odometry.twist.twist
    pose.position.x, pose.position.y, yaw, twist.linear.x, twist.linear.y, twist.angular.z = values
    pose.orientation = quaternion(yaw)
    odometry.pose.covariance[::7] = odometry.twist.covariance[::7] = VARIANCE
    return odometry


def _row(message: Any) -> list[float]:
    pose, twist = message.pose.pose, message.twist.twist
    q = pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
    now = header_stamp(message) - START
    return [now, pose.position.x, pose.position.y, yaw, twist.linear.x, twist.angular.z]
