"""The controller node and the example, on a robot whose clock waits for their commands."""

import math
import signal
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from multirate_id.msg import OutputEstimate
from std_msgs.msg import Bool

from multirate_id.model.actuators import Limits
from multirate_id.model.ranges import Range
from multirate_id.ros import LATCHED
from multirate_id.signals.names import header_stamp
from rigs.ros.drive import PATIENCE, RosDrive
from rigs.stack.processes import missing
from test.ros.harness import SIGNALS, WARN, Spec, started, wait_for

SHARED = {"use_sim_time": True, "output_drift": 0.5}


class Loop:
    """A robot that obeys /cmd_vel, and a reference that is sent every tick."""

    def __init__(self, probe, command_type, reference_type):
        self.robot, self.reference = RosDrive(probe, speed=2.0, commanded=True), (0.0, 0.0)
        self._type, self._publisher = (
            reference_type,
            probe.create_publisher(reference_type, "/reference", 1),
        )
        self.commands, outputs = [], probe.collect(OutputEstimate, "/estimator/outputs")
        probe.create_subscription(command_type, "/cmd_vel", self._obey, 100)
        self.robot.followers.append(
            lambda now: not outputs or header_stamp(outputs[-1]) > now - 0.015
        )
        self.free = False  # whether the clock runs on without a command
        self.robot.followers.append(self._answered)

    def _obey(self, message):
        twist = getattr(message, "twist", message)
        self.commands.append(u := (twist.linear.x, twist.angular.z))
        self.robot.command, self._commanded = np.array(u), self.robot.time

    def _answered(self, now):
        """While the robot is driven, the clock waits for the next command or the stop."""
        return not self.robot.command.any() or now - self._commanded < 0.045 or self.free

    def run(self, seconds, until=lambda: False):
        def tick():
            message = self._type()
            twist = getattr(message, "twist", message)
            twist.linear.x, twist.angular.z = self.reference
            self._publisher.publish(message)
            return until()

        return self.robot.run(seconds, until=tick)

    @property
    def speed(self):
        return self.robot.truth[round(self.robot.time / 0.01)][0]


@pytest.mark.parametrize("program", ["node", "example"])
def test_it_tracks_and_stops_when_in_doubt(program, probe, drive_result, root, tmp_path):
    node = program == "node"
    inputs = [name.replace(":", ":twist.") if node else name for name in SIGNALS["inputs"]]
    replace(drive_result, inputs=tuple(inputs)).save(path := tmp_path / "model.json")
    source = Spec("identifier", SIGNALS | {"inputs": inputs, "model_file": str(path)})
    spec = Spec("controller", SHARED)
    example = [sys.executable, root / "examples/robust_controller.py", *spec.arguments()]
    loop = Loop(probe, TwistStamped if node else Twist, Twist)
    ready = probe.collect(
        Bool, "/controller/ready" if node else "/robust_controller/ready", LATCHED
    )
    with ExitStack() as stack:
        first = stack.enter_context(started(source))
        stack.enter_context(started(Spec("estimator", SHARED)))
        process = stack.enter_context(started(spec if node else example))
        wait_for(lambda: loop.run(0.1) or ready and ready[-1].data)
        loop.reference = 0.3, 0.0

        def settle():
            loop.free = False
            assert loop.run(60, until=lambda: loop.speed > 0.27)
            loop.run(1.5)
            assert loop.speed == pytest.approx(0.3, abs=0.03)

        def stops_within(seconds):
            loop.free = True
            loop.run(seconds)
            wait_for(lambda: loop.commands[-1] == (0, 0))
            loop.run(0.5)

        settle()
        count = len(loop.commands)
        first.stop()
        second = stack.enter_context(started(source))
        wait_for(lambda: loop.run(0.1) or "Restored" in second.output)
        loop.run(4)
        assert np.array(loop.commands[count:])[:, 0] == pytest.approx(0.32, abs=0.12)

        for silent in ({"odom"}, {"odom", "imu"}):
            loop.robot.silent = silent
            stops_within(0.75)
            loop.robot.silent = set()
            settle()
        loop.reference = math.nan, 0.0
        stops_within(0.1)
        loop.reference = 0.3, 0.0
        settle()
        assert process.stop(signal.SIGHUP) == 0
        wait_for(lambda: loop.commands[-1] == (0, 0))
    assert np.abs(loop.commands).max() < 0.75


def test_without_a_design_it_says_why(probe, drive_result, tmp_path):
    drive_result.save(path := tmp_path / "model.json")
    with started(Spec("controller", {"model_file": str(path), "references": ["goal:data"]})):
        wait_for(
            probe.says("control", "no usable design. Give 'references' one", WARN, "controller")
        )


@pytest.mark.parametrize("figure", ["rise time", "limit"])
def test_it_does_not_drive_on_a_figure_that_is_not_known(figure, probe, drive_result, tmp_path):
    main, *others = drive_result.channels
    vague = Limits(upper=0.15, ranges={"upper": Range(0.15, -0.18, 0.49)})
    changes = {
        "rise time": {"channels": (replace(main, rise_time=Range(0.2, 0.0, 90.0)), *others)},
        "limit": {"limits": (vague, Limits())},
    }
    replace(drive_result, **changes[figure]).save(path := tmp_path / "model.json")
    with started(Spec("controller", {"model_file": str(path)})):
        wait_for(probe.says("control", f"no usable design. The {figure}", WARN, "controller"))


@pytest.mark.skipif(not missing("nav2_msgs"), reason="Nav2 is sourced; test_stack.py uses it")
def test_a_speed_limit_says_that_it_needs_nav2():
    with started(Spec("controller", {"stopping_distance": 0.5, "nav2_max_speed": 0.5})) as process:
        assert process.wait(PATIENCE) == 2 and "needs the package nav2_msgs" in process.output
