"""A speed limit for Nav2's controller server, from the stopping distance."""

from typing import Any

from multirate_id.control import Design
from multirate_id.control.stopping import safe_speed
from multirate_id.errors import DesignError, SettingsError, SignalError
from multirate_id.ros.support.inbox import message_class
from multirate_id.ros.support.node import SettingsNode
from multirate_id.settings import ControllerSettings
from multirate_id.status import Level, Status

TOPIC = "speed_limit"
CRAWL = 0.01  # m/s; Nav2 takes 0 for no limit


class SpeedLimit:
    """Publishes Nav2's speed limit.

    Call `publish` every second, since Nav2 forgets a limit and does not latch the topic.

    Nav2 obeys the last limit that it got, even one above its own top speed. So the limit is never
    above that speed, nor above the last that another node has published, such as a speed filter.
    """

    def __init__(self, node: SettingsNode[ControllerSettings]) -> None:
        try:
            self._type = message_class("nav2_msgs/msg/SpeedLimit")
        except SignalError:
            raise SettingsError(
                "'stopping_distance' needs the package nav2_msgs. Source Nav2, or set it to 0."
            ) from None
        self._node, self._name = node, node.get_fully_qualified_name()
        self._others = self._top = node.settings.nav2_max_speed
        self._own: float | None = None
        self._publisher = node.create_publisher(self._type, TOPIC, 10)
        node.create_subscription(self._type, TOPIC, self._on_limit, 10)
        self.status = Status(Level.WARN, "There is no design yet.")

    def adopt(self, design: Design) -> None:
        """Work out the limit for a new design, and publish it. If there is none, it is a crawl."""
        distance = self._node.settings.stopping_distance
        try:
            self._own = speed = min(safe_speed(design, distance), self._top)
            self.status = Status(Level.OK, f"From {speed:.2f} m/s it stops within {distance:g} m.")
        except DesignError as error:
            self._own, self.status = CRAWL, Status(Level.ERROR, f"It allows only a crawl. {error}")
        self.publish()

    def publish(self) -> None:
        """Send the limit, once there is one."""
        if self._own is None:
            return
        message = self._type(speed_limit=min(max(self._own, CRAWL), self._others))
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self._name  # by which its own are told from the others'
        self._publisher.publish(message)

    def _on_limit(self, message: Any) -> None:
        if message.header.frame_id == self._name:
            return
        limit = message.speed_limit * (self._top / 100 if message.percentage else 1.0)
        self._others = min(limit, self._top) if limit > 0 else self._top
        self.publish()
