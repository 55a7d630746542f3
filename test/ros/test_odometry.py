"""The estimator's fused odometry."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import Twist, Vector3
from multirate_id.msg import OutputEstimate
from nav_msgs.msg import Odometry

from benchmarks.fusion.topics import on_topics
from benchmarks.shared.ros_base import RosBase
from multirate_id.ros.inbox import message_class
from multirate_id.signals.names import header_stamp
from test.fusion.drives import ROBOT, calibrated
from test.ros.harness import ERROR, OK, WARN, Spec, started, wait_for
from test.ros.test_launch_scenarios import LAUNCH
from test.ros.test_launch_scenarios import pytestmark as needs_launch

TOPICS = {"/command": "/cmd_vel", "/odometry": "/odom", "/imu": "/imu/data"}


class Driven:
    def __init__(self, probe):
        self.probe, self.base = probe, RosBase(probe, ROBOT, 0)
        self.poses = probe.collect(Odometry, "/estimator/odometry")
        self._publisher, self._command = probe.create_publisher(Twist, "/cmd_vel", 10), Twist()
        self.base.each_step = lambda: self._publisher.publish(self._command)

    def run(self, seconds, speed=0.0, turn=0.0):
        self._command = Twist(linear=Vector3(x=speed), angular=Vector3(z=turn))
        end = self.base.time + seconds
        self.base.run(lambda: self.poses and header_stamp(self.poses[-1]) > end, 120)

    def shows(self, words, level, subject="odometry"):
        self.base.run(self.probe.says(subject, words, level, node="estimator"), 120)

    @property
    def error(self):
        place = self.poses[-1].pose.pose.position
        return abs(complex(place.x, place.y) - self.base.body.position)


@pytest.fixture
def folder(tmp_path):
    on_topics(calibrated(), TOPICS).save(tmp_path / "model.json")
    return str(tmp_path)


def test_from_a_calibration_to_an_odometry(probe, folder):
    robot = Driven(probe)
    with started(Spec("estimator", {"use_sim_time": True, "model_file": folder})):
        robot.shows("Fusing", OK)
        robot.run(3, 0.4, 0.5)
        assert robot.poses[-1].twist.twist.linear.x == pytest.approx(0.432, abs=0.02)
        robot.run(2)
        assert probe.set("/estimator", "model_file", f"{folder}/model.json").successful
        assert "Cannot read" in probe.set("/estimator", "model_file", "missing.json").reason
        robot.run(3)
        robot.run(3, 0.4, 0.5)
        robot.run(2)
        last = robot.poses[-1]
        assert robot.error < 0.05 and 0.002 < math.sqrt(last.pose.covariance[0]) < 0.05
        assert (last.header.frame_id, last.child_frame_id) == ("odom", "base_link")

        outputs = probe.collect(OutputEstimate, "/estimator/outputs")
        robot.base.run(lambda: outputs, 120)
        robot.base.silent = {"odometry"}
        robot.shows("/odom is silent", ERROR)


@needs_launch
def test_the_launch_file_needs_only_the_folder_and_notices_a_rival_transform(probe, folder):
    robot, kind = Driven(probe), message_class("tf2_msgs/msg/TFMessage")
    arguments = [f"calibration:={folder}", "publish_tf:=true", "use_sim_time:=true"]
    transforms = probe.collect(kind, "/tf")
    with started([*LAUNCH, "robot.launch.py", *arguments]) as process:
        robot.shows("Publishing odom -> base_link", OK, "tf")
        robot.run(3, 0.4)
        robot.run(2)
        (own,) = transforms[-1].transforms
        assert own.transform.translation.x == pytest.approx(robot.base.body.position.real, abs=0.03)
        own.transform.translation.x, rival = 7.0, probe.create_publisher(kind, "/tf", 10)
        probe.create_timer(0.05, lambda: rival.publish(kind(transforms=[own])))
        robot.shows("Another node also publishes", WARN, "tf")
        assert process.stop() == 0


def test_a_transform_that_cannot_be_published_is_explained(probe, drive_result, tmp_path):
    drive_result.save(path := tmp_path / "model.json")
    with started(Spec("estimator", {"model_file": str(path), "publish_tf": True})):
        wait_for(probe.says("odometry", "has no base", ERROR, node="estimator"))


def test_in_real_time_it_publishes_at_its_rate_and_ends_cleanly(probe, tmp_path):
    on_topics(calibrated(), {"/odometry": "/odom"}).save(tmp_path / "model.json")
    poses = probe.collect(Odometry, "/estimator/odometry")
    spec = Spec("estimator", {"model_file": str(tmp_path), "control_rate": 20})
    with started(Spec("sim_robot", {"robot": "turtlebot3"})), started(spec) as process:
        wait_for(lambda: len(poses) > 20)
        assert probe.set("/estimator", "model_file", str(tmp_path / "model.json")).successful
        count = len(poses)
        wait_for(lambda: len(poses) > count + 20)
        assert process.stop() == 0
    assert np.median(np.diff([header_stamp(each) for each in poses])) == pytest.approx(
        0.05, rel=0.3
    )
