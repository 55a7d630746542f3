"""The `learning_demo` node: a simulated base that is driven about, and tells what is learnt."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from geometry_msgs import msg

from multirate_id.errors import SettingsError
from multirate_id.files import write_beside_others
from multirate_id.learning.comparing import is_usable
from multirate_id.model.result import Result
from multirate_id.msg import BaseModel
from multirate_id.report.base_summary import describe_base
from multirate_id.report.page import render
from multirate_id.ros.messages.bases import result_from_msg
from multirate_id.ros.sim_robot import SimulatedRobot
from multirate_id.ros.support.node import run
from multirate_id.ros.support.qos import LATCHED
from multirate_id.settings import LearningDemoSettings
from multirate_id.simulation.base import STEP
from multirate_id.simulation.driving import COMMAND_STEPS, joystick
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.room import Room, box
from multirate_id.simulation.sensors import Reading

EVENTFUL = 5.0  # minutes
# When things happen, as shares of the whole drive.
LOADED, GYRO_STUCK = (0.3, 0.8), (0.55, 0.6)
PAYLOAD = 0.7  # the share of its speed that the loaded robot reaches
HALL = Room.of(box(0j, 16 + 14j), box(6.5 + 5j, 1 + 2j), box(-6.5 - 4j, 1.5 + 1j, 0.4))


class LearningDemo(SimulatedRobot[LearningDemoSettings]):
    """The `learning_demo` node.

    It is the robot and its joystick in one, so it knows what the identifier should find.
    """

    def __init__(self) -> None:
        super().__init__("learning_demo", LearningDemoSettings, HALL)
        if self.base.design.is_linear:
            raise SettingsError("The linear robot is no base to learn. Choose another 'robot'.")
        self._seconds = 60 * self.settings.minutes
        self._commands = joystick(self.base.design, self._seconds, self.settings.seed)[0]
        self._joystick = self.create_publisher(msg.Twist, "cmd_vel", 10)
        self._result: Result | None = None
        self._is_loaded = self._is_stuck = False
        self.create_subscription(BaseModel, "multirate_id/base", self._on_base, LATCHED)
        self.create_timer(COMMAND_STEPS * STEP, self._drive)

    def robot_for(self, settings: LearningDemoSettings) -> Robot:
        """Return it with its IMU upright, since without tf2_msgs another would be a fault."""
        robot = super().robot_for(settings)
        return robot if settings.quirks else robot.changed("imu", rotation=(0.0, 0.0, 0.0))

    def spoilt(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        for sensor, message in readings:
            if sensor == "imu" and self._is_stuck:
                message.angular_velocity.z = self.base.noisy(0.0)
            yield Reading(sensor, message)

    def _drive(self) -> None:
        if (step := round(self.base.time / STEP)) >= len(self._commands):
            self._conclude()
            return
        command = msg.Twist()
        command.linear.x, command.angular.z, command.linear.y = self._commands[step].tolist()
        self._joystick.publish(command)
        share = self.base.time / self._seconds if self.settings.minutes >= EVENTFUL else 0.0
        is_loaded, is_stuck = (start < share < stop for start, stop in (LOADED, GYRO_STUCK))
        if is_loaded != self._is_loaded:
            self.base.weaken(*[PAYLOAD if is_loaded else 1.0] * 2)
            self._say("The robot takes on a payload." if is_loaded else "The payload is gone.")
        if is_stuck != self._is_stuck:
            self._say("The gyro fails." if is_stuck else "The gyro works again.")
        self._is_loaded, self._is_stuck = is_loaded, is_stuck

    def _on_base(self, message: BaseModel) -> None:
        self._result = result_from_msg(message)
        self._say(" ".join([f"{message.learnt:.0%} is learnt.", *message.advice[:1]]))

    def _say(self, words: str) -> None:
        print(f"{self.base.time:4.0f} s  {words}", flush=True)

    def _conclude(self) -> None:
        result, self.finished = self._result, True
        self.exit_status = int(not is_usable(result))
        if not (result and result.base):
            print("Nothing was learnt. The logs say why.", flush=True)
            return
        folder = Path(self.settings.out)
        model = write_beside_others(folder / "learnt.json", result.as_json().encode())
        page = write_beside_others(
            folder / "learnt.html", render(result, None, "the demo").encode()
        )
        print(f"\n{describe_base(result.base)}\n\nWrote {model} and {page}.", flush=True)


if __name__ == "__main__":
    raise SystemExit(run(LearningDemo))
