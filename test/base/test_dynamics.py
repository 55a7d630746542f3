"""Each kind of base gets its own figures, and they are the body's."""

from dataclasses import replace

import numpy as np
import pytest

import multirate_id as mid
from benchmarks.calibrate import public, wheels
from multirate_id.base.calibration import calibrate
from multirate_id.simulation.base import BaseDesign, Response
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.sensors import LidarDesign, OdometryDesign, SensorDesign
from rigs.mujoco_robots import DIFFERENTIAL, SKID_STEER
from rigs.robots import driven_log

SPEED, TURN = Response(0.6, 0.8, 1.2, 0.1, 0.06), Response(2.0, 3.0, 4.0, 0.1, 0.06)
PLAIN = Robot(BaseDesign(SPEED, TURN), SensorDesign())
SERVO = Response(0.34, 50, 50, 0.1, 0.06)
OF_THE_SPEED = {"vx.gain": 1, "vx.top": 0.6, "vx.speed_up": 0.8, "vx.slow_down": 1.2}


def calibrated(robot, seconds=60.0, **options):
    return calibrate(driven_log(robot, 4, seconds), **options).result


def has(result, figures, rel=0.05):
    found = {name: result.base.figures[name].value for name in figures}
    return found == pytest.approx(figures, rel=rel)


def test_wheels_that_share_their_top_speed(tmp_path):
    result = calibrated(PLAIN.changed(shares_wheels=True))
    assert result.accepted and result.as_dict()["format"] == 3
    assert has(result, OF_THE_SPEED | {"wheel.top": 0.6, "wz.gain": 1, "wz.top": 2})
    result.save(tmp_path / "model.json")
    loaded = mid.load(tmp_path / "model.json")
    assert loaded.as_dict() == result.as_dict()
    assert loaded.simulate(np.tile([0.6, 2.0], (300, 1)))[-1] == pytest.approx([0.3, 1], rel=0.03)


def test_reversing_has_a_rate_of_its_own():
    result = calibrated(PLAIN.changed(speed=replace(SPEED, speed_up_negative=0.25)))
    assert has(result, OF_THE_SPEED | {"vx.speed_up_negative": 0.25}) and not result.shared


def test_a_holonomic_base_has_three_axes():
    result = calibrated(PLAIN.changed(sideways=Response(0.4, 0.6, 0.9, 0.1, 0.06)))
    assert result.base.drive == "holonomic" and result.as_dict()["format"] == 2
    assert has(result, {"vy.gain": 1, "vy.top": 0.4, "vy.speed_up": 0.6, "vy.slow_down": 0.9})


def test_a_car_with_its_steering_off_centre():
    result = calibrated(PLAIN.changed(turn=SERVO, wheelbase=0.33, steering_offset=0.04))
    figures = {"car.wheelbase": 0.33, "car.steering_offset": 0.04, "car.min_turning_radius": 0.93}
    assert has(result, figures) and "speed_up" not in result.limits[1].found


def test_a_car_that_takes_a_yaw_rate():
    result = calibrated(PLAIN.changed(turn=SERVO, wheelbase=0.33, steers_by_yaw_rate=True))
    assert result.base.drive == "car" and has(
        result, {"car.min_turning_radius": 0.93, "wz.gain": 1}
    )


def test_a_rolling_mean_is_not_the_bases_lag():
    result = calibrated(PLAIN.changed(odometry_window=0.6))
    assert has(result, OF_THE_SPEED | {"odometry.delay": 0.3})
    assert result.base.figures["vx.rise_time"].value == pytest.approx(0.16, abs=0.03)


def test_behind_an_echo_the_scans_are_the_output():
    sensors = SensorDesign(OdometryDesign(source="commands"), imu=None, lidar=LidarDesign(sweeps=0))
    result = calibrated(PLAIN._replace(sensors=sensors).changed(radius=0.8))
    assert result.outputs == ("scan.vx", "scan.wz") and result.base.witness == "scan"
    assert has(result, {name: 0.8 * value for name, value in OF_THE_SPEED.items()})


def test_an_echo_without_a_witness_gives_no_figure_of_the_speed():
    result = calibrated(PLAIN.changed("odometry", source="commands"))
    assert not result.accepted and "No sensor measures the speed" in result.checks.failures[0]
    assert has(result, {"wz.top": 2}) and not any(n.startswith("vx") for n in result.base.figures)


@pytest.mark.parametrize("design", [DIFFERENTIAL, SKID_STEER], ids=lambda design: design.name)
def test_shared_torque_halves_the_yaw_error(design):
    linear, shared = wheels.errors((design, 1))
    assert (shared < linear / 2).all()


@pytest.mark.parametrize("name", public.CASES)
def test_a_public_recording(name, data):
    case = public.CASES[name]
    base = case.figures()
    assert all(map(base.has, case.codes))
    for figure, (known, allowed) in case.known.items():
        assert base.figures[figure].value == pytest.approx(known, abs=allowed), figure
