"""A simulation's side of ROS: it publishes /clock, and while commands come, it waits for each."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

from geometry_msgs import msg
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from multirate_id.planar import Twist
from multirate_id.ros.messages.models import time_msg
from multirate_id.ros.sim_topics import SimTopics
from multirate_id.simulation.base import STEP
from multirate_id.simulation.sensors import Reading

COMMAND_PERIOD = 0.02
IDLE_AFTER = 1.0  # seconds of real time without a command


class LockStep(ABC):
    """Another thread must spin the node. Under a `controller`'s name, commands are stamped."""

    def __init__(self, node: Node, topics: SimTopics, start: float, controller: str = "") -> None:
        self._topics = topics
        self._topics.publish_places()
        self.time, self.farthest = start, 0.0
        self.fastest = 5.0  # times real time
        self.commands: list[tuple[float, Twist]] = []
        self.silent: set[str] = set()  # of the sensors
        self.each_step: Callable[[], object] = lambda: None
        self._obeyed, self._idle = 0, True
        self._clock = node.create_publisher(Clock, "/clock", 10)
        kind = msg.TwistStamped if controller else msg.Twist
        node.create_subscription(kind, f"{controller}/cmd_vel", self._take, 10)

    def run(self, until: Callable[[], object], seconds: float = 600.0) -> None:
        """Drive until the condition holds, within so many seconds of real time."""
        due = began = time.time()
        while not until():
            if time.time() > began + seconds:
                raise TimeoutError(f"The condition did not hold within {seconds} s.")
            due += STEP / (min(self.fastest, 1) if self._idle else self.fastest)
            time.sleep(max(due - time.time(), 0))
            due = max(due, time.time() - STEP)
            self._step(round(self.time + STEP, 9))

    def run_for(self, seconds: float) -> None:
        """Drive for so long on the simulation's clock."""
        end = self.time + seconds
        self.run(lambda: self.time >= end)

    @abstractmethod
    def _move(self, commands: list[Twist], now: float) -> tuple[complex, Iterable[Reading]]:
        """Obey the commands for a STEP. Return the robot's place, and its sensors' messages."""

    def _take(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self.commands.append((self.time, Twist(twist.linear.x, twist.linear.y, twist.angular.z)))
        self._idle = False

    def _step(self, now: float) -> None:
        commands = [command for _, command in self.commands[self._obeyed :]]
        self._obeyed += len(commands)
        place, readings = self._move(commands, now)
        self.time, self.farthest = now, max(self.farthest, abs(place))
        self._clock.publish(Clock(clock=time_msg(now)))
        self._topics.publish(each for each in readings if each.sensor not in self.silent)
        self.each_step()
        patience = time.monotonic() + IDLE_AFTER
        while not self._idle and now - self.commands[-1][0] > COMMAND_PERIOD - 1e-6:
            self._idle = time.monotonic() > patience
            time.sleep(0.0003)
