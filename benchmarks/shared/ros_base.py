"""A simulated robot as a node over real DDS, on a clock of its own. Tests use it too."""

import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from geometry_msgs import msg
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from benchmarks.shared.ros_drive import SIM_START
from multirate_id.planar import Twist
from multirate_id.ros.conversions import time_msg
from multirate_id.ros.sim_topics import SimTopics
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.room import Room
from multirate_id.simulation.sensors import Sensors

if TYPE_CHECKING:
    from benchmarks.shared.mujoco_robots import Design

COMMAND_PERIOD = 0.02
FASTEST = 5.0  # times real time
IDLE_AFTER = 1.0  # seconds of real time without a command


class RosBase:
    """One of the package's robots, or of MuJoCo's. Another thread must spin the node.

    It publishes /clock, and while commands come, it waits for each. Under a `controller`'s name,
    its topics are ros2_control's. In a `room` it also has its lidar. `topics` renames sensors.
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
            from benchmarks.shared.physical_base import PhysicalBase, robot_of

            self.body, robot = PhysicalBase(robot, seed), robot_of(robot)
        self.sensors = Sensors(self.body, robot.sensors, room, seed)
        usual = {"odometry": f"{controller}/odom", "imu": "/imu/data", "scan": "/scan"}
        self._topics = SimTopics(node, self.sensors, {**usual, **(topics or {})})
        self._topics.publish_places()
        self.time, self.farthest = SIM_START, 0.0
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
            due += STEP / (1 if self._idle else FASTEST)
            time.sleep(max(due - time.time(), 0))
            due = max(due, time.time() - STEP)
            self._step(round(self.time + STEP, 9))

    def _take(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self.commands.append((self.time, Twist(twist.linear.x, twist.linear.y, twist.angular.z)))
        self._idle = False

    def _step(self, now: float) -> None:
        for _, command in self.commands[self._obeyed :]:
            self.body.receive(command)
            self._obeyed += 1
        self.body.step()
        self.time, self.farthest = now, max(self.farthest, abs(self.body.position))
        self._clock.publish(Clock(clock=time_msg(now)))
        self._topics.publish(r for r in self.sensors.read(now) if r.sensor not in self.silent)
        self.each_step()
        patience = time.monotonic() + IDLE_AFTER
        while not self._idle and now - self.commands[-1][0] > COMMAND_PERIOD - 1e-6:
            self._idle = time.monotonic() > patience
            time.sleep(0.0003)
