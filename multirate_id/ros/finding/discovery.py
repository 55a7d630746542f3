"""What a running robot offers to fuse."""

import re
from collections.abc import Container, Sequence
from contextlib import suppress
from typing import Any

from rclpy.node import Node
from rclpy.subscription import Subscription

from multirate_id.base.data.frames import Frames
from multirate_id.base.data.roles import ODOMETRY_TYPE, Roles, plain_type, sources_in
from multirate_id.base.data.wheels import JOINTS_TYPE
from multirate_id.errors import SignalError
from multirate_id.model.result import Result
from multirate_id.ros.support.inbox import Polled, check_topics, message_class, take_waiting
from multirate_id.ros.support.qos import GLIMPSE
from multirate_id.sensors.finding import SENSOR_TYPES, Offer, find_roles, live_roles, odom_child

FILTERS = re.compile(r"[eu]kf|navsat|fuse_|fixed_lag")  # in the name of a node
EAGER_FOR = 30  # upkeeps in which the graph is read at each; later at every tenth


def is_time_to_look(upkeeps: int) -> bool:
    """Tell whether a node should read the graph in this upkeep."""
    return upkeeps < EAGER_FOR or upkeeps % 10 == 0


class Discovery:
    """Reads the graph. In a namespace, only its own topics count, and those that are `named`.

    A topic stays on offer when its publisher has gone, since that is a sensor's silence.
    """

    def __init__(self, node: Node, named: tuple[str, ...]) -> None:
        check_topics(node, named)
        self._node, self.named = node, [node.resolve_topic_name(each) for each in named]
        self._types: dict[str, str] = {}
        self._joints: dict[str, list[str]] = {}
        self._filtered: set[str] = set()
        self._glimpses: dict[str, Subscription] = {}
        self._moving = Frames()

    def roles(self, calibration: Result | None, without: Sequence[str]) -> Roles:
        """Return the base's signals, with a calibration's in their roles.

        Raises:
            SettingsError: There are several bases, or a named topic is no sensor.
        """
        node = self._node
        without = [*without, *map(node.resolve_topic_name, without)]
        calibrated = calibration.base.signals if calibration and calibration.base else {}
        known = sources_in(live_roles(calibrated))
        remapped = {node.resolve_topic_name(each.topic): each for each in known}
        offer = self.offer(remapped)
        without += [s.topic for t, s in remapped.items() if s.is_witness and t not in offer.types]
        return find_roles(offer.except_for(remapped), calibrated, self.named, without)

    def offer(self, expected: Container[str] = ()) -> Offer:
        """Return all that has been seen so far. The `expected` topics may be anywhere too."""
        node, tf = self._node, self._node.resolve_topic_name("tf")
        inside = node.get_namespace().rstrip("/") + "/"
        for topic, kinds in node.get_topic_names_and_types():
            is_own = topic.startswith(inside) and SENSOR_TYPES & set(map(plain_type, kinds))
            if is_own or topic in self.named or topic in expected:
                self._look_at(topic)
        has_odometry = any(plain_type(kind) == ODOMETRY_TYPE for kind in self._types.values())
        for topic, kind in self._types.items():
            is_wanted = not has_odometry or topic in self.named or plain_type(kind) == JOINTS_TYPE
            if is_wanted and plain_type(kind) == JOINTS_TYPE:
                is_wanted = self._look_at_joints(topic, kind)
            elif is_wanted and topic == tf:
                is_wanted = self._look_at_transforms(topic, kind)
            if not is_wanted and topic in self._glimpses:
                node.destroy_subscription(self._glimpses.pop(topic))
        return Offer(self._types, self._joints, odom_child(self._moving), frozenset(self._filtered))

    def _look_at(self, topic: str) -> None:
        node = self._node
        for info in node.get_publishers_info_by_topic(topic):
            if (info.node_name, info.node_namespace) != (node.get_name(), node.get_namespace()):
                self._types.setdefault(topic, info.topic_type)
            if FILTERS.search(info.node_name) or info.node_name == node.get_name():
                self._filtered.add(topic)

    def _look_at_joints(self, topic: str, kind: str) -> bool:
        """Note the joints' names, and tell whether it has yet to hear any."""
        if not self._joints.get(topic):
            names = {name for message in self._glimpse(topic, kind) for name in message.name}
            self._joints[topic] = sorted(names)
        return not self._joints[topic]

    def _look_at_transforms(self, topic: str, kind: str) -> bool:
        """Note what tf moves, and tell whether it has yet to show an odometry."""
        if not odom_child(self._moving):
            self._moving = Frames()
            for message in self._glimpse(topic, kind):
                self._moving.add(message, 0.0)
        return not odom_child(self._moving)

    def _glimpse(self, topic: str, kind: str) -> list[Any]:
        """Return a topic's latest few messages."""
        if topic in self._glimpses:
            return [
                each for each, _ in take_waiting(self._glimpses[topic], GLIMPSE.depth, raw=False)
            ]
        with suppress(SignalError):
            self._glimpses[topic] = self._node.create_subscription(
                message_class(kind), topic, lambda message: None, GLIMPSE, callback_group=Polled()
            )
        return []
