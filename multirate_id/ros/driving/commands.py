"""Publishers for named command signals, whose types are discovered."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.duration import Duration

from multirate_id.errors import SignalError
from multirate_id.ros.support.inbox import check_topics, message_class
from multirate_id.ros.support.node import SettingsNode
from multirate_id.signals.names import by_topic

# Tried in turn on a topic that nobody else has named a type for.
USUAL_TYPES = (
    "geometry_msgs/msg/Twist",
    "geometry_msgs/msg/TwistStamped",
    "std_msgs/msg/Float64",
    "std_msgs/msg/Float64MultiArray",
)
LISTENERS = "_", "rosbag2_recorder", "rqt_gui", "plotjuggler", "foxglove_bridge"  # names' starts
OWN_TYPES = "multirate_id/msg/LimitedModel", "multirate_id/msg/OutputEstimate"
UNKNOWN = "_NODE_NAME_UNKNOWN_"
GUESS_AFTER = 2.0  # seconds


def only_listens(node: SettingsNode[Any], info: Any) -> bool:
    """Tell a recorder, a command-line tool or one of this package's nodes from a base."""
    return _is_base(node, info) is not True


def _is_base(node: SettingsNode[Any], info: Any) -> bool | None:
    """Tell whether a subscriber is a robot's base.

    None is for a node that has left, or is not fully discovered.
    """
    name = info.node_name, info.node_namespace
    if info.node_name == UNKNOWN:
        return None
    if name == (node.get_name(), node.get_namespace()) or name[0].startswith(LISTENERS):
        return False
    try:
        published = node.get_publisher_names_and_types_by_node(*name)
    except RuntimeError:
        return None
    return not any(kind in OWN_TYPES for _, kinds in published for kind in kinds)


class Commands:
    """Publishes named command signals, in the types that their subscribers take.

    Call `discover` now and then. Nothing is sent but by `publish`.
    """

    def __init__(self, node: SettingsNode[Any], names: tuple[str, ...]) -> None:
        self._node, self._names, self._topics = node, names, by_topic(names)
        check_topics(node, self._topics)
        self._publishers: dict[str, Any] = {}
        self._faults = {topic: f"Nothing subscribes to {topic} yet." for topic in self._topics}
        self._created = time.monotonic()
        self._reached: set[bytes] = set()  # the subscriptions of bases that have been matched

    def discover(self) -> None:
        """Advertise each topic in the type that its subscribers, or other publishers, have."""
        node = self._node
        for topic in self._topics.keys() - self._publishers.keys():
            others = node.get_subscriptions_info_by_topic(
                topic
            ) + node.get_publishers_info_by_topic(topic)
            guesses = USUAL_TYPES if time.monotonic() > self._created + GUESS_AFTER else ()
            for name in [info.topic_type for info in others] or guesses:
                try:
                    kind = message_class(name)
                    self._message(topic, kind, dict.fromkeys(self._names, 0.0))
                except SignalError as error:
                    self._faults[topic] = str(error) if others else self._faults[topic]
                    continue
                self._publishers[topic] = node.create_publisher(kind, topic, 10)
                break

    def obstacle(self) -> str:
        """Say why a command would reach no robot; nothing if it would."""
        for topic in self._topics:
            if not (publisher := self._publishers.get(topic)):
                return self._faults[topic]
            kind = publisher.msg_type.__name__
            found = self._node.get_subscriptions_info_by_topic(topic)
            fitting = [info for info in found if info.topic_type.endswith(f"/{kind}")]
            is_base = {bytes(info.endpoint_gid): _is_base(self._node, info) for info in fitting}
            bases = {gid for gid, verdict in is_base.items() if verdict}
            # Matches are only counted, so more of them than listeners must include a base.
            if (matched := publisher.get_subscription_count()) > len(fitting) - len(bases):
                self._reached |= bases
            # A newcomer is in the graph before it is matched, and must not hide a known base.
            if not (matched and any(is_base.get(gid, False) is not False for gid in self._reached)):
                others = {i.node_name for i in fitting if is_base[bytes(i.endpoint_gid)] is False}
                others -= {self._node.get_name()}
                but = f", but for {', '.join(sorted(others))}, which only listen" if others else ""
                return f"Nothing subscribes to {topic} as {kind}{but}. Start the robot's base."
        return ""

    def publish(self, values: Sequence[float]) -> dict[str, Any]:
        """Send one value per signal, and return the messages. Other fields are zero."""
        named = dict(zip(self._names, values, strict=True))
        sent = {t: self._message(t, p.msg_type, named) for t, p in self._publishers.items()}
        for topic, message in sent.items():
            self._publishers[topic].publish(message)
        return sent

    def flush(self) -> None:
        """Wait briefly until reliable subscribers have what was sent."""
        for publisher in self._publishers.values():
            with suppress(RuntimeError):  # not every middleware can tell
                publisher.wait_for_all_acked(Duration(seconds=0.3))

    def close(self) -> None:
        """End all publishers."""
        while self._publishers:
            self._node.destroy_publisher(self._publishers.popitem()[1])

    def _message(self, topic: str, kind: Any, values: dict[str, float]) -> Any:
        message = kind()
        if hasattr(message, "header"):
            message.header.stamp = self._node.get_clock().now().to_msg()
        for signal in self._topics[topic]:
            signal.write(message, float(values[signal.name]))
        return message
