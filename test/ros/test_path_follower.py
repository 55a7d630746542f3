"""The example path follower beside the identifier and the estimator, on a simulated clock."""

import signal
import sys
import time

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist
from multirate_id.msg import OutputEstimate
from nav_msgs.msg import Odometry, Path
from rosgraph_msgs.msg import Clock

from multirate_id import planar
from multirate_id.control.predictive.route import Route
from multirate_id.ros.messages.models import time_msg
from multirate_id.ros.sim_topics import SimTopics
from multirate_id.signals.names import header_stamp
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.sensors import Sensors
from rigs.ros.drive import SIM_START
from test.control.test_path_follower import BENDS
from test.learning.drives import ROBOT, ordinary
from test.ros.harness import Spec, started, wait_for

SIMULATED = {"use_sim_time": True}


class Base:
    """It obeys /command. Its clock waits for the estimates, and for commands while it moves."""

    def __init__(self, probe):
        self.body, self.time = SimulatedBase(ROBOT.base), SIM_START
        self._sensors = Sensors(self.body, ROBOT.sensors, None, 0)
        self._topics = SimTopics(probe, self._sensors, {"odometry": "/odometry", "imu": "/imu"})
        self._clock = probe.create_publisher(Clock, "/clock", 10)
        self.poses = probe.collect(Odometry, "/estimator/odometry")
        self.outputs = probe.collect(OutputEstimate, "/estimator/outputs")
        self.command, self._commanded, self.places = planar.Twist(), self.time, []
        probe.create_subscription(Twist, "/command", self._obey, 10)

    def _obey(self, message):
        self.command = planar.Twist(message.linear.x, 0.0, message.angular.z)
        self._commanded = self.time

    def _is_followed(self):
        times = [header_stamp(each[-1]) for each in (self.poses, self.outputs) if each]
        return min([*times, self._commanded if any(self.command) else self.time]) > self.time - 0.05

    def run(self, until, seconds):
        end = self.time + seconds
        while not until():
            assert self.time < end, "timed out"
            self.body.receive(self.command)
            self.body.step()
            self.places.append(self.body.position)
            self.time = round(self.time + STEP, 9)
            self._topics.publish(self._sensors.read(self.time))
            self._clock.publish(Clock(clock=time_msg(self.time)))
            patience = time.monotonic() + 1.0
            time.sleep(0.003)
            while not self._is_followed() and time.monotonic() < patience:
                time.sleep(0.001)


def path_msg(places, frame):
    path = Path(poses=[PoseStamped() for _ in places])
    path.header.frame_id = frame
    for pose, place in zip(path.poses, places, strict=True):
        pose.pose.position.x, pose.pose.position.y = place.real, place.imag
    return path


def test_the_example_follows_a_path_and_stops_when_it_ends(probe, root, tmp_path):
    ordinary()[1].result.save(tmp_path / "model.json")
    shared = SIMULATED | {"model_file": str(tmp_path)}
    settings = Spec("path_follower", SIMULATED | {"speed": 0.3}).arguments()
    base, paths = Base(probe), probe.create_publisher(Path, "/path", 1)
    with (
        started(Spec("identifier", shared)),
        started(Spec("estimator", shared)),
        started([sys.executable, root / "examples/path_follower.py", *settings]) as example,
    ):
        wait_for(lambda: "There is no path" in example.output)
        assert "avoids no obstacles" in example.output
        base.run(
            lambda: (
                min(len(base.outputs), len(base.poses)) > 100 and probe.count_publishers("/command")
            ),
            60.0,
        )

        def is_refused():
            paths.publish(path_msg(BENDS[:5], "map"))  # again, until DDS has joined all up
            return "The path is in 'map', and not in 'odom'" in example.output

        base.run(is_refused, 60.0)
        assert not any(base.places)

        paths.publish(path_msg(BENDS, "odom"))
        base.run(lambda: "The robot has arrived" in example.output, 40.0)
        route = Route(BENDS, 0.3, 1.0, 1.0)
        assert max(abs(route.offset(planar.Pose(each)).aside) for each in base.places) < 0.05
        assert abs(base.places[-1] - BENDS[-1]) < 0.08

        ahead = BENDS[-1] + np.array([0, 2]) * np.exp(1j * base.body.yaw)
        paths.publish(path_msg(ahead, "odom"))
        base.run(lambda: base.command.vx > 0.2, 10.0)
        assert example.stop(signal.SIGHUP) == 0
        wait_for(lambda: not any(base.command))
