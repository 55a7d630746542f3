"""What the nodes share that drive a robot through an experiment."""

import math
import time
from collections.abc import Iterable, Sequence
from typing import Any

from std_msgs.msg import Bool

from multirate_id.control.controller import REPEATS
from multirate_id.ros.driving.commands import Commands
from multirate_id.ros.driving.rivals import QUIET, Rivals
from multirate_id.ros.support.inbox import Inbox
from multirate_id.ros.support.node import SettingsNode, SettingsT
from multirate_id.ros.support.qos import LATCHED
from multirate_id.status import Level, Status

DISCOVERY_PATIENCE = 1.0 + QUIET  # seconds


class Guards:
    """Commands that need a base, no other sender, and `watched` topics within a `timeout`.

    Call `discover` and `listen` now and then. The topics in `also` may fall silent.
    """

    def __init__(
        self,
        node: SettingsNode[Any],
        inputs: tuple[str, ...],
        watched: Iterable[str],
        timeout: float,
        also: Iterable[str] = (),
    ) -> None:
        self._node, self._timeout = node, timeout
        self.commands, self.rivals = Commands(node, inputs), Rivals(node, inputs)
        self._heard = dict.fromkeys(watched, -math.inf)
        self._inbox = Inbox(node, dict.fromkeys([*self._heard, *also], ()))

    def discover(self) -> None:
        """Look for the base, other senders and the sensors."""
        for part in (self.commands, self.rivals, self._inbox):
            part.discover()
        self.rivals.commanding()  # so that it knows when each message came

    def listen(self) -> list[tuple[str, Any, float]]:
        """Return the watched topics' new messages, each with its topic and its arrival."""
        self._inbox.fetch()
        arrived = list(self._inbox.take())
        # A message from before the first reading of /clock has no time.
        self._heard |= {topic: at for topic, _, at in arrived if at and topic in self._heard}
        now = self._inbox.now()  # after a reset, what was heard before is no news
        self._heard = {topic: min(heard, now) for topic, heard in self._heard.items()}
        return arrived

    def unready(self) -> str:
        """Say what discovery has yet to show; nothing if all is there."""
        unheard = -math.inf in self._heard.values()
        sensor = (self.awaited() or self._silent_sensor()) if unheard else ""
        return self.commands.obstacle() or self.rivals.unheard() or sensor

    def awaited(self) -> str:
        """Say which sensor's first message is not yet due, as in a slow simulation."""
        awaited = self._inbox.awaited()
        return next((awaited[topic].message for topic in self._heard if topic in awaited), "")

    def refusal(self) -> str:
        """Say why an experiment must not start; nothing if it may."""
        clock = "" if self._node.now() and self._inbox.now() else "/clock has not started."
        return clock or self.rivals.commanding() or self.unready() or self._silent_sensor()

    def may_wait(self) -> bool:
        """Tell whether to keep trying to start. It must not take over when a rival only pauses."""
        return not self.rivals.commanding()

    def reason_to_stop(self) -> str:
        """Say why an experiment must stop; nothing if it may go on."""
        return self._silent_sensor() or self.rivals.commanding()

    def send(self, command: Sequence[float]) -> None:
        """Publish a command."""
        self.rivals.sent(self.commands.publish(command))

    def stop(self, neutral: Sequence[float]) -> None:
        """Publish the command that stops the robot."""
        for _ in range(REPEATS):
            self.send(neutral)
            time.sleep(0.01)

    def close(self) -> None:
        """Deliver what was sent, and end all publishers and subscriptions."""
        self.commands.flush()
        for part in (self.commands, self.rivals, self._inbox):
            part.close()

    def _silent_sensor(self) -> str:
        for topic, heard in self._heard.items():
            # The node's own clock may be ahead of what has been listened to, on a busy computer.
            if self._inbox.complete_until() - heard > self._timeout:
                return f"The watched sensor {topic} is silent."
        return ""


class DrivingNode(SettingsNode[SettingsT]):
    """The base class of the nodes that drive an experiment.

    It shows on `~/active` whether it commands the robot, and has a `status` for diagnostics.
    """

    moves = True

    def __init__(self, name: str, group: type[SettingsT]) -> None:
        super().__init__(name, group)
        self.status = Status(Level.OK, "")
        self._active = self.create_publisher(Bool, "~/active", LATCHED)
        self.show_active(active=False)

    def show_active(self, *, active: bool) -> None:
        """Tell other nodes that the experiment has started, or ended."""
        self._active.publish(Bool(data=active))

    def say(self, level: Level, message: str) -> str:
        """Set the status, log it if it is new, and return its message."""
        if message != self.status.message:
            self.get_logger().info(message)
        self.status = Status(level, message)
        return message
