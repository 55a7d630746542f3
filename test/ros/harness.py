"""Real nodes in processes of their own, and a node that watches them."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from multirate_id.msg import PolytopeModel
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from multirate_id.ros import LATCHED, polytope_from_msg
from multirate_id.signals.names import header_stamp
from multirate_id.simulation import true_fit
from rigs.ros.drive import PATIENCE, RosDrive
from rigs.stack.processes import spun

OK, WARN, ERROR = 0, 1, 2
LEAD = 1.0  # seconds by which the clock may be ahead of an identifier's last report
SIGNALS = {
    "inputs": ["cmd_vel:linear.x", "cmd_vel:angular.z"],
    "outputs": ["odom:twist.twist.linear.x", "imu:angular_velocity.z"],
}


@dataclass
class Spec:
    """How to start a node, from a subprocess or from a launch description."""

    executable: str
    parameters: dict = field(default_factory=dict)
    namespace: str = "/"
    remappings: tuple = ()

    def arguments(self):
        words = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        words += [w for old, new in self.remappings for w in ("-r", f"{old}:={new}")]
        return words + [
            w for k, v in self.parameters.items() for w in ("-p", f"{k}:={json.dumps(v)}")
        ]


def identifier(*where, **parameters):
    defaults = {**SIGNALS, "use_sim_time": True, "control_rate": 100, "window": 20}
    return Spec("identifier", defaults | parameters, *where)


def wait_for(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return value


class Process(subprocess.Popen):
    def __init__(self, command, log):
        self._log = Path(log)
        with self._log.open("w") as file:
            super().__init__(command, stdout=file, stderr=subprocess.STDOUT)

    @property
    def output(self):
        return self._log.read_text()

    def stop(self, number=signal.SIGINT):
        self.send_signal(number)
        return self.wait(PATIENCE)


@contextmanager
def started(what):
    """Run a Spec or a command, and end it by its id."""
    if isinstance(what, Spec):
        what = [sys.executable, "-m", f"multirate_id.ros.{what.executable}", *what.arguments()]
    with tempfile.TemporaryDirectory() as folder:
        process = Process(what, f"{folder}/log")
        try:
            yield process
        finally:
            try:
                process.stop()
            finally:
                process.kill()
                process.wait()
                print(process.output)


class Probe(Node):
    def __init__(self, context):
        super().__init__("probe", context=context)
        self.diagnostics, self.reports, self._identifiers = {}, Counter(), {}
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def _on_diagnostics(self, array):
        self.diagnostics |= {status.name: status for status in array.status}
        node = array.status[0].hardware_id
        self.reports[node] += 1
        for pair in (pair for status in array.status for pair in status.values):
            if pair.key == "running":
                self._identifiers = self._identifiers | {node: (header_stamp(array), pair.value)}

    def identifiers_follow(self, now):
        """Tell whether every identifier has got this far, and has no run in progress."""
        states = self._identifiers.values()
        return states and all(abs(now - at) < LEAD and busy == "False" for at, busy in states)

    def next_report(self, node):
        """Wait for diagnostics that the node put together after this call."""
        count = self.reports[node]
        wait_for(lambda: self.reports[node] > count + 1)

    def collect(self, kind, topic, qos=1000):
        messages = []
        self.create_subscription(kind, topic, messages.append, qos)
        return messages

    def polytopes(self, namespace=""):
        return self.collect(PolytopeModel, f"{namespace}/multirate_id/polytope", LATCHED)

    def says(self, subject, words, level=None, node="multirate_id"):
        """Return a condition: the latest diagnostics of a subject hold these words."""

        def condition():
            status = self.diagnostics.get(f"{node}: {subject}")
            return status and words in status.message and level in (None, ord(status.level))

        return condition

    def value(self, subject, key):
        status = self.diagnostics.get(f"multirate_id: {subject}")
        return status and {pair.key: pair.value for pair in status.values}.get(key)

    def drive(self, found=True, **options):
        """Return a robot whose clock waits for the identifiers, once its subscribers have it."""
        robot = RosDrive(self, **options)
        robot.followers.append(self.identifiers_follow)
        publishers = robot.publishers.values() if found else ()
        wait_for(lambda: all(p.get_subscription_count() for p in publishers))
        return robot

    def call(self, name, kind=Trigger, **request):
        client = self.create_client(kind, name)
        assert client.wait_for_service(PATIENCE)
        time.sleep(0.2)  # DDS has no event for the server having matched the reply's path
        future = client.call_async(kind.Request(**request))
        wait_for(future.done)
        return future.result()

    def set(self, node, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(f"{node}/set_parameters", SetParameters, parameters=parameters).results[0]


def probing():
    return spun(Probe)


def fit(message, plant):
    """Return the worse output's FIT of a polytope message's centroid against the true plant."""
    return true_fit(polytope_from_msg(message).centroid, plant, hold=7).min()


def learn(robot, polytopes, least=90, seconds=120):
    """Drive until a model of that FIT is published."""
    scores = {}

    def good():
        if polytopes and len(polytopes) not in scores:
            scores[len(polytopes)] = fit(
                polytopes[-1], robot.plant.replace(B=robot.gain * robot.plant.B)
            )
        return scores.get(len(polytopes), 0) >= least

    assert robot.run(seconds, until=good), scores
