"""Publishing a transform, and noticing another source that places the same frame."""

import time
from collections import deque
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from multirate_id.base.data.frames import Frames, Header, in_plane
from multirate_id.errors import SettingsError, SignalError
from multirate_id.planar import Pose
from multirate_id.ros.messages.models import time_msg
from multirate_id.ros.messages.poses import set_yaw
from multirate_id.ros.support.inbox import Polled, message_class, take_waiting
from multirate_id.ros.support.qos import GLIMPSE
from multirate_id.status import Level, Status

DISCOVERY = 3.0  # seconds in which the graph shows who uses a topic
RIVALS = "enable_odom_tf in ros2_control, publish_tf in robot_localization, tf_broadcast in AMCL"


class Transform:
    """Publishes one transform.

    It publishes on `tf` in the node's namespace, as Nav2 does.

    If no other node uses that, the robot has its transforms on /tf, and it publishes there too.
    Only recent rclpy names a message's publisher, so its own are known by stamp and place.
    """

    def __init__(self, node: Node, static: Frames, setting: str) -> None:
        try:
            self._kind = message_class("tf2_msgs/msg/TFMessage")
        except SignalError:
            raise SettingsError(f"'{setting}' needs the package tf2_msgs. Install it.") from None
        self._node, self._static, self._began = node, static, time.monotonic()
        self._topics: dict[str, tuple[Any, Any]] = {}  # a publisher, and a subscription
        self._open("tf")
        self._message = self._kind(transforms=[TransformStamped()])
        self._sent = deque[tuple[int, float]](maxlen=2 * GLIMPSE.depth)
        self._frames, self._placed, self._mount = Header(), "", Pose()
        self._has_rival = False

    def publish(self, stamp: float, frames: Header, pose: Pose) -> None:
        """Publish the pose of a child frame, or else of the static parent that it has."""
        if frames != self._frames:
            self._frames = frames
            self._find_top()
        if not self._placed:
            return
        (own,), (place, yaw) = self._message.transforms, pose.then(self._mount)
        own.header.stamp, own.header.frame_id = time_msg(stamp), frames.frame
        own.child_frame_id = self._placed
        own.transform.translation.x, own.transform.translation.y = place.real, place.imag
        set_yaw(own.transform.rotation, yaw)
        self._sent.append(_mark(own))
        for publisher, _ in self._topics.values():
            publisher.publish(self._message)

    def status(self) -> Status:
        """Tell whether it has been the only source since the last call, and log a new rival."""
        self._choose_topics()
        self._find_top()
        parent, child = self._frames
        if not child:
            return Status(Level.OK, "Waiting for a pose.")
        had_rival, self._has_rival = self._has_rival, self._hears_rival()
        name = f"{parent} -> {self._placed}"
        if self._has_rival:
            words = (
                f"Another node also publishes the transform {name}, so the robot will jump. "
                f"Switch that off ({RIVALS})."
            )
            if not had_rival:
                self._node.get_logger().warning(words)
        elif not self._placed:
            words = f"A static transform already places {child} in {parent}, so none is published."
        elif self._placed != child:
            words = (
                f"{child} has the static parent {self._static.lineage(child)[1]}, and a frame "
                f"cannot have a second parent. Publishing {name}; choose that frame to end this."
            )
        else:
            return Status(Level.OK, f"Publishing {name}.")
        return Status(Level.WARN, words)

    def _find_top(self) -> None:
        parent, child = self._frames
        line = self._static.lineage(child)
        placement = self._static.placement(line[-1], child) if len(line) > 1 else None
        self._placed = "" if parent in line else child if placement is None else line[-1]
        self._mount = Pose() if placement is None else Pose(*in_plane(placement)[0])

    def _hears_rival(self) -> bool:
        sent = set(self._sent)
        return any(
            each.child_frame_id == self._placed and _mark(each) not in sent
            for _, subscription in self._topics.values()
            for message, _ in take_waiting(subscription, GLIMPSE.depth, raw=False)
            for each in message.transforms
        )

    def _choose_topics(self) -> None:
        node, own = self._node, self._node.resolve_topic_name("tf")
        if own == node.resolve_topic_name("/tf") or time.monotonic() < self._began + DISCOVERY:
            return
        users = *node.get_publishers_info_by_topic(own), *node.get_subscriptions_info_by_topic(own)
        is_used = any(each.node_name != node.get_name() for each in users)
        if not is_used and "/tf" not in self._topics:
            self._open("/tf")
        elif is_used and "/tf" in self._topics:
            publisher, subscription = self._topics.pop("/tf")
            node.destroy_publisher(publisher)
            node.destroy_subscription(subscription)

    def _open(self, topic: str) -> None:
        self._topics[topic] = (
            self._node.create_publisher(self._kind, topic, 100),
            self._node.create_subscription(
                self._kind, topic, lambda message: None, GLIMPSE, callback_group=Polled()
            ),
        )


def _mark(transform: Any) -> tuple[int, float]:
    return transform.header.stamp.nanosec, transform.transform.translation.x
