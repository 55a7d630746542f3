"""Noticing that another node commands the same robot."""

import math
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message

from multirate_id.ros.support.inbox import Inbox
from multirate_id.ros.support.node import SettingsNode
from multirate_id.signals.names import by_topic

QUIET = 2.0  # seconds without another's command, before the topic counts as free
ECHOES = 500  # own commands that may still be on their way back


class Rivals:
    """Listens to the command topics.

    Only recent rclpy names a message's publisher, so any that was not `sent` counts as another's.
    """

    def __init__(self, node: SettingsNode[Any], names: tuple[str, ...]) -> None:
        self._node, self._topics = node, by_topic(names)
        self._inbox = Inbox(node, self._topics)
        self._sent = {topic: deque[Any](maxlen=ECHOES) for topic in self._topics}
        self._heard = dict.fromkeys(self._topics, -math.inf)
        self._since = dict.fromkeys(self._topics, math.inf)  # when listening began

    def discover(self) -> None:
        """Subscribe to the topics that have a publisher."""
        self._inbox.discover()
        for topic in self._topics.keys() - self._inbox.faults.keys():
            self._since[topic] = min(self._since[topic], time.monotonic())

    def sent(self, messages: Mapping[str, Any]) -> None:
        """Note the own messages of one command, by topic."""
        for topic, message in messages.items():
            # As they come back: single precision rounds.
            self._sent[topic].append(deserialize_message(serialize_message(message), type(message)))

    def commanding(self) -> str:
        """Say who else has lately sent a command; nothing if nobody has."""
        self._inbox.fetch()
        for topic, message, _ in self._inbox.take():
            if not self._is_echo(topic, message):
                self._heard[topic] = time.monotonic()
        for topic, heard in self._heard.items():
            if time.monotonic() < heard + QUIET:
                names = ", ".join(self._others(topic)) or "now gone"
                return f"Another node publishes {topic} ({names}). Stop it, or use a multiplexer."
        return ""

    def unheard(self) -> str:
        """Say which other publisher has not been listened to for long enough to start beside."""
        for topic, since in self._since.items():
            if time.monotonic() < since + QUIET and (names := self._others(topic)):
                return f"Checking whether {', '.join(names)} publishes {topic}."
        return ""

    def close(self) -> None:
        """Stop listening."""
        self._inbox.close()

    def _is_echo(self, topic: str, message: Any) -> bool:
        sent = self._sent[topic]
        if echo := message in sent:
            sent.remove(message)
        return echo

    def _others(self, topic: str) -> list[str]:
        own = self._node.get_name(), self._node.get_namespace()
        found = self._node.get_publishers_info_by_topic(topic)
        return sorted({i.node_name for i in found if (i.node_name, i.node_namespace) != own})
