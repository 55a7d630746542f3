"""Lidars, poses, GPS receivers, tilt, and several sensors of a kind."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fusion import trips
from multirate_id.base.data.motion import rms
from multirate_id.planar import Twist
from multirate_id.signals.grid import Samples
from multirate_id.simulation.driving import EPOCH
from multirate_id.simulation.room import Room, box
from rigs.fusion import drives

ROBOT = drives.robot_of(3).changed(radius=1.08)


def end_error(messages, truth, **settings):
    estimates = drives.estimated(messages, None, **settings)
    return drives.scored(estimates, truth), estimates


@pytest.mark.parametrize("sweeps", [-1, 0, 1])
def test_from_a_cold_start_a_lidar_removes_most_of_the_drift(sweeps):
    messages, truth = drives.drive(ROBOT.changed("lidar", sweeps=sweeps), 0, 20.0)
    paths = [
        np.array([e.pose.place for e in drives.estimated(own, None)][-400:])
        for own in (messages, [each for each in messages if each.source != "scan"])
    ]
    true = (truth[:, 0] + 1j * truth[:, 1])[::-4][:400][::-1]
    seeing, blind = (np.abs(path - true).mean() for path in paths)
    assert seeing < blind / 2


def test_a_lidar_holds_the_pose_while_the_wheels_spin():
    def carry(time, base):
        return Twist() if 8 < time < 12 else None

    score, _ = end_error(*drives.drive(ROBOT, 0, 16.0, carry))
    assert "slipping" in score.codes and score.error[0] < 0.15


def test_a_corridor_says_nothing_along_itself():
    robot = ROBOT._replace(room=Room.of(box(0j, 400 + 14j))).changed("lidar", reach=12)
    score, estimates = end_error(*drives.drive(robot, 0, 15.0))
    assert score.covered > 0.9 and not score.codes
    along, across = np.mean([e.pose_covariance.diagonal()[:2] for e in estimates], axis=0)
    assert along > 2 * across


def test_a_localisers_jump_moves_the_map_and_not_the_odometry():
    def jump(time, message):
        message.pose.position.x += 3.0

    robot = drives.without_lidar(ROBOT).changed("sensors", pose_period=0.2)
    messages, truth = drives.drive(robot, 0, 15.0)
    score, estimates = end_error(list(drives.spoilt(messages, "pose", 8.0, jump)), truth)
    before, last = estimates[150].in_map.pose, estimates[-1].in_map.pose
    assert not score.jumps and score.unwarned == 0
    assert abs(before.place - complex(*truth[604, :2])) < 0.1
    assert abs(last.place - 3 - complex(*truth[-1, :2])) < 0.1


def test_two_sound_gyros_outvote_a_third():
    messages, truth = drives.drive(drives.without_lidar(ROBOT), 0, 20.0)
    feed = drives.feed_for(["odometry", "imu"], None)
    roles = feed.roles | {
        role.replace("gyro", f"gyro{k}"): name.replace("/imu", f"/imu{k}")
        for role, name in feed.roles.items()
        for k in (2, 3)
        if role.startswith("gyro")
    }
    feed = drives.Feed(roles, None, feed.settings)
    player = drives.Player(feed, (estimates := []).append)
    for time, source, message in messages:
        if source == "odometry":
            player.add("/odometry", message, time)
        for name in ("imu", "imu2", "imu3") * (source == "imu"):
            own = copy.deepcopy(message)
            own.header.frame_id = name
            own.angular_velocity.z *= -1 if name == "imu" and time > EPOCH + 8 else 1
            player.add(f"/{name}", own, time)
    score = drives.scored(estimates, truth)
    words = {e.warnings.get("sensors_disagree", "")[:9] for e in estimates}
    assert score.error[1] < 0.15 and "/imu and " in words


@pytest.mark.parametrize("slope", [0.1, 0.25])
def test_a_ramp_is_no_distance_on_the_map(slope):
    def tilt(time, message):
        force = message.linear_acceleration
        force.x, force.z = force.x + 9.81 * math.sin(slope), 9.81 * math.cos(slope)

    def way(messages):
        return np.abs(np.diff([e.pose.place for e in drives.estimated(messages, None)])).sum()

    messages, _ = drives.drive(drives.without_lidar(ROBOT), 0, 15.0)
    shorter = way(list(drives.spoilt(messages, "imu", 0.0, tilt))) / way(messages)
    assert 1 - shorter == pytest.approx(1 - math.cos(slope), rel=0.3)


def outdoors(lever=0.0, seconds=200.0, scale=1.05):
    """Wide bends at 1 m/s, whose heading starts at 2 rad."""
    rng, times = np.random.default_rng(0), np.arange(0, seconds, 0.1)
    turn = 0.15 * np.sin(times / 9)
    yaw = 2 + 0.1 * np.cumsum(turn)
    places = 0.1 * np.cumsum(np.exp(1j * yaw))
    fixes = places + lever * np.exp(1j * yaw) + rng.normal(0, 0.3, (len(times), 2)) @ [1, 1j]
    speed, wheels, gyro = (
        Samples(times, each + rng.normal(0, 0.003, len(times)))
        for each in (1 / scale, 1.1 * turn, turn + 0.002)
    )
    fixes, truth = Samples(times[::5], fixes[::5]), Samples(times, places)
    return trips.Trip("", speed, wheels, gyro, Samples(times, yaw), False, fixes, 0.4, truth, lever)


@pytest.mark.parametrize("lever", [0.0, 1.5])
def test_a_gps_gives_the_heading_from_motion_and_the_place_of_the_base(lever):
    track, _, warned = trips.ours(trip := outdoors(lever, 100.0))
    assert rms(trips.errors(track, trip.truth).values) < 0.3 and not warned.any()


@pytest.mark.parametrize("wild", [0.02, 0.15])
def test_it_bears_a_gap_and_wild_fixes(wild):
    trip = trips.spoilt(outdoors(), 100, 60, wild)
    track, covariances, warned = trips.ours(trip)
    errors = trips.errors(track, trip.truth)
    assert np.abs(errors.values).max() < 5 and abs(errors.values[-1]) < 0.5
    assert trips.coverage(track, covariances, trip.truth) > 0.9
    assert warned[(track.times > 105) & (track.times < 160)].all()


def test_a_lidar_alone_gives_an_odometry():
    robot = ROBOT._replace(sensors=replace(ROBOT.sensors, imu=None))
    messages, truth = drives.drive(robot, 0, 15.0)
    score, _ = end_error([each for each in messages if each.source != "odometry"], truth)
    assert score.error[0] < 0.1 and score.error[1] < 0.05


@pytest.mark.parametrize("seconds", [3, 8, 20])
def test_a_run_of_wild_fixes_before_an_outage_is_not_believed(seconds):
    trip = outdoors(seconds=140.0)
    times, places = trip.fixes
    kept = times < 90 + seconds
    trip = trip._replace(fixes=Samples(times[kept], (places + 60 * (times > 90))[kept]))
    assert abs(trips.errors(trips.ours(trip)[0], trip.truth).values[-1]) < 5


def test_a_receiver_that_stands_while_the_robot_drives_is_named_and_then_found_again():
    trip = outdoors(seconds=170.0)._replace(deviation=2.0)
    times, places = trip.fixes
    stands = (times > 80) & (times < 120)
    places = np.where(stands, places[stands][0] + 0.01 * (places - places[stands][0]), places)
    track, _, warned = trips.ours(trip._replace(fixes=Samples(times, places)))
    assert warned[(track.times > 80) & (track.times < 110)].any()
    assert abs(trips.errors(track, trip.truth).values[-1]) < 3
