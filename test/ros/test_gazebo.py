"""The nodes and the commands against the real Gazebo."""

import os

import numpy as np
import pytest

import multirate_id as mid
from benchmarks.gazebo import calibration
from multirate_id.cli import main
from multirate_id.planar import Twist
from multirate_id.recordings.bags.simulated import write_bag
from multirate_id.simulation.base import STEP
from rigs.gazebo import bags, installation, worlds
from rigs.gazebo.bridge import Bridge
from rigs.gazebo.robots import DESIGNS
from rigs.gazebo.simulator import Gazebo
from test.ros.harness import PATIENCE, SIGNALS, Spec, started

DIFFERENTIAL = DESIGNS["differential"]


@pytest.fixture(autouse=True)
def installed():
    if reason := installation.missing():
        (pytest.fail if os.environ.get("MULTIRATE_ID_REQUIRE_GAZEBO") else pytest.skip)(reason)


def test_wrong_wheels_are_measured_and_the_controller_drives(probe, tmp_path):
    design = DIFFERENTIAL._replace(radius_error=1.07, span_error=0.95)
    trial = calibration.trial(probe, design, 0, tmp_path / "calibration")
    assert trial.result.accepted and trial.result.bounded
    assert trial.base.has("odometry_scale") and not trial.false_findings()
    assert np.abs([*trial.scale_errors().values()]).max() < 0.01
    assert not trial.missed_limits()
    assert np.abs(trial.tracking).max() < 0.05


def test_a_bag_that_is_slower_than_real_time(tmp_path):
    presses = np.random.default_rng(0).choice([-0.4, -0.2, 0.0, 0.3, 0.7], 20)
    with Gazebo(DIFFERENTIAL, sensors=(), noisy=False) as gazebo:
        records = bags.records(gazebo, lambda t: Twist(presses[int(t / 1.5)], 0.0, 0.0), 30, 0.27)
        bag = write_bag(tmp_path / "bag", records)
    signals = "-i", "/cmd_vel:linear.x", "-o", "/odom:twist.twist.linear.x"
    assert (
        main(["identify", str(bag), *signals, "--nonlinear", "--out", str(tmp_path / "out")]) == 0
    )
    result = mid.load(tmp_path / "out/model.json")
    (limits,) = result.limits
    assert result.bounded and result.channels[0].gain.value == pytest.approx(1, abs=0.01)
    assert (limits.upper, limits.speed_up) == pytest.approx((0.5, 1.0), rel=0.03)
    assert not limits.dead_band


def test_a_slow_simulation_is_no_silent_sensor(probe):
    """A second of the GPS is then 20 of the wall clock's, and nothing comes for four."""
    values = SIGNALS | {"use_sim_time": True}
    exciter = Spec("excitation", values | {"autostart": True, "watch": ["odom", "gps"]})
    with Gazebo(DIFFERENTIAL, sensors=("imu", "gps")) as gazebo:
        bridge = Bridge(probe, gazebo)
        bridge.fastest = 0.05
        with started(exciter) as first, started(Spec("identifier", values)) as second:
            bridge.run(probe.says("experiment", "Running", node="excitation"), PATIENCE)
            bridge.run_for(0.5)
            assert probe.says("experiment", "Running", node="excitation")()
            assert "silent" not in first.output + second.output
    assert len(bridge.commands) > 10


def driven(gazebo, command, seconds):
    gazebo.receive(command)
    for _ in range(round(seconds / STEP)):
        gazebo.step()
    return gazebo.velocity


@pytest.mark.parametrize(
    "change",
    [Gazebo.add_payload, Gazebo.make_slippery, lambda gazebo: setattr(gazebo, "delay", 0.2)],
    ids=["payload", "slippery", "delay"],
)
def test_a_change_in_mid_run_slows_the_start(change):
    with Gazebo(DIFFERENTIAL, sensors=()) as gazebo:
        assert driven(gazebo, Twist(0.5, 0.0, 0.0), 0.4).vx == pytest.approx(0.4, abs=0.03)
        driven(gazebo, Twist(), 1.0)
        change(gazebo)
        driven(gazebo, Twist(), 0.5)
        assert 0.02 < driven(gazebo, Twist(0.5, 0.0, 0.0), 0.4).vx < 0.3


def test_a_weak_motor_veers():
    with Gazebo(DIFFERENTIAL, sensors=()) as gazebo:
        gazebo.left_motor = 0.8
        assert driven(gazebo, Twist(0.5, 0.0, 0.0), 1.5) == pytest.approx((0.45, 0, 0.08), abs=0.01)


def test_the_ramp_lifts_the_robot():
    with Gazebo(DESIGNS["skid-steer"], scene="outdoors", sensors=()) as gazebo:
        driven(gazebo, Twist(0.5, 0.0, 0.0), 18)
        climbed = gazebo.pose.place.real - worlds.RAMP_FROM
        assert climbed > 2
        assert gazebo.height == pytest.approx(climbed * np.tan(worlds.RAMP_ANGLE), abs=0.05)


def test_the_lidar_sees_the_corridors_walls():
    with Gazebo(DIFFERENTIAL, scene="corridor", noisy=False) as gazebo:
        while not (scans := [message for sensor, message in gazebo.read() if sensor == "scan"]):
            gazebo.step()
    assert scans[0].ranges[[90, 270]] == pytest.approx(3, abs=0.03)
    assert np.isinf(scans[0].ranges[180])
