"""Plain robots for the calibration's tests."""

import pytest

from multirate_id.errors import DoubtError
from multirate_id.simulation.base import BaseDesign, Response
from multirate_id.simulation.robots import ROBOTS, ROOM, Robot
from multirate_id.simulation.sensors import ImuDesign, LidarDesign, OdometryDesign, SensorDesign

BASE = BaseDesign(Response(0.6, 1.0, 1.5, 0.1, 0.06), Response(1.5, 4.0, 5.0, 0.1, 0.06))
BARE = Robot(BASE, SensorDesign(OdometryDesign(0.04), imu=None))
SEEING = Robot(BASE, SensorDesign(OdometryDesign(0.04), lidar=LidarDesign(0.2)), room=ROOM)
# The robot of test/samples/8a8d00b/calibration, without its lidar.
CALIBRATED = (
    ROBOTS["create3"]
    .changed(reverse_limit=float("inf"), radius=0.95)
    .changed("sensors", odometry=OdometryDesign(0.05), imu=ImuDesign(0.1), lidar=None)
)


def car(robot, **values):
    return robot.changed(turn=Response(0.4, 50, 50, 0.08, 0.04), wheelbase=0.4, **values)


def stopped(rig):
    """Drive until the experiment stops the robot, and return why."""
    with pytest.raises(DoubtError) as raised:
        rig.drive_a_round()
    rig.halt()
    return str(raised.value)


def checked(rig):
    """Drive the first moves, and return their findings' codes."""
    rig.drive_a_round(lambda: "ramps" in rig.experiment.stage)
    return {finding.code for finding in rig.experiment.sheet.findings}
