#!/usr/bin/env python3
"""Prints a command and two sensors once a tick, each at its own rate. Try it beside sim_robot."""

from contextlib import suppress

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from message_filters import Subscriber
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu

from multirate_id.ros import MultirateSynchronizer


def on_tick(u: np.ndarray, y: np.ndarray, V: np.ndarray) -> None:
    print(f"u = {u.round(2)}  y = {y.round(2)}  V_k = diag{V.astype(int)}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("synchronizer")
    synchronizer = MultirateSynchronizer(
        [
            Subscriber(node, kind, topic, qos_profile=qos_profile_sensor_data)
            for kind, topic in ((Twist, "cmd_vel"), (Odometry, "odom"), (Imu, "imu"))
        ],
        inputs=["cmd_vel:linear.x", "cmd_vel:angular.z"],
        outputs=["odom:twist.twist.linear.x", "imu:angular_velocity.z"],
        control_rate=100.0,
        clock=node.get_clock(),
    )
    synchronizer.registerCallback(on_tick)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
