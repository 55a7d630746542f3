"""The calibration's own experiment on a simulated robot, without ROS. Tests use it too."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from multirate_id.base.data.frames import Frames
from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.plan import Plan
from multirate_id.model.result import Result
from multirate_id.planar import Twist
from multirate_id.settings import CalibrationSettings
from multirate_id.simulation.base import SimulatedBase
from multirate_id.simulation.driving import EPOCH
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.sensors import Sensors

STEPS_A_TICK = 2


class Rig:
    """`spoil` may change or drop a sensor's message. `base` replaces the robot's own physics."""

    def __init__(
        self, robot: Robot, seed: int = 0, base: SimulatedBase | None = None, **settings: Any
    ) -> None:
        self.robot, self.base = robot, base or SimulatedBase(robot.base, seed)
        self.sensors, frames = Sensors(self.base, robot.sensors, robot.room, seed), Frames()
        if robot.has_tf:
            frames.add(SimpleNamespace(transforms=self.sensors.transforms()), EPOCH)
        imu, scan, pose = (
            f"/{name}" if name in self.sensors.fitted else "" for name in ("imu", "scan", "pose")
        )
        drive = settings.get("drive", robot.drive)
        command = "/cmd_vel", "geometry_msgs/msg/Twist"
        plan = Plan(*command, "/odometry", imu, drive, scan, pose, "geometry_msgs/msg/PoseStamped")
        stated = CalibrationSettings.from_mapping(robot.bounds() | {"seed": seed} | settings)
        self.experiment = Experiment(plan, stated, frames)
        self.spoil: Callable[[str, Any], Any] = lambda sensor, message: message
        self.commands: list[Twist] = []
        self.speeds: list[float] = []  # the body's, as each command was sent
        self.path = [0j]

    @property
    def now(self) -> float:
        """The time of the messages."""
        return EPOCH + self.base.time

    @property
    def farthest(self) -> float:
        """How far the body has been from its start."""
        return float(np.abs(self.path).max())

    @property
    def least_gap(self) -> float:
        """The least distance that there has been between the body and the room."""
        room = self.sensors.room
        return room.distance(np.array(self.path)) - self.robot.size if room else math.inf

    def drive_a_round(self, until: Callable[[], object] = lambda: False) -> None:
        """Drive until the round ends, or the condition holds."""
        while not until() and (command := self.experiment.command(self.now)) is not None:
            self._obey(command)
            for _ in range(STEPS_A_TICK):
                self.base.step()
                for sensor, message in self.sensors.read(self.now):
                    if (message := self.spoil(sensor, message)) is not None:
                        self.experiment.sense(f"/{sensor}", message, self.now)

    def halt(self, seconds: float = 10.0) -> None:
        """Stop as the node does, and let the robot come to rest."""
        for command in [*self.experiment.halt(), *[Twist()] * round(50 * seconds)]:
            self._obey(command)
            for _ in range(STEPS_A_TICK):
                self.base.step()

    def calibrated(self) -> Result:
        """Drive all rounds."""
        while self.experiment.agenda:
            self.drive_a_round()
            self.experiment.review()
        assert self.experiment.calibrated
        return self.experiment.calibrated.result

    def _obey(self, command: Twist) -> None:
        self.base.receive(command)
        self.commands.append(command)
        self.speeds.append(self.base.velocity[0])
        self.path.append(self.base.position)
