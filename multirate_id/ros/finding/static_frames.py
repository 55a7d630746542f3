"""Where tf says that the sensors sit."""

from contextlib import suppress

from rclpy.node import Node
from rclpy.qos import QoSProfile

from multirate_id.base.data.frames import Frames
from multirate_id.errors import SignalError
from multirate_id.ros.support.inbox import message_class
from multirate_id.ros.support.qos import LATCHED

PUBLISHERS = 100  # whose last messages are kept


def static_frames(node: Node) -> Frames:
    """Return frames that follow /tf_static. They stay empty where tf2_msgs is not installed."""
    frames = Frames()
    qos = QoSProfile(
        depth=PUBLISHERS, reliability=LATCHED.reliability, durability=LATCHED.durability
    )
    with suppress(SignalError):
        kind = message_class("tf2_msgs/msg/TFMessage")
        for topic in {"/tf_static", node.resolve_topic_name("tf_static")}:
            node.create_subscription(kind, topic, lambda message: frames.add(message, 0.0), qos)
    return frames
