"""The calibration node, on a MuJoCo robot."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Twist, Vector3
from multirate_id.action import Calibrate
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient

import multirate_id as mid
from benchmarks import calibration, downstream
from benchmarks.calibration import GOALS, Trial
from benchmarks.mujoco_robots import DIFFERENTIAL
from benchmarks.ros_base import RosBase
from benchmarks.ros_drive import PATIENCE
from multirate_id.simulation.room import Room, box
from test.ros.harness import WARN, Spec, started

GOAL = GOALS[DIFFERENTIAL]
ROOM = Room.of(box(0.5j, 7 + 5j), box(2.5 + 1j, 0.6 + 0.9j))


class Session:
    def __init__(self, probe, **options):
        self.probe, self.base = probe, RosBase(probe, DIFFERENTIAL, 0, **options)
        self.client, self.feedback = ActionClient(probe, Calibrate, "/calibrate"), []

    def wait(self, condition):
        self.base.run(condition, 3 * PATIENCE)

    def shows(self, words, level=None):
        self.wait(self.probe.says("calibration", words, level, node="calibration"))

    def send(self, **goal):
        self.wait(self.client.server_is_ready)
        self.wait(
            (sent := self.client.send_goal_async(Calibrate.Goal(**goal), self.feedback.append)).done
        )
        return sent.result()

    def outcome(self, handle):
        self.wait((answer := handle.get_result_async()).done)
        return answer.result()

    def move(self):
        self.shows("Waiting")
        handle = self.send(**GOAL)
        self.wait(lambda: self.base.robot.velocity[0] > 0.05)
        return handle

    def stands(self):
        self.wait(lambda: self.base.commands[-1][1:3] == (0, 0))
        later = self.base.time + 1
        self.wait(lambda: self.base.time > later)
        return self.base.commands[-1][1:3] == (0, 0) and abs(self.base.robot.velocity[0]) < 1e-3


@contextmanager
def running(probe, folder, **options):
    with started(Spec("calibration", {"use_sim_time": True, "out": str(folder)})) as process:
        yield Session(probe, **options), process


def test_from_a_new_robot_to_its_parameters(probe, tmp_path, cli):
    with running(probe, tmp_path, controller="/diff_drive_controller", room=ROOM) as (session, _):
        session.shows("/diff_drive_controller/cmd_vel (TwistStamped)")
        assert not session.base.commands
        outcome = session.outcome(session.send(**GOAL))
        session.shows("speeding up")
    assert outcome.status == GoalStatus.STATUS_SUCCEEDED and outcome.result.success
    assert outcome.result.folder == str(tmp_path) and "speeding up" in outcome.result.message
    assert {
        "report.html",
        "nav2.yaml",
        "diff_drive.yaml",
        "robot_localization.yaml",
        "pid.yaml",
    } < {path.name for path in tmp_path.iterdir()}
    stages = " ".join(dict.fromkeys(each.feedback.stage for each in session.feedback))
    assert stages.index("ramps") < stages.index("steps") < stages.index("random")
    result, driven = mid.load(tmp_path / "model.json"), session.feedback[-1].feedback.driven
    assert result.bounded and driven <= 90 and session.base.farthest < 1.5

    assert result.base.witness == "scan" and not result.base.findings
    assert result.base.figures["odometry.vx_scale"].value == pytest.approx(1, abs=0.01)
    assert cli("calibrate", tmp_path, "--out", tmp_path / "again")[0] == 0
    again = mid.load(tmp_path / "again/model.json").base.figures
    for name in ("odometry.vx_scale", "vx.top", "wz.speed_up"):
        assert again[name].value == pytest.approx(result.base.figures[name].value, rel=0.02)

    for axis, top in enumerate((GOAL["max_speed"], GOAL["max_turn"])):
        found, truth = downstream.found(result, axis), downstream.direct(DIFFERENTIAL, axis, top)
        assert abs(found.pop("dead_time") - truth.pop("dead_time")) <= 2 * downstream.DT
        assert found == pytest.approx(truth, rel=0.1)
    assert result.limits[1].lead  # without it, the dead time comes out too short
    trial = Trial(DIFFERENTIAL, 0, result, driven, session.base.farthest)
    swings = np.array([*calibration.pid_swings(trial)])
    assert len(swings) == 6 and swings.max() < 1 and swings[::3].max() < 0.01


def test_it_asks_and_needs_bounds_before_it_moves(probe, tmp_path):
    probe.create_publisher(Odometry, "/odometry/filtered", 1)
    with running(probe, tmp_path) as (session, _):
        session.shows("/odom or /odometry/filtered? Say so with odometry:=", WARN)
        assert (
            "Which is the base's odometry" in session.outcome(session.send(**GOAL)).result.message
        )
        assert probe.set("/calibration", "odometry", "odom").successful
        session.shows("Waiting")
        refused = session.outcome(session.send(max_speed=0.5))
        assert refused.status == GoalStatus.STATUS_ABORTED
        assert "State max_turn and radius" in refused.result.message
        assert (
            "must be a number"
            in session.outcome(session.send(**GOAL | {"radius": -1.0})).result.message
        )
        assert not session.base.commands and not any(tmp_path.iterdir())


def test_each_guard_stops_it(probe, tmp_path):
    with running(probe, tmp_path / "out") as (session, _):
        handle = session.move()
        assert "already running" in session.outcome(session.send(**GOAL)).result.message
        handle.cancel_goal_async()
        assert session.outcome(handle).status == GoalStatus.STATUS_CANCELED and session.stands()
        assert (tmp_path / "out/recording.csv").exists()

        def stopped_by(cause):
            handle = session.send(**GOAL)
            session.wait(lambda: session.base.robot.velocity[0] > 0.05)
            cause()
            outcome = session.outcome(handle)
            assert outcome.status == GoalStatus.STATUS_ABORTED and session.stands()
            return outcome.result.message

        assert "on request" in stopped_by(lambda: probe.call("/calibration/stop"))
        assert "/imu/data is silent" in stopped_by(lambda: session.base.silent.add("imu"))
        session.base.silent.clear()
        rival = probe.create_publisher(Twist, "/cmd_vel", 1)
        assert "Another node" in stopped_by(lambda: rival.publish(Twist(linear=Vector3(y=0.01))))


def test_a_signal_stops_it_and_keeps_what_was_driven(probe, tmp_path):
    with running(probe, tmp_path) as (session, process):
        session.move()
        assert process.stop(signal.SIGHUP) == 0
        assert session.stands() and (tmp_path / "recording.csv").exists()
