"""The path follower on a simulated base: it is precise, or else it stops."""

import math
from dataclasses import replace

import numpy as np
import pytest

from multirate_id.control.predictive.path_follower import PathFollower
from multirate_id.control.predictive.route import Route
from multirate_id.control.predictive.sideslip import Sideslip, SideslipEstimator
from multirate_id.control.predictive.steering import Agility, steered
from multirate_id.errors import DesignError, SettingsError
from multirate_id.learning.adapting import Change, adapted, slowed
from multirate_id.planar import Pose, Twist
from multirate_id.simulation.base import STEP, SimulatedBase
from test.learning.drives import ROBOT, ordinary

ORIGIN = Pose()
CURVATURES = np.repeat([0.0, 1.5, -1.5, 0.0], [25, 50, 60, 40])
BENDS = np.append(0, np.cumsum(0.02 * np.exp(0.02j * np.cumsum(CURVATURES))))


class Loop:
    """The pose that it reports is `lever` ahead of the wheels."""

    def __init__(self, start=ORIGIN, lever=0.0):
        self.result, self.lever = ordinary()[1].result, lever
        self.follower = PathFollower(self.result, 0.3, 0.5, 1.2)
        self.follower.mpc._deadline = math.inf
        self.base = SimulatedBase(ROBOT.base, 0, start.then(Pose(-lever)))
        self.places, self.commands, self.is_located, self.sign = [], [], True, 1.0

    def run(self, seconds):
        dt, base = self.result.centroid.dt, self.base
        for _ in range(round(seconds / dt)):
            pose = base.past[-1].pose.then(Pose(self.lever))
            self.follower.observe(base.time, [base.odometry()[0], base.gyro()], [0.0, 0.0])
            if self.is_located:
                self.follower.locate(base.time, pose)
            if (command := self.follower.step(base.time)) is not None:
                base.receive(Twist(self.sign * command[0], 0.0, command[1]))
                self.commands.append(command)
            self.places.append(pose.place)
            for _ in range(round(dt / STEP)):
                base.step()

    def offsets(self):
        route = Route(BENDS, 0.3, 1.0, 1.0)
        return np.abs([route.offset(Pose(each)).aside for each in self.places])


@pytest.mark.parametrize(("lever", "most"), [(0.0, 0.006), (0.15, 0.02)])
def test_it_follows_bends_and_stops_at_the_end(lever, most):
    (loop := Loop(lever=lever)).follower.follow(BENDS)
    loop.run(14.0)
    assert loop.follower.reason == "The robot has arrived." and not loop.commands[-1].any()
    assert loop.offsets().max() < most and abs(loop.places[-1] - BENDS[-1]) < 0.025
    assert (np.abs(loop.commands) <= [0.5, 1.2]).all()


def test_it_joins_a_path_from_its_side_and_takes_a_new_model_without_a_jump():
    (loop := Loop(Pose(0.3j, 0.3))).follower.follow(BENDS)
    loop.run(6.0)
    loop.follower.adopt(loop.follower.prepare(slowed(loop.result, 1.5)))
    count = len(loop.commands)
    loop.run(3.0)
    assert loop.offsets()[-100:].max() < 0.01
    assert np.abs(loop.commands[count] - loop.commands[count - 1]).max() < 0.02


@pytest.mark.parametrize("start", [Pose(0.6j), Pose(0j, 1.2), Pose(-0.7)])
def test_it_does_not_start_far_from_its_path(start):
    (loop := Loop(start)).follower.follow(BENDS[:20])
    loop.run(0.5)
    assert not loop.commands and "too far from the path" in loop.follower.reason


def test_a_quick_robot_behind_a_long_delay_is_not_taken_for_blocked():
    loop, later = Loop(), Change(np.eye(2), np.zeros(2), 0.4, 1.0, 20.0)
    loop.follower.adopt(loop.follower.prepare(adapted(loop.result, later)))
    loop.base.link_delay = 0.4
    loop.follower.follow(BENDS)
    loop.run(4.0)
    assert not loop.follower.reason and abs(loop.places[-1]) > 0.8


def test_it_waits_while_it_is_not_located():
    (loop := Loop()).follower.follow(BENDS)
    loop.run(1.0)
    loop.is_located = False
    loop.run(0.3)
    assert not loop.commands[-1].any() and "none arrive" in loop.follower.reason
    loop.is_located = True
    loop.run(1.5)
    assert loop.commands[-1][0] > 0.2


def test_a_robot_that_moves_against_its_model_is_stopped_for_good():
    (loop := Loop()).follower.follow(BENDS)
    loop.sign = -1.0
    loop.run(3.0)
    assert "against what its model predicts" in loop.follower.reason
    assert not loop.commands[-1].any() and abs(loop.places[-1]) < 0.4


@pytest.mark.parametrize("speed", [0.0, -0.3, math.nan])
def test_a_speed_that_is_not_forwards_is_refused(speed):
    with pytest.raises(SettingsError, match="above 0"):
        Route(BENDS, speed, 1.0, 1.0)


def test_bad_paths_and_models_are_refused():
    follower = Loop().follower
    for path in ([], [0j], [0j, complex(math.nan, 0)], [0j, 1e9]):
        with pytest.raises(SettingsError, match="must be finite"):
            follower.follow(path)
    with pytest.raises(DesignError, match="no bounded model"):
        follower.prepare(replace(follower.result, accepted=False))


@pytest.mark.parametrize("sway", [0.1, 0.2, 0.3, 0.5])
def test_a_robot_that_sways_does_not_fishtail(sway):
    speed, dt, turns = 0.35, 0.04, [0.0]
    route, pose = Route([0, 30], speed, 1.0, 1.0), Pose(0j, 0.2)
    slip = Sideslip(-sway / 2, 0.0, sway, 0.35)
    for _ in range(500):
        expected = np.tile([speed, turns[-1]], (50, 1))
        turn = steered(route, route.offset(pose), slip, Agility(0.0, 0.05), expected, dt)[1, 1]
        change = (turn - slip.lagged_turn) / slip.lag
        sideways = slip.lever * slip.lagged_turn + slip.sway * change
        pose = pose.then(Pose(dt * complex(speed, sideways), dt * turn))
        slip = slip._replace(lagged_turn=slip.lagged_turn + dt * change)
        turns.append(turn)
    assert np.abs(turns[250:]).max() < np.abs(turns).max() / 5


def test_sideslip_is_found_through_a_jump_of_the_pose():
    estimator, pose, rates = SideslipEstimator(), Pose(), 0.6 * np.sin(0.02 * np.arange(1_500))
    for k, (rate, change) in enumerate(zip(rates, np.gradient(rates, 0.02), strict=True)):
        twist = Twist(0.4, -0.1 * rate + 0.03 * 0.4 + 0.05 * change, rate)
        estimator.add(0.02 * k, pose, rate)
        pose = pose.after(twist, twist, 0.02).then(Pose(0.5j * (k == 700)))
    assert estimator.slip[:4] == pytest.approx((-0.1, 0.03, 0.05, 0.01), abs=0.003)
