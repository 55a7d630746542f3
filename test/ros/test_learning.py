"""With no configuration, the nodes find a base, learn it, and never move it."""

import json
import time
import urllib.request

import numpy as np
import pytest
from geometry_msgs.msg import Twist, Vector3
from multirate_id.msg import BaseModel, PolytopeModel
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from multirate_id import planar
from multirate_id.ros import LATCHED, polytope_from_msg, robot_has_changed
from multirate_id.ros.messages.models import time_msg
from multirate_id.ros.sim_topics import SimTopics
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.sensors import Sensors
from rigs.learning import by_hand
from rigs.ros.drive import SIM_START
from test.dashboard.browser import free_port
from test.learning.drives import ROBOT
from test.ros.harness import ERROR, OK, WARN, Spec, started, wait_for
from test.ros.test_launch_scenarios import LAUNCH
from test.ros.test_launch_scenarios import pytestmark as needs_launch

SIMULATED = {"use_sim_time": True}


class Joystick:
    """A robot in a namespace, driven by hand."""

    def __init__(self, probe, namespace="", robot=ROBOT):
        self.body, self._hand = SimulatedBase(robot.base), by_hand(robot, 0, 300.0)
        self._sensors = Sensors(self.body, robot.sensors, None, 0)
        names = {"odometry": f"{namespace}/odom", "imu": f"{namespace}/imu"}
        self._topics = SimTopics(probe, self._sensors, names)
        self.commands = probe.create_publisher(Twist, f"{namespace}/cmd_vel", 10)
        self.bases = probe.collect(BaseModel, f"{namespace}/multirate_id/base", LATCHED)
        self.polytopes = probe.polytopes(namespace)
        self.poses = probe.collect(Odometry, f"{namespace}/estimator/odometry", 5_000)

    def step(self, now):
        if round(self.body.time / STEP) % 5 == 0:
            self.body.receive(told := self._hand(self.body.time, planar.Pose()))
            self.commands.publish(Twist(linear=Vector3(x=told.vx), angular=Vector3(z=told.wz)))
        self.body.step()
        self._topics.publish(self._sensors.read(now + STEP))

    def figure(self, name):
        figures = self.bases[-1].figures if self.bases else ()
        return next((each.value for each in figures if each.name == name), np.nan)


class World:
    """Its clock waits for the identifiers, so that a busy computer changes nothing."""

    def __init__(self, probe, *robots):
        self.probe, self.robots, self.time = probe, robots, SIM_START
        self._clock = probe.create_publisher(Clock, "/clock", 10)

    def run(self, until, seconds=60.0):
        end = self.time + seconds
        while not until():
            assert self.time < end, "timed out"
            for robot in self.robots:
                robot.step(self.time)
            self.time = round(self.time + STEP, 9)
            self._clock.publish(Clock(clock=time_msg(self.time)))
            time.sleep(0.002)
            patience = time.monotonic() + 0.5
            while not self.probe.identifiers_follow(self.time) and time.monotonic() < patience:
                time.sleep(0.005)

    def wait_for_the_nodes(self):
        wait_for(lambda: all(robot.bases and robot.bases[-1].roles for robot in self.robots))
        wait_for(lambda: all(robot.commands.get_subscription_count() for robot in self.robots))


def page(port, path="live"):
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/{path}", timeout=30) as reply:
        return reply.read().decode()


def test_a_base_is_found_learnt_followed_shown_and_remembered(probe, tmp_path):
    learning, port = SIMULATED | {"model_file": str(tmp_path / "learnt.json")}, free_port()
    cyclic = probe.collect(PolytopeModel, "/multirate_id/cyclic", LATCHED)
    with started(Spec("dashboard", SIMULATED | {"port": port})) as dashboard:
        wait_for(lambda: "The dashboard is on" in dashboard.output)
        assert "No nodes yet" in page(port)
        with started(Spec("identifier", learning)), started(Spec("estimator", SIMULATED)):
            wait_for(probe.says("base", "Nothing shows how far", WARN))
            wait_for(lambda: "No robot yet" in page(port))
            world = World(probe, robot := Joystick(probe, robot=ROBOT.changed(grip=0.8)))
            world.wait_for_the_nodes()
            world.run(lambda: robot.bases[-1].evidence > 30 and robot.polytopes and cyclic)
            assert probe.says("base", "/cmd_vel (command), /imu (gyro), /odom (odometry)", OK)()
            assert robot.figure("odometry.wz_scale") == pytest.approx(0.8, abs=0.01)
            assert robot.bases[-1].learnt == 1 and len(cyclic[-1].vertices) == 3
            assert polytope_from_msg(cyclic[-1]).centroid.dt == pytest.approx(0.1)
            assert all(w in page(port) for w in ("100% is learnt", "nav2.yaml", "The path"))
            assert json.loads(page(port, "model.json"))["bounded"]

            robot.body.weaken(0.7, 0.7)
            world.run(lambda: robot_has_changed(robot.polytopes[-1].centroid), 16.0)
            wait_for(lambda: "The robot has changed" in page(port))
            places = [complex(p.x, p.y) for p in (each.pose.pose.position for each in robot.poses)]
            assert abs(places[-1] - robot.body.position) < 0.5
            assert probe.count_publishers("/cmd_vel") == 1
        wait_for(lambda: "The nodes have gone" in page(port))

    with started(Spec("identifier", learning)):
        robot.bases.clear()
        world.wait_for_the_nodes()
        world.run(lambda: robot.polytopes[-1].centroid.restored, 10.0)
        wait_for(lambda: any(each.code == "robot_changed" for each in robot.bases[-1].findings))


def test_of_two_bases_it_asks_which_is_meant(probe):
    robots = [Joystick(probe, name) for name in ("/left", "/right")]
    with started(Spec("identifier")):
        wait_for(probe.says("base", "Which base is meant", ERROR))
    assert not any(robot.commands.get_subscription_count() for robot in robots)


@needs_launch
def test_two_robots_are_launched_in_their_namespaces(probe, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    grips = {"a": 1.0, "b": 0.7}
    robots = [Joystick(probe, f"/{name}", ROBOT.changed(grip=g)) for name, g in grips.items()]
    first, second = (
        [*LAUNCH, "fusion.launch.py", f"namespace:={name}", "use_sim_time:=true", "publish_tf:=1"]
        for name in grips
    )
    with started([*first, "dashboard:=true"]) as process, started(second):
        world = World(probe, *robots)
        world.wait_for_the_nodes()
        world.run(lambda: all(robot.polytopes and robot.poses for robot in robots))
        for robot, grip in zip(robots, grips.values(), strict=True):
            wait_for(lambda robot=robot: robot.bases[-1].revision)
            assert robot.figure("wz.gain") == pytest.approx(grip, abs=0.05)
        assert "/a/odom" in page(8750) and "/b/odom" not in page(8750)
        assert process.stop() == 0
    assert len(list(tmp_path.glob("?.multirate_id.simulated.evidence.npz"))) == 2
