"""Starting, stopping and restarting nodes."""

import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistWithCovarianceStamped
from multirate_id.msg import LimitedModel, OutputEstimate, StateEstimate

import multirate_id as mid
from multirate_id.cli.config import read_config
from multirate_id.model.actuators import Limits, Schedule
from multirate_id.ros import LATCHED, actuators_from_msg, model_from_msg, polytope_from_msg
from multirate_id.signals.names import header_stamp
from rigs.ros.drive import PATIENCE
from test.ros.harness import ERROR, SIGNALS, Spec, identifier, learn, started, wait_for

FAILS_ONCE = """
from multirate_id.live import runs
from multirate_id.ros.identifier import Identifier, run

identify = runs.identify
def fail(*arguments):
    runs.identify = identify
    raise ZeroDivisionError("injected")
runs.identify = fail
run(Identifier)
"""
NEVER_ENDS = """
import threading
from multirate_id.live import runs
from multirate_id.ros.identifier import Identifier, run

def stick(*arguments):
    print("stuck", flush=True)
    threading.Event().wait()
runs.identify = stick
run(Identifier)
"""


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (Spec("identifier", {"outputs": ["odom:twist.twist.linear.x"]}), "'inputs' is empty"),
        (identifier(window=-1), "'window' is -1"),
        (identifier(windw=5), "Did you mean 'window'"),
        (identifier(outputs=["odom"]), "topic:field"),
        (identifier(outputs=["o dom:x"]), "not a valid topic name"),
        (Spec("excitation", {**SIGNALS, "band": [1.0, 90.0]}), "half of 'publish_rate'"),
        (Spec("estimator", {"model_file": "README.md"}), "not a usable model file"),
    ],
)
def test_bad_parameters_stop_the_node_with_the_cause(spec, cause):
    with started(spec) as process:
        assert process.wait(PATIENCE) == 2
        assert cause in process.output
        assert "Traceback" not in process.output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_run_exits_cleanly(number, probe):
    with started(identifier(order=14, identify_period=1000)) as process:
        probe.drive(speed=8).run(20)
        assert probe.call("/multirate_id/identify").success
        assert "never queue" in probe.call("/multirate_id/identify").message
        assert process.stop(number) == 0


def test_a_signal_does_not_wait_for_the_run_to_end(probe):
    arguments = identifier(identify_period=1000).arguments()
    with started([sys.executable, "-c", NEVER_ENDS, *arguments]) as process:
        probe.drive(speed=8).run(20)
        assert probe.call("/multirate_id/identify").success
        wait_for(lambda: "stuck" in process.output)
        assert process.stop() == 0


def test_the_node_outlives_an_exception_and_slow_runs(probe):
    with started([sys.executable, "-c", FAILS_ONCE, *identifier(identify_period=8).arguments()]):
        robot, polytopes = probe.drive(), probe.polytopes()
        assert robot.run(30, until=probe.says("model", "ZeroDivisionError('injected')", ERROR))
        assert probe.set("/multirate_id", "identify_period", 0.05).successful
        learn(robot, polytopes)
        assert robot.run(30, until=probe.says("model", "longer than identify_period"))


def test_the_model_is_saved_and_restored(probe, tmp_path):
    path = tmp_path / "model.json"
    spec, polytopes = identifier(model_file=str(path), order=4), probe.polytopes()
    with started(spec):
        learn(probe.drive(), polytopes)
        wait_for(path.exists)
        assert str(path) in probe.call("/multirate_id/save").message
        assert "Accepted" in path.with_suffix(".html").read_text()
    assert not polytopes[-1].centroid.restored
    with started(spec):
        wait_for(lambda: polytopes[-1].centroid.restored)
    assert polytope_from_msg(polytopes[-1]) == mid.load(path).polytope


def test_a_file_for_other_signals_is_refused_and_kept(drive_result, tmp_path):
    path = tmp_path / "model.json"
    replace(drive_result, inputs=("a:x", "a:y")).save(path)
    before = path.read_bytes()
    with started(identifier(model_file=str(path))) as process:
        assert process.wait(PATIENCE) == 2
        assert "other signals" in process.output
    assert path.read_bytes() == before


def test_the_estimator_runs_on_a_saved_model(probe, drive_result, tmp_path):
    drive_result.save(tmp_path / "model.json")
    states = probe.collect(StateEstimate, "/estimator/state")
    with started(Spec("estimator", {"model_file": str(tmp_path / "model.json")})):
        assert probe.drive(speed=None).run(
            20, until=lambda: states and abs(states[-1].outputs[1]) > 0.3
        )
    assert states[-1].revision == 0


def test_limits_reach_subscribers_and_the_estimator(probe, drive_result, tmp_path):
    limits = Limits(), Limits(lower=-0.01, upper=0.01, speed_up=2.0)
    schedules = (Schedule(drive_result.inputs[1], drive_result.outputs[0], 0.0, 2.0),)
    result = replace(drive_result, limits=limits).with_schedules(schedules)
    result.save(path := tmp_path / "model.json")
    messages = probe.collect(LimitedModel, "/multirate_id/limits", LATCHED)
    states = probe.collect(StateEstimate, "/estimator/state")
    with (
        started(Spec("identifier", {**SIGNALS, "model_file": str(path)})),
        started(Spec("estimator")),
    ):
        robot = probe.drive(speed=None)
        robot.silent = {"imu"}
        assert robot.run(30, until=lambda: len(states) > 300)
    actuators = actuators_from_msg(messages[0])
    assert [each.found for each in actuators.limits] == [each.found for each in limits]
    assert (actuators.schedules, model_from_msg(messages[0].dynamics.centroid)) == (
        schedules,
        result.dynamics,
    )
    # A turn command of about 1 is cut to 0.01, which leaves the coupling from the speed.
    assert max(abs(state.outputs[1]) for state in states[100:]) < 0.1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGTSTP])
def test_a_signal_makes_the_excitation_send_neutral(number, probe):
    commands = probe.collect(Twist, "/cmd_vel")
    with started(Spec("excitation", {"inputs": SIGNALS["inputs"], "autostart": True})) as process:
        wait_for(lambda: len(commands) > 5)
        assert commands[-1] != Twist()
        assert process.stop(number) == 0
    wait_for(lambda: commands[-1] == Twist())


def test_dumped_parameters_start_the_node_and_a_normal_start_has_no_doubts(probe, tmp_path):
    signals = "".join(f"    {name}: {values}\n" for name, values in SIGNALS.items())
    dump = f"/multirate_id:\n  ros__parameters:\n    clocks: null\n    periods: null\n{signals}"
    (path := tmp_path / "dump.yaml").write_text(dump)
    assert read_config(path) == SIGNALS
    probe.collect(Twist, "/cmd_vel")
    with started(
        [sys.executable, "-m", "multirate_id.ros.identifier", "--ros-args", "--params-file", path]
    ):
        wait_for(probe.says("cmd_vel", "no publisher yet"))
        wait_for(lambda: not probe.says("cmd_vel", "Did you mean")())


def test_the_last_run_writes_the_model_and_its_report(probe, tmp_path):
    with started(identifier(results_folder=str(tmp_path), identify_period=1000)) as process:
        probe.drive(speed=8).run(15)
        assert process.stop(signal.SIGUSR1) == 0
    assert mid.load(tmp_path / "model.json").accepted
    assert "Accepted" in (tmp_path / "report.html").read_text()


def test_the_estimator_starts_without_its_file_and_withholds_blind_predictions(
    probe, drive_result, tmp_path
):
    states, outputs = (
        probe.collect(StateEstimate, "/estimator/state"),
        probe.collect(OutputEstimate, "/estimator/outputs"),
    )
    twists, file = (
        probe.collect(TwistWithCovarianceStamped, "/estimator/twist"),
        {"model_file": str(tmp_path / "m.json")},
    )
    with started(Spec("estimator", file)):
        wait_for(probe.says("model", "Waiting for a model", node="estimator"))
        drive_result.save(tmp_path / "m.json")
        with started(Spec("identifier", SIGNALS | file)):
            robot = probe.drive(speed=None)
            assert robot.run(60, until=lambda: len(twists) > 100)
            wait_for(lambda: all(outputs[-1].stale) and min(outputs[-1].age) > 1.5)
    twist = twists[90]
    (same,) = (each for each in outputs if each.header.stamp == twist.header.stamp)
    assert [twist.twist.twist.linear.x, twist.twist.twist.angular.z] == list(same.estimated)
    assert (
        twist.header.frame_id == "base_link"
        and twist.twist.covariance[0] < 0.01 < twist.twist.covariance[7]
    )
    assert (
        not any(same.stale)
        and np.isfinite(same.measured).all()
        and np.isnan(outputs[-1].estimated).all()
    )
    assert header_stamp(states[-1]) < robot.time + 0.6
