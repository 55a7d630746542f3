"""The robot stays inside its circle and its top speeds, and stops when in doubt."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from multirate_id.simulation.base import Response
from multirate_id.simulation.quirks import QUIRKS
from rigs.calibration import Rig
from test.calibration.robots import BARE, SEEING, car, stopped

rates = st.floats(0.25, 4)
speeds = st.builds(
    Response,
    top=st.just(5.0),
    speed_up=rates,
    slow_down=rates,
    lag=st.floats(0.02, 0.5),
    dead_time=st.floats(0, 0.5),
    dead_band=st.floats(0, 0.04),
)
kinds = st.sampled_from([BARE, car(BARE), car(BARE, steers_by_yaw_rate=True)])


@settings(phases=[Phase.generate], max_examples=12)  # shrinking takes minutes
@given(kinds, speeds, st.floats(-0.1, 0.1), st.floats(0.2, 4), st.floats(0.7, 5))
def test_any_base_stays_inside(robot, speed, veer, max_speed, radius):
    robot = robot.changed(speed=speed, weak_motor=veer)
    rig = Rig(robot, max_speed=max_speed, max_turn=0.5, radius=radius, driving_time=60)
    rig.drive_a_round()
    assert 0.1 < rig.farthest < radius
    assert (np.abs(rig.commands) <= [max_speed, 0, 0.5]).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_fast_base_works_up_to_its_top_speed_in_a_small_circle(seed):
    rig = Rig(BARE.changed(speed=Response(2.0, 3, 3, 0.05, 0.06)), seed, max_speed=1.5)
    rig.drive_a_round()
    assert min(rig.speeds) < -1.3 and max(rig.speeds) > 1.3 and abs(rig.base.position) < 0.35


@pytest.mark.parametrize("by_yaw_rate", [True, False])
def test_a_car_steers_only_while_it_moves(by_yaw_rate):
    rig = Rig(car(BARE, steers_by_yaw_rate=by_yaw_rate))
    rig.drive_a_round()
    speeds, _, turns = np.transpose(rig.commands)
    assert np.ptp(turns) > 0.4 and np.abs(speeds[turns != 0]).min() > 0
    assert abs(rig.base.position) < 0.6


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda x, frozen: frozen, "no longer follows the commands"),
        (lambda x, frozen: x + 0.5, "jumped"),
        (lambda x, frozen: np.nan, "not finite"),
    ],
)
def test_faulty_odometry_stops_it_inside(fault, words):
    rig, sound = Rig(BARE), []

    def spoil(sensor, message):
        position = message.pose.pose.position
        if rig.base.time < 26:
            sound[:] = position.x, position.y
        else:
            position.x, position.y = fault(position.x, sound[0]), sound[1]
        return message

    rig.spoil = spoil
    assert words in stopped(rig) and rig.farthest < 1.5


def test_a_robot_that_is_pushed_out_is_stopped():
    rig = Rig(BARE)

    def spoil(sensor, message):
        message.pose.pose.position.y += 2.0 * max(rig.base.time - 20, 0)
        return message

    rig.spoil = spoil
    assert "beyond the radius" in stopped(rig)


@pytest.mark.parametrize(
    "sensors",
    [{"imu": None}, {"lidar": None}, {"lidar": None, "imu": None, "pose_period": 0.05}],
    ids=["lidar", "gyro", "pose"],
)
def test_wheels_of_twice_the_stated_size_stay_inside(sensors):
    robot = QUIRKS["diameter_as_radius"].spoil(SEEING.changed("sensors", **sensors))
    rig = Rig(robot, driving_time=50)
    rig.drive_a_round()
    assert 0.5 < rig.farthest < 1.5
    assert rig.experiment.surroundings.farthest == pytest.approx(rig.farthest, abs=0.1)


def test_a_base_that_does_not_stop_is_reported_at_once():
    rig = Rig(BARE)
    rig.drive_a_round(lambda: rig.base.time > 9 and rig.base.velocity[0] > 0.05)
    rig.base.design = rig.robot.changed(outranked=True).base  # it keeps its last command
    rig.experiment.halt()
    began = rig.base.time
    assert "STILL MOVING" in stopped(rig) and rig.base.time - 10 < began + 2.5


@pytest.mark.parametrize(
    "sensors", [{}, {"lidar": None, "pose_period": 0.05}], ids=["scan", "pose"]
)
def test_a_witness_keeps_it_inside_where_the_odometry_only_echoes(sensors):
    robot = QUIRKS["open_loop"].spoil(SEEING.changed("sensors", imu=None, **sensors))
    rig = Rig(robot, driving_time=50)
    rig.drive_a_round()
    assert 0.3 < rig.farthest < 1.5
    assert abs(rig.experiment.fence.navigation.pose.place - rig.base.position) < 0.1
