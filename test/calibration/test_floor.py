"""With a lidar, the robot keeps clear of what it sees, and off floor that it has not seen."""

import math
import re

import numpy as np
import pytest

from multirate_id.planar import Pose
from multirate_id.simulation.room import Room, box
from rigs.calibration import Rig
from rigs.robots import spellings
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


SPELLINGS = spellings(SEEING.sensors.lidar)
BEHIND = box(-0.45, 0.2 + 0.5j)  # 0.15 m from the body


def map_of(robot, **settings):
    rig = Rig(robot, **settings)
    rig.drive_a_round(lambda: rig.base.time > 0.5)
    return rig.experiment.surroundings.floor


def may_go(floor, bearing, metres=0.3):
    return not floor.blocker(0j, np.linspace(0.02, metres, 15) * np.exp(1j * bearing))


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("width", [0.2, 1.0, math.pi])
@pytest.mark.parametrize("middle", [math.pi, 0.1])
def test_a_sector_without_returns_shows_no_floor(spelling, width, middle):
    robot = among().changed("lidar", masked=(middle, width), no_return_as=SPELLINGS[spelling])
    floor = map_of(robot, no_return_is_free=width == 1.0)
    assert not may_go(floor, middle) and may_go(floor, middle + math.pi, 1.0)
    assert floor.nearest(0j, floor.obstacles)[0] > 1


def test_walls_out_of_reach_show_no_floor():
    floor = map_of(among().changed("lidar", reach=4.2))  # it misses the two corners ahead
    assert may_go(floor, math.pi, 1.0) and not may_go(floor, 0.6)


@pytest.mark.parametrize("is_allowed", [False, True])
def test_in_a_hall_the_owner_may_trust_beams_that_have_returned_before(is_allowed):
    pillars = [box(2 * np.exp(1j * bearing), 0.3 + 2j, bearing) for bearing in (0, 2.1, 4.2)]
    robot = SEEING._replace(room=Room.of(*pillars)).changed("lidar", masked=(math.pi, 0.5))
    rig = Rig(robot, driving_time=50, no_return_is_free=is_allowed)
    if is_allowed:
        rig.drive_a_round()
        assert max(rig.speeds) > 0.2
    else:
        assert "no_return_is_free" in stopped(rig) and rig.farthest < 0.01


def test_a_lidar_that_loses_a_third_of_its_beams_at_random_still_shows_the_floor():
    rig, rng = Rig(among(), driving_time=45), np.random.default_rng(0)

    def spoil(sensor, message):
        if sensor == "scan":
            message.ranges[rng.random(360) < 1 / 3] = np.inf
        return message

    rig.spoil = spoil
    rig.drive_a_round()
    assert max(rig.speeds) > 0.5 and rig.farthest > 0.4


@pytest.mark.parametrize("reading", [-math.inf, 0.3, 0.45])
@pytest.mark.parametrize("gap", [0.05, 0.2])
def test_a_reading_that_is_too_near_is_an_obstacle(reading, gap):
    robot = among(box(0.3 + gap, 0.2 + 0.3j)).changed("lidar", nearest=0.45, too_near_as=reading)
    rig = Rig(robot)
    assert re.search(r"an obstacle is 0.4\d m ahead", stopped(rig)) and not np.any(rig.commands)


@pytest.mark.parametrize("reading", [-math.inf, math.inf])
def test_it_keeps_obstacles_where_the_lidar_can_measure_them(reading):
    robot = among(box(1.0, 0.2 + 0.6j), box(-1.0, 0.2 + 0.6j), box(1j, 3 + 0.1j))
    rig = Rig(robot.changed("lidar", nearest=0.6, too_near_as=reading), driving_time=45)
    rig.drive_a_round()
    assert rig.least_gap > 0.4 and rig.farthest > 0.15


@pytest.mark.parametrize("kind", ["differential", "car"])
def test_it_does_not_back_into_a_box_that_its_lidar_cannot_see(kind):
    robot = among(BEHIND, robot=car(SEEING) if kind == "car" else SEEING)
    rig = Rig(robot.changed("lidar", masked=(math.pi, math.pi)), driving_time=50)
    rig.drive_a_round()
    assert rig.least_gap > CLEARANCE and max(rig.speeds) > 0.2 and min(rig.speeds) < -0.2
