"""A base that is simple enough to drive through many calibrations."""

import cmath
from collections import deque
from dataclasses import dataclass
from types import SimpleNamespace as Fields

import numpy as np

from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.plan import Plan
from multirate_id.settings import CalibrationSettings

DT = 0.02


@dataclass
class Base:
    drive: str = "differential"
    gain: float = 1.0
    delay: int = 3
    lag: float = 0.1
    speed_up: float = 1.0
    braking: tuple = (1.5, 1.5)  # backwards, forwards
    dead_band: float = 0.0
    veer: float = 0.0
    period: int = 2
    noise: float = 0.005

    def __post_init__(self):
        self.position, self.yaw, self.speed, self.turn, self.ramp = 0j, 0.0, 0.0, 0.0, 0.0
        self.tick, self.farthest, self.log = 0, 0.0, []
        self.pending, self.rng = deque([(0, 0)] * self.delay), np.random.default_rng(0)
        self.reported = lambda position: position

    def experiment(self, **settings):
        plan = Plan("/cmd_vel", "geometry_msgs/msg/Twist", "/odom", "", self.drive)
        bounds = {"max_speed": 0.6, "max_turn": 1.0, "radius": 1.5}
        return Experiment(plan, CalibrationSettings(**bounds | settings))

    def round(self, experiment):
        while True:
            self.tick += 1
            if self.tick % self.period == 0:
                experiment.sense("/odom", self.odometry(), 100 + DT * self.tick)
            if (command := experiment.command(100 + DT * self.tick)) is None:
                return
            self.log.append((*command, self.speed))
            self.obey(command)

    def obey(self, command):
        self.pending.append(command)
        speed, turn = self.pending.popleft()
        gap = speed * (abs(speed) > self.dead_band) - self.ramp
        most = DT * (self.braking[int(self.ramp > 0)] if gap * self.ramp < 0 else self.speed_up)
        self.ramp += min(max(gap, -most), most)
        share = 1 - np.exp(-DT / self.lag)
        self.speed += share * (self.gain * self.ramp - self.speed)
        self.turn += share * (turn - self.turn)
        self.position += cmath.rect(DT * self.speed, self.yaw)
        self.yaw += DT * self.yaw_rate
        self.farthest = max(self.farthest, abs(self.position))

    @property
    def yaw_rate(self):
        steered = self.speed if self.drive == "steering_angle" else 1
        return float(self.turn * steered + self.veer * self.speed)

    def odometry(self):
        speed, turn = self.rng.normal([self.speed, self.yaw_rate], self.noise)
        place = self.reported(self.position + 40 - 7j)
        pose = Fields(
            position=Fields(x=place.real, y=place.imag),
            orientation=Fields(w=np.cos(self.yaw / 2), x=0, y=0, z=np.sin(self.yaw / 2)),
        )
        twist = Fields(linear=Fields(x=speed, y=0.0), angular=Fields(z=turn))
        return Fields(pose=Fields(pose=pose), twist=Fields(twist=twist))
