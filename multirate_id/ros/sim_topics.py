"""A simulated robot's sensors on ROS topics."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Protocol

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from multirate_id.errors import SignalError
from multirate_id.ros.support.inbox import message_class
from multirate_id.ros.support.qos import LATCHED
from multirate_id.simulation.sensors import TYPES, Reading, fill

USUAL = {"odometry": "odom", "imu": "imu", "scan": "scan", "pose": "pose"}


class Fitted(Protocol):
    """A simulated robot's sensors."""

    @property
    def fitted(self) -> list[str]:
        """Their names."""

    def transforms(self) -> list[Any]:
        """Return where they sit."""


class SimTopics:
    """Odometry and tf are reliable, and the rest best-effort, as drivers have them."""

    def __init__(
        self,
        node: Node,
        sensors: Fitted,
        topics: Mapping[str, str] = USUAL,
        types: Mapping[str, str] | None = None,
    ) -> None:
        self._node, self._sensors = node, sensors
        types = types or {sensor: TYPES[sensor] for sensor in sensors.fitted}
        self._publishers = {
            sensor: node.create_publisher(
                message_class(kind),
                topics[sensor],
                10 if sensor in ("odometry", "tf") else qos_profile_sensor_data,
            )
            for sensor, kind in types.items()
        }
        # Making a message takes longer than filling it.
        self._messages = {sensor: each.msg_type() for sensor, each in self._publishers.items()}

    def publish(self, readings: Iterable[Reading]) -> None:
        """Publish readings."""
        for sensor, fields in readings:
            self._publishers[sensor].publish(fill(self._messages[sensor], fields, TransformStamped))

    def publish_places(self) -> None:
        """Publish /tf_static, where tf2_msgs is installed and a sensor has a frame of its own."""
        transforms = [fill(TransformStamped(), each) for each in self._sensors.transforms()]
        with suppress(SignalError):
            if transforms and (kind := message_class("tf2_msgs/msg/TFMessage")):
                publisher = self._node.create_publisher(kind, "tf_static", LATCHED)
                publisher.publish(kind(transforms=transforms))
