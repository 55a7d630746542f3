"""The `sim_robot` node: a simulated base with noisy sensors at different rates."""

import math
from collections.abc import Iterable
from typing import TypeVar

from multirate_id.planar import Twist
from multirate_id.ros.sim_topics import SimTopics
from multirate_id.ros.support.inbox import Inbox
from multirate_id.ros.support.node import SettingsNode, run
from multirate_id.settings import RobotSettings
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.choice import configured
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.room import Room
from multirate_id.simulation.sensors import Reading, Sensors

POLL = 0.005  # seconds
CLOCK_JUMP = 5.0  # seconds ahead; a shorter stall is caught up with
RobotT = TypeVar("RobotT", bound=RobotSettings)


class SimulatedRobot(SettingsNode[RobotT]):
    """The `sim_robot` node.

    Takes `cmd_vel`, and publishes `odom`, `imu` and, with a lidar, `scan`.
    """

    changeable = ("motor_gain", "noise")

    def __init__(self, name: str, group: type[RobotT], room: Room | None = None) -> None:
        super().__init__(name, group)
        settings, robot = self.settings, self.robot_for(self.settings)
        self.base = SimulatedBase(robot.base, settings.seed)
        self._sensors = Sensors(self.base, robot.sensors, room or robot.room, settings.seed)
        self._topics = SimTopics(self, self._sensors)
        if robot.has_tf:
            self._topics.publish_places()
        self._origin, self._told = self.now(), Twist()  # the node's time at the base's 0
        self._inbox = Inbox(self, {})
        kind = "TwistStamped" if settings.stamped else "Twist"
        self._inbox.expect("cmd_vel", f"geometry_msgs/msg/{kind}")
        self.create_timer(POLL, self._advance)

    def robot_for(self, settings: RobotT) -> Robot:
        """Return the robot to simulate."""
        return configured(settings)

    def reconfigure(self, settings: RobotT) -> None:
        self.base.design, before, self.settings = (
            configured(settings).base,
            self.settings,
            settings,
        )
        if settings.motor_gain != before.motor_gain:
            self._pass_on(self.now())

    def spoilt(self, readings: Iterable[Reading]) -> Iterable[Reading]:
        """Return the readings as they are published."""
        return readings

    def _advance(self) -> None:
        now, base = self.now(), self.base
        if not -STEP < now - self._origin - base.time < CLOCK_JUMP:
            self._origin = now - base.time
        self._inbox.fetch()
        for _, message, received in self._inbox.take():
            twist = getattr(message, "twist", message)
            if math.isfinite(twist.linear.x + twist.linear.y + twist.angular.z):
                self._told = Twist(twist.linear.x, twist.linear.y, twist.angular.z)
                # From its arrival, or a busy computer would add to the dead time.
                self._pass_on(min(received, now))
        while self._origin + base.time + STEP <= now + 1e-6:
            base.step()
            self._topics.publish(self.spoilt(self._sensors.read(self._origin + base.time)))

    def _pass_on(self, time: float) -> None:
        at = time - self._origin + self.settings.dead_time
        self.base.receive(self._told.scaled(self.settings.motor_gain), at)


if __name__ == "__main__":
    raise SystemExit(run(lambda: SimulatedRobot("sim_robot", RobotSettings)))
