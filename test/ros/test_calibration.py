"""The calibration node, on a MuJoCo robot."""

import re
import signal
from contextlib import contextmanager

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Twist, Vector3
from multirate_id.action import Calibrate
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from sensor_msgs.msg import Joy
from visualization_msgs.msg import MarkerArray

import multirate_id as mid
from benchmarks.calibrate import downstream
from benchmarks.calibrate import node as calibration
from benchmarks.calibrate.node import GOALS, Trial
from multirate_id.ros.support.qos import LATCHED
from multirate_id.simulation.room import Room, box
from rigs.mujoco_robots import DIFFERENTIAL
from rigs.ros.base import RosBase
from rigs.ros.drive import PATIENCE
from test.calibration.robots import SEEING
from test.ros.harness import WARN, Spec, started

GOAL = GOALS[DIFFERENTIAL]
ROOM = Room.of(box(0.5j, 7 + 5j), box(2.5 + 1j, 0.6 + 0.9j))


class Session:
    def __init__(self, probe, robot=DIFFERENTIAL, **options):
        self.probe, self.base = probe, RosBase(probe, robot, 0, **options)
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
        self.wait(lambda: self.base.body.velocity[0] > 0.05)
        return handle

    def stands(self):
        self.wait(lambda: not any(self.base.commands[-1][1]))
        later = self.base.time + 1
        self.wait(lambda: self.base.time > later)
        return not any(self.base.commands[-1][1]) and abs(self.base.body.velocity[0]) < 1e-3


@contextmanager
def running(probe, folder, parameters=(), **options):
    parameters = {"use_sim_time": True, "out": str(folder)} | dict(parameters)
    with started(Spec("calibration", parameters)) as process:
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
    assert re.fullmatch(r".* \(\d+%, about \d+ s left\)", session.feedback[30].feedback.stage)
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
    assert (result.shared or result.limits[1]).lead  # without it, the dead time comes out too short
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
    with running(probe, tmp_path / "out", robot=SEEING, room=ROOM) as (session, _):
        handle = session.move()
        assert "already running" in session.outcome(session.send(**GOAL)).result.message
        handle.cancel_goal_async()
        assert session.outcome(handle).status == GoalStatus.STATUS_CANCELED and session.stands()
        assert (tmp_path / "out/recording.csv").exists()

        def stopped_by(cause):
            handle = session.send(**GOAL)
            session.wait(lambda: session.base.body.velocity[0] > 0.05)
            cause()
            outcome = session.outcome(handle)
            assert outcome.status == GoalStatus.STATUS_ABORTED and session.stands()
            return outcome.result.message

        assert "on request" in stopped_by(lambda: probe.call("/calibration/stop"))
        assert "/imu/data is silent" in stopped_by(lambda: session.base.silent.add("imu"))
        session.base.silent.clear()
        assert "/scan" in stopped_by(lambda: session.base.silent.add("scan"))
        session.base.silent.clear()
        rival = probe.create_publisher(Twist, "/cmd_vel", 1)
        assert "Another node" in stopped_by(lambda: rival.publish(Twist(linear=Vector3(y=0.01))))


def test_a_signal_stops_it_and_keeps_what_was_driven(probe, tmp_path):
    with running(probe, tmp_path) as (session, process):
        session.move()
        process.send_signal(signal.SIGHUP)
        session.wait(lambda: process.poll() is not None)
        assert process.returncode == 0
        assert session.stands() and (tmp_path / "recording.csv").exists()


def test_it_asks_the_controller_obeys_the_dead_man_and_names_a_fault(probe, tmp_path):
    for name, value in {"wheel_separation": 0.3, "open_loop": True}.items():
        probe.declare_parameter(name, value)
    joy, buttons = probe.create_publisher(Joy, "/joy", 1), [0, 0]
    drawn = probe.collect(MarkerArray, "/calibration/markers", LATCHED)
    robot, given = SEEING.changed(wiring=(1, -1)), {"deadman": "/joy:buttons[1]"}
    with running(probe, tmp_path, given, robot=robot, room=ROOM) as (session, _):
        base = session.base
        base.each_step = lambda: joy.publish(Joy(buttons=buttons))
        session.shows("/probe, with open_loop on")
        handle = session.send(**GOAL)
        session.shows("paused until button 1 of /joy is held")
        assert not any(any(command) for _, command in base.commands)
        buttons[1] = 1
        session.wait(lambda: base.commands[-1][1].vx > 0.03)
        buttons[1] = 0
        assert session.stands()
        buttons[1] = 1
        result = session.outcome(handle).result
    assert not result.success and "[wheel_reversed]" in result.message and base.farthest < 0.3
    assert mid.load(tmp_path / "model.json").base.has("wheel_reversed")
    shown = {marker.ns: marker for marker in drawn[-1].markers}
    circle = np.array([complex(point.x, point.y) for point in shown["circle"].points[1:]])
    assert np.abs(circle - circle.mean()) == pytest.approx(1.5) and shown["path"].points
    assert "one wheel turns backwards" in shown["stage"].text


def test_the_owner_is_told_if_the_robot_does_not_stop(probe, tmp_path):
    with running(probe, tmp_path, robot=SEEING) as (session, _):
        handle = session.move()
        session.base.body.design = SEEING.changed(outranked=True).base  # it keeps its last command
        handle.cancel_goal_async()
        assert "STILL MOVING" in session.outcome(handle).result.message
