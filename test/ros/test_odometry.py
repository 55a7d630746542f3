"""The estimator's fused odometry."""

import math
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped, Twist, Vector3
from multirate_id.msg import OutputEstimate, SensorStates
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix

from multirate_id.geodesy import LocalPlane
from multirate_id.ros import LATCHED
from multirate_id.ros.messages.models import time_msg
from multirate_id.ros.support.inbox import message_class
from multirate_id.signals.names import header_stamp
from rigs.fusion.topics import on_topics
from rigs.ros.base import RosBase
from rigs.stack.processes import missing
from test.fusion.drives import ROBOT, calibrated
from test.ros.harness import ERROR, OK, WARN, Spec, started, wait_for
from test.ros.test_launch_scenarios import LAUNCH
from test.ros.test_launch_scenarios import pytestmark as needs_launch

LEAD = 0.3  # seconds
PLANE = LocalPlane(47.0, 8.0)
TOPICS = {"/command": "/cmd_vel", "/odometry": "/odom", "/imu": "/imu/data"}


class Driven:
    def __init__(self, probe):
        self.probe, self.base = probe, RosBase(probe, ROBOT, 0)
        self.poses = probe.collect(Odometry, "/estimator/odometry")
        self._publisher, self._command = probe.create_publisher(Twist, "/cmd_vel", 10), Twist()
        self.base.each_step = self._each_step

    def _each_step(self):
        """The simulation waits for a node that is short of CPU, which would else lose messages."""
        self._publisher.publish(self._command)
        patience = time.monotonic() + 2
        while self.poses and LEAD < self.base.time - header_stamp(self.poses[-1]) < 2 * LEAD:
            if time.monotonic() > patience:
                break
            time.sleep(0.002)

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


class Rolling:
    """A base in a namespace that drives along x in real time, with an IMU and a GPS on request."""

    def __init__(self, probe, namespace="", child="base_link"):
        self.probe, self.namespace, self.child = probe, namespace, child
        self.speed, self.way, self.bias, self._time = 0.5, 0.0, 0.0, time.time()
        self._publishers, self._ticks = {}, 0
        self.poses = probe.collect(Odometry, f"{namespace}/estimator/odometry")
        self.add("odom", Odometry)
        probe.create_timer(0.02, self._tick)

    def add(self, topic, kind):
        publisher = self.probe.create_publisher(kind, f"{self.namespace}/{topic}", 10)
        self._publishers = self._publishers | {topic: publisher}

    def _tick(self):
        before, self._time, self._ticks = self._time, time.time(), self._ticks + 1
        self.way += self.speed * (self._time - before)
        odometry, imu = Odometry(child_frame_id=self.child), Imu()
        odometry.header.frame_id, odometry.header.stamp = "odom", time_msg(self._time)
        odometry.pose.pose.position.x, odometry.twist.twist.linear.x = self.way, self.speed
        imu.header.stamp, imu.linear_acceleration.z = odometry.header.stamp, 9.81
        imu.angular_velocity.z = self.bias + 0.002 * math.sin(self._ticks**2)
        fix = NavSatFix(position_covariance=0.0025 * np.eye(3).ravel())
        fix.status.status, fix.header.stamp = 0, odometry.header.stamp
        fix.latitude, fix.longitude = PLANE.degrees(1j * self.way)  # it drives north
        for topic, publisher in self._publishers.items():
            if topic != "fix" or self._ticks % 5 == 0:
                publisher.publish({"odom": odometry, "imu": imu, "fix": fix}[topic])

    @property
    def x(self):
        return self.poses[-1].pose.pose.position.x


def test_with_no_settings_it_finds_the_base_and_sensors_that_come_late(probe):
    robot, node = Rolling(probe, "/a"), "/a/estimator"
    Rolling(probe, "/b").add("imu", Imu)
    states, placed = (
        probe.collect(SensorStates, f"{node}/sensors"),
        probe.collect(Odometry, f"{node}/global"),
    )
    fixes = probe.collect(NavSatFix, f"{node}/fix")
    with started(Spec("estimator", {"datum": [47.0, 8.0]}, "/a")):
        wait_for(lambda: robot.poses and robot.x > 0.3 and states)
        assert [each.topic for each in states[-1].sensors] == ["/a/odom"] and not placed
        assert not probe.call(f"{node}/zero_gyro").success
        robot.add("imu", Imu)
        robot.add("fix", NavSatFix)
        wait_for(lambda: placed and placed[-1].pose.covariance[35] < 0.01)
        assert "at rest" in probe.call(f"{node}/zero_gyro").message
        robot.speed = 0.0
        wait_for(lambda: probe.call(f"{node}/zero_gyro").success)
        assert {each.role for each in states[-1].sensors} == {"odometry", "gyro", "gps"}
        assert all(each.rate > 3 and each.channels for each in states[-1].sensors)
        assert np.diff([each.pose.pose.position.x for each in robot.poses]).min() > -0.05
        assert placed[-1].header.frame_id == "map"
        assert placed[-1].pose.pose.position.y == pytest.approx(robot.way, abs=0.2)
        assert abs(PLANE.place(fixes[-1].latitude, fixes[-1].longitude) - 1j * robot.way) < 0.2

        request = PoseWithCovarianceStamped()
        request.pose.pose.position.x = 70.0
        setter = probe.create_publisher(PoseWithCovarianceStamped, f"{node}/set_pose", 1)
        wait_for(lambda: setter.publish(request) or abs(robot.x - 70) < 0.01)
        assert placed[-1].pose.pose.position.y == pytest.approx(robot.way, abs=0.2)
        assert probe.call(f"{node}/reset").success
        wait_for(lambda: abs(robot.x) < 0.01)


def test_of_two_bases_it_takes_neither(probe):
    robots = Rolling(probe, "/a"), Rolling(probe, "/b")
    wait_for(lambda: all(robot.way > 0.2 for robot in robots))
    with started(Spec("estimator")):
        wait_for(probe.says("odometry", "Which base is meant", ERROR, node="estimator"))


@pytest.mark.skipif(bool(missing("tf2_msgs")), reason=missing("tf2_msgs"))
def test_transforms_follow_the_namespace_and_give_no_frame_a_second_parent(probe):
    kind, robot = message_class("tf2_msgs/msg/TFMessage"), Rolling(probe, "/a")
    robot.add("fix", NavSatFix)
    static = TransformStamped(child_frame_id="base_link")
    static.header.frame_id, static.transform.translation.x = "base_footprint", 0.25
    probe.create_publisher(kind, "/a/tf_static", LATCHED).publish(kind(transforms=[static]))
    own, outside = probe.collect(kind, "/a/tf"), probe.collect(kind, "/tf")
    values = {"publish_tf": True, "publish_map_tf": True, "odom_frame": "local"}
    with started(Spec("estimator", values | {"transform_time_offset": 0.5}, "/a")):
        wait_for(probe.says("tf", "second parent", WARN, node="a/estimator"))
        wait_for(probe.says("map tf", "Publishing map -> local", OK, node="a/estimator"))
        robot.speed, count = 0.0, len(own)
        wait_for(lambda: len(own) > count + 100)
        last = {t.header.frame_id: t for message in own for t in message.transforms}
        assert last["local"].child_frame_id == "base_footprint" and not outside
        assert last["local"].transform.translation.x == pytest.approx(robot.x - 0.25, abs=0.01)
        assert header_stamp(last["local"]) > header_stamp(robot.poses[-1]) + 0.3
        assert last["map"].transform.rotation.z == pytest.approx(math.sqrt(0.5), abs=0.1)


@pytest.mark.skipif(bool(missing("robot_localization")), reason=missing("robot_localization"))
def test_from_ll_places_a_waypoint_in_the_map(probe):
    kind = message_class("robot_localization/srv/FromLL")
    Rolling(probe).add("fix", NavSatFix)
    point = kind.Request().ll_point
    point.latitude, point.longitude = PLANE.degrees(30 - 40j)
    with started(Spec("estimator", {"datum": [47.0, 8.0]})):
        place = probe.call("/fromLL", kind, ll_point=point).map_point
    assert (place.x, place.y) == pytest.approx((30, -40), abs=0.01)
