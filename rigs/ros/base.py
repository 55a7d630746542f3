"""A simulated robot as a node over real DDS, on a clock of its own. Tests use it too."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from rclpy.node import Node

from multirate_id.planar import Twist
from multirate_id.ros.sim_topics import SimTopics
from multirate_id.simulation.base import SimulatedBase
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.room import Room
from multirate_id.simulation.sensors import Reading, Sensors
from rigs.ros.drive import SIM_START
from rigs.ros.lock_step import LockStep

if TYPE_CHECKING:
    from rigs.mujoco_robots import Design


class RosBase(LockStep):
    """One of the package's robots, or of MuJoCo's.

    Under a `controller`'s name, its topics are ros2_control's. In a `room` it also has its lidar.
    `topics` renames sensors.
    """

    def __init__(
        self,
        node: Node,
        robot: "Robot | Design",
        seed: int,
        *,
        controller: str = "",
        room: Room | None = None,
        topics: Mapping[str, str] | None = None,
    ) -> None:
        self.body: SimulatedBase
        if isinstance(robot, Robot):
            self.body = SimulatedBase(robot.base, seed)
        else:  # only this needs MuJoCo, which `colcon test` lacks
            from rigs.physical_base import PhysicalBase, robot_of

            self.body, robot = PhysicalBase(robot, seed), robot_of(robot)
        self.sensors = Sensors(self.body, robot.sensors, room, seed)
        usual = {"odometry": f"{controller}/odom", "imu": "/imu/data", "scan": "/scan"}
        names = {**usual, **(topics or {})}
        super().__init__(node, SimTopics(node, self.sensors, names), SIM_START, controller)

    def _move(self, commands: list[Twist], now: float) -> tuple[complex, Iterable[Reading]]:
        for command in commands:
            self.body.receive(command)
        self.body.step()
        return self.body.position, self.sensors.read(now)
