"""Gazebo's robot on ROS topics, in place of ros_gz_bridge."""

from collections.abc import Iterable
from importlib.util import find_spec

from rclpy.node import Node

from multirate_id.planar import Twist
from multirate_id.ros.sim_topics import SimTopics
from multirate_id.simulation.sensors import Reading
from rigs.gazebo.simulator import TOPICS, TYPES, Gazebo
from rigs.ros.lock_step import LockStep


class Bridge(LockStep):
    """It takes /cmd_vel. It publishes /clock, the sensors, and tf where tf2_msgs is installed."""

    def __init__(self, node: Node, gazebo: Gazebo) -> None:
        self.gazebo = gazebo
        types = {sensor: TYPES[sensor] for sensor in gazebo.fitted}
        if find_spec("tf2_msgs"):
            types["tf"] = TYPES["tf"]
        self._types = types
        super().__init__(node, SimTopics(node, gazebo, TOPICS, types), gazebo.time)

    def _move(self, commands: list[Twist], now: float) -> tuple[complex, Iterable[Reading]]:
        for command in commands:
            self.gazebo.receive(command)
        self.gazebo.step()
        readings = (each for each in self.gazebo.read() if each.sensor in self._types)
        return self.gazebo.pose.place, readings
