"""Publishing an odometry's transform, and noticing another node that places the same frame."""

from collections import deque
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile

from multirate_id.errors import SettingsError, SignalError
from multirate_id.ros.inbox import Polled, message_class, take_waiting
from multirate_id.ros.qos import SENSOR
from multirate_id.status import Level, Status

LOOKED_AT = 200  # of the latest messages on /tf, at each status


class Transform:
    """Only recent rclpy names a message's publisher, so its own are known by stamp and place."""

    def __init__(self, node: Node) -> None:
        try:
            self._kind = message_class("tf2_msgs/msg/TFMessage")
        except SignalError:
            raise SettingsError("'publish_tf' needs the package tf2_msgs. Install it.") from None
        self._node, self._publisher = node, node.create_publisher(self._kind, "/tf", 100)
        qos = QoSProfile(depth=LOOKED_AT, reliability=SENSOR.reliability)
        self._others = node.create_subscription(
            self._kind, "/tf", lambda message: None, qos, callback_group=Polled()
        )
        self._message = self._kind(transforms=[TransformStamped()])
        self._sent = deque[tuple[int, float]](maxlen=2 * LOOKED_AT)
        self._has_rival = False

    def publish(self, odometry: Any) -> None:
        """Publish this pose."""
        (own,), pose = self._message.transforms, odometry.pose.pose
        own.header, own.child_frame_id = odometry.header, odometry.child_frame_id
        own.transform.translation.x, own.transform.translation.y = pose.position.x, pose.position.y
        own.transform.rotation = pose.orientation
        self._sent.append(_mark(own))
        self._publisher.publish(self._message)

    def status(self) -> Status:
        """Tell whether it has been the only source since the last call, and log a new rival."""
        (own,), sent = self._message.transforms, set(self._sent)
        name, child = f"{own.header.frame_id} -> {own.child_frame_id}", own.child_frame_id
        waiting = take_waiting(self._others, LOOKED_AT, raw=False)
        heard = [each for message, _ in waiting for each in message.transforms]
        had_rival = self._has_rival
        self._has_rival = any(t.child_frame_id == child and _mark(t) not in sent for t in heard)
        if not self._has_rival:
            return Status(Level.OK, f"Publishing {name}." if sent else "Waiting for odometry.")
        words = (
            f"Another node also publishes the transform {name}, so the robot will jump. Switch "
            "that off (enable_odom_tf in ros2_control, publish_tf in robot_localization)."
        )
        if not had_rival:
            self._node.get_logger().warning(words)
        return Status(Level.WARN, words)


def _mark(transform: Any) -> tuple[int, float]:
    return transform.header.stamp.nanosec, transform.transform.translation.x
