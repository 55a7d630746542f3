"""The fused odometry, message by message."""

import math
from dataclasses import replace

import numpy as np
import pytest

from multirate_id.base.calibration import calibrate
from multirate_id.fusion.assessment import why_not_live
from multirate_id.fusion.feed import Feed
from multirate_id.planar import Twist
from rigs.robots import driven_log, spoilt
from test.fusion.drives import ROBOT, Drive, calibrated

COURSE = (1, 0, 0), (2, 0.5, 0), (3, 0.3, 1), (1, -0.2, -1), (2, 0, 1.4), (2, 0.5, -0.5), (2, 0, 0)


def follow(drive, **options):
    return set().union(*(drive.run(*leg, **options) for leg in COURSE))


def test_it_corrects_each_sensor_and_is_ahead_of_the_odometry():
    assert not follow(drive := Drive())
    assert max(drive.error) < 0.03 and drive.words == "Fusing."
    estimates, truths = drive.estimates[10:], np.array([each.body for each in drive.truths])
    errors = (np.array([each.twist for each in estimates]) - truths[10:])[:, ::2]
    of_a_late_one = (truths[5:-5] - truths[10:])[:, ::2]
    assert (errors.std(axis=0) < of_a_late_one.std(axis=0) / 3).all()
    deviations = np.sqrt([each.twist_variances for each in estimates])[:, ::2]
    assert np.mean(np.abs(errors) < 2 * deviations) > 0.9
    assert np.median(deviations) < 0.02


def test_without_commands_it_still_works():
    assert not follow(drive := Drive(), heard=False)
    assert max(drive.error) < 0.03


@pytest.mark.parametrize("change", [0.0, 0.02, -0.04])
def test_at_rest_the_pose_does_not_creep_and_the_bias_is_learnt(change):
    drive = Drive(ROBOT.changed("imu", bias=0.01 + change))
    assert not drive.run(8)
    assert max(drive.error) < 0.003 and drive.estimates[-1].twist == (0, 0, 0)
    drive.run(8, 0.3)
    assert drive.error[1] < 0.02


@pytest.mark.parametrize("change", [0.06, 0.09, -0.15])
def test_a_large_new_bias_is_the_gyros_fault_and_costs_no_certainty(change):
    drive = Drive(ROBOT.changed("imu", bias=0.01 + change))
    assert drive.run(6) == {"sensors_disagree"}
    assert drive.error[1] < 3 * drive.estimates[-1].pose_covariance[2, 2] ** 0.5 < 0.15


def test_a_blocked_robot_does_not_move_in_the_estimate():
    drive = Drive(ROBOT.changed(outranked=True))
    drive.run(1)
    assert drive.run(3, 0.5, 1.0) == {"blocked"} and "blocked" in drive.words
    assert max(drive.error) < 0.005 and drive.estimates[-1].twist == (0, 0, 0)
    drive.base.design = ROBOT.base
    drive.run(3, 0.5, 1.0)
    assert max(drive.error) < 0.05 and drive.words == "Fusing."


def test_a_push_is_named_and_followed():
    drive = Drive()
    drive.run(2)
    drive.base.carried = Twist(wz=0.6)
    assert drive.run(1.5) == {"pushed"}
    drive.base.carried = None
    drive.run(1)
    assert drive.base.yaw > 0.8 and drive.error[1] < 0.05


@pytest.mark.parametrize("motion", [(0.5, 0.0), (0.0, 1.0)])
def test_wheels_that_spin_are_named(motion):
    drive = Drive()
    drive.run(2)
    drive.base.carried = Twist()
    assert "slipping" in drive.run(2, *motion)
    doubt = math.sqrt(drive.estimates[-1].pose_covariance[0, 0])
    assert drive.error[0] <= 3 * doubt and drive.error[1] < 0.05


@pytest.mark.parametrize(("imu", "odometry"), [(0.2, 1.0), (0.3, 0.5), (1.0, 0.4)])
@pytest.mark.parametrize("seed", [0, 6, 9])
def test_messages_that_are_lost_are_no_slip(imu, odometry, seed):
    drive, rng, kept = Drive(), np.random.default_rng(seed), {"imu": imu, "odometry": odometry}
    for leg in (1, 0.0), (2, 0.4), (2, 0.0):
        drive.run(*leg)
    drive.spoil = lambda sensor, message: message if rng.random() < kept[sensor] else None
    for speed in 0.4, 0.0, 0.4, 0.0:
        assert "slipping" not in drive.run(2, speed)
    assert math.sqrt(drive.estimates[-1].pose_covariance[0, 0]) < 0.05


def test_a_lift_is_named():
    def tilt(sensor, message):
        if sensor == "imu":
            message.angular_velocity.y += 0.5
        return message

    drive = Drive()
    drive.run(1)
    drive.spoil = tilt
    assert drive.run(1) == {"lifted"}


@pytest.mark.parametrize("frozen", [False, True])
def test_without_its_gyro_the_wheels_give_the_heading(frozen):
    def freeze(sensor, message):
        if sensor == "imu":
            message.angular_velocity.x = message.angular_velocity.y = 0.0
            message.angular_velocity.z = 0.01
        return message

    drive = Drive()
    drive.run(1)
    drive.spoil = freeze
    if not frozen:
        drive.silence("imu")
    drive.run(4, 0.2, 1.0)
    assert drive.error[1] < 0.15 and "/imu is silent" in drive.words


def test_without_odometry_the_commands_do_not_move_it():
    drive = Drive()
    drive.run(2, 0.3)
    drive.silence("odometry")
    drive.run(1, 0.3)
    held = drive.pose.place
    drive.run(3, 0.3)
    assert abs(drive.pose.place - held) < 1e-3 and drive.largest_step < 0.02
    assert drive.estimates[-1].twist_variances.vx >= 1e6 and "silent" in drive.words
    drive.silence(None)
    drive.run(2, 0.3)
    assert drive.error[0] < 0.05 and drive.estimates[-1].is_measured


@pytest.mark.parametrize("fault", ["reset", "spike", "nan"])
def test_a_wild_message_leaves_no_trace(fault):
    def spoil(sensor, message):
        if sensor == "odometry" and fault == "reset":
            message.pose.pose.position.x -= 5.0
        elif sensor == "odometry" and drive.base.time < 2.05:
            message.twist.twist.angular.z = -143.0 if fault == "spike" else math.nan
        return message

    drive = Drive(ROBOT.changed("sensors", imu=None))
    drive.run(2, 0.3, 0.5)
    drive.spoil = spoil
    drive.run(1, 0.3, 0.5)
    assert max(drive.error) < 0.03 and max(abs(each.twist.wz) for each in drive.estimates) < 0.7


@pytest.mark.parametrize("change", ["model", "clock"])
def test_the_pose_goes_on_across_a_change(change):
    drive = Drive()
    drive.run(3, 0.3, 0.5)
    if change == "model":
        drive.feed = Feed(drive.feed.roles, calibrated(), drive.feed.settings, earlier=drive.feed)
    else:
        drive.epoch -= 100
    drive.run(2, 0.3, 0.5)
    assert drive.largest_step < 0.05 and max(drive.error) < 0.08


def test_a_gap_just_after_a_change_of_model_is_bridged():
    drive = Drive()
    drive.run(3, 0.3, 0.5)
    drive.run(2)
    drive.feed = Feed(drive.feed.roles, calibrated(), drive.feed.settings, earlier=drive.feed)
    drive.spoil = lambda sensor, message: None
    drive.run(3)
    drive.spoil = lambda sensor, message: message
    drive.run(1)
    assert max(drive.error) < 0.03 and drive.estimates[-1].pose_covariance[0, 0] < 0.05**2


def test_an_odometry_that_only_echoes_is_named():
    robot = spoilt("open_loop", 0)
    drive = Drive(robot, calibrate(driven_log(robot, 0, 30.0)).result)
    follow(drive)
    assert "only repeats the commands" in drive.words and drive.error[0] < 0.15


def test_a_model_that_gives_no_odometry_says_why(drive_result):
    base = calibrated().base
    columns = {role: role.replace(".", "_") for role in base.signals}
    for result, words in (
        (drive_result, "has no base"),
        (replace(calibrated(), base=replace(base, signals={})), "without an odometry"),
        (replace(calibrated(), base=replace(base, signals=columns)), "from a table"),
    ):
        assert words in why_not_live(result)
