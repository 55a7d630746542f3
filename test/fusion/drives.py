"""A calibrated robot, and drives of it that a test can disturb."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace as Fields

import numpy as np

from multirate_id.base.calibration import calibrate
from multirate_id.fusion.health import statuses
from multirate_id.planar import Twist
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.driving import EPOCH
from multirate_id.simulation.sensors import Sensors
from rigs.fusion.drives import feed_for
from rigs.robots import driven_log
from test.calibration.robots import SEEING

# Its odometry is late, smoothed and 8% short, and its gyro is biased.
ROBOT = (
    SEEING._replace(room=None)
    .changed(radius=1.08, grip=0.95, odometry_window=0.1, slip=0.01)
    .changed("odometry", delay=0.05)
    .changed("imu", bias=0.01, gain=1.02)
)


@cache
def calibrated():
    return calibrate(driven_log(ROBOT, 0, 40.0)).result


class Drive:
    """`spoil` may change or drop a sensor's message."""

    def __init__(self, robot=ROBOT, result=None, *, is_cold=False):
        sources = ["command", "odometry", *["imu"] * bool(robot.sensors.imu)]
        self.feed = feed_for(sources, None if is_cold else result or calibrated(), control_rate=50)
        self.base = SimulatedBase(robot.base, 1)
        self._sensors = Sensors(self.base, replace(robot.sensors, lidar=None), None, 1)
        self.spoil = lambda sensor, message: message
        self.estimates, self.truths, self.epoch = [], [], EPOCH

    def run(self, seconds, speed=0.0, turn=0.0, *, heard=True):
        """Return the troubles that showed."""
        first = len(self.estimates)
        for k in range(round(seconds / STEP)):
            self.base.receive(Twist(speed, 0.0, turn))
            if heard and k % 5 == 0:
                twist = Fields(linear=Fields(x=speed, y=0.0), angular=Fields(z=turn))
                self.feed.add("/command", twist, self.epoch + self.base.time)
            self.base.step()
            now = self.epoch + self.base.time
            for sensor, message in self._sensors.read(now):
                if (message := self.spoil(sensor, message)) is not None:
                    self.feed.add(f"/{sensor}", message, now)
            if k % 2:
                self.estimates.append(self.feed.estimate(now))
                self.truths.append(self.base.past[-1])
        return {name for each in self.estimates[first:] for name in each.warnings}

    def silence(self, name):
        self.spoil = lambda sensor, message: None if sensor == name else message

    @property
    def pose(self):
        return self.estimates[-1].pose

    @property
    def error(self):
        """In metres and radians."""
        truth = self.truths[-1].pose
        return abs(self.pose.place - truth.place), abs(self.pose.yaw - truth.yaw)

    @property
    def largest_step(self):
        return np.abs(np.diff([each.pose.place for each in self.estimates])).max()

    @property
    def words(self):
        return statuses(self.feed)["odometry"].message
