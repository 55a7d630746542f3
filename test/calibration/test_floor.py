"""With a lidar, the robot keeps clear of what it sees, and off floor that it has not seen."""

import math

import numpy as np
import pytest

from benchmarks.shared.rig import Rig
from multirate_id.planar import Pose
from multirate_id.simulation.room import Room, box
from test.calibration.robots import SEEING, car, stopped

WALLS = box(0.4 + 0.2j, 7 + 5j)
CLEARANCE = 0.15 - 0.03  # less the lidar's noise


def among(*obstacles, robot=SEEING):
    return robot._replace(room=Room.of(WALLS, *obstacles))


@pytest.mark.parametrize("name", ["differential", "holonomic", "turned lidar", "car"])
def test_it_keeps_its_clearance(name):
    robot = {
        "differential": SEEING,
        "holonomic": SEEING.changed(sideways=SEEING.base.speed),
        "turned lidar": SEEING.changed("lidar", mount=Pose(0.1j, 2.0))._replace(has_tf=False),
        "car": car(SEEING),
    }[name]
    posts = (box(place, 0.1 + 0.1j) for place in (1.0, -0.9 + 0.1j, 0.3 + 0.8j, -0.2 - 0.9j))
    rig = Rig(among(*posts, robot=robot), driving_time=60)
    rig.drive_a_round()
    assert rig.least_gap > CLEARANCE and max(rig.speeds) > 0.2


def test_it_stops_for_what_steps_into_its_way():
    rig = Rig(among())
    rig.drive_a_round(lambda: rig.base.velocity[0] > 0.5)
    ahead = rig.base.position + 0.85 * np.exp(1j * rig.base.yaw)
    rig.sensors.room, rig.path = Room.of(WALLS, box(ahead, 0.2 + 0.2j)), [rig.base.position]
    began = rig.base.time
    rig.drive_a_round(lambda: rig.base.time > began + 10)
    assert rig.least_gap > 0.05


def test_a_car_backs_up_only_over_floor_that_it_has_seen():
    robot = car(SEEING).changed("lidar", field=math.pi, mount=Pose(0.15 + 0j))
    rig = Rig(among(box(-0.35, 0.1 + 0.4j), robot=robot), driving_time=50)
    rig.drive_a_round()
    assert min(rig.speeds) < -0.2 and rig.least_gap > 0.05


def test_a_narrow_view_is_enough_after_a_look_around():
    rig = Rig(among(robot=SEEING.changed("lidar", field=1.1)), driving_time=50)
    rig.drive_a_round()
    assert max(rig.speeds) > 0.2


def test_its_own_posts_are_no_obstacles():
    rig = Rig(among(), driving_time=45)

    def spoil(sensor, message):
        if sensor == "scan":
            message.ranges[[178, 179, 180, 181, 40, 41, 42]] = 0.12
        return message

    rig.spoil = spoil
    rig.drive_a_round()
    assert max(rig.speeds) > 0.5


def test_it_does_not_start_beside_an_obstacle():
    rig = Rig(among(box(0.35j, 0.1 + 0.1j)))
    assert "an obstacle is 0.2" in (why := stopped(rig)) and "to the left" in why
    assert not np.any(rig.commands)


@pytest.mark.parametrize("fault", ["silent", "invalid", "frozen"])
def test_it_stops_when_the_scans_cease(fault):
    rig, last = Rig(among()), []

    def spoil(sensor, message):
        if sensor != "scan":
            return message
        if rig.base.time < 30:
            last[:] = [message.ranges]
        elif fault == "silent":
            return None
        else:
            message.ranges = last[0] * (np.nan if fault == "invalid" else 1)
        return message

    rig.spoil = spoil
    why = stopped(rig)
    assert ("no longer follows" if fault == "frozen" else "shows nothing") in why
    assert rig.experiment.driven < (40 if fault == "frozen" else 31) and rig.farthest < 1.5
