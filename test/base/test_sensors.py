"""Each sensor's errors are measured, each fault is named, and a sound base has none."""

from dataclasses import replace

import numpy as np
import pytest

from multirate_id.base.calibration import calibrate
from multirate_id.base.response.kinds import USUAL_DRIVE, check_wiring, shown_kind
from multirate_id.base.sensor_checks.checkup import check_sensors
from multirate_id.base.sensor_checks.scales import judge_scales
from multirate_id.base.sheet import Sheet
from multirate_id.planar import Pose
from multirate_id.signals.grid import Samples
from multirate_id.simulation.quirks import QUIRKS
from multirate_id.simulation.sensors import ImuDesign
from rigs.robots import RECORDED, driven_log, sound, spoilt, truth_of, uncalibrated

SECONDS = 30.0


def checked(log):
    sheet = Sheet()
    checkup = check_sensors(log, sheet)
    drive = shown_kind(log, checkup) or USUAL_DRIVE
    check_wiring(log, checkup, drive, sheet)
    judge_scales(drive, sheet)
    return sheet, checkup, drive


def codes(sheet, severity=None):
    return {each.code for each in sheet.findings if severity in (None, each.severity)}


def with_mocap(robot):
    return robot.changed("sensors", lidar=None, pose_period=0.05)


@pytest.mark.parametrize(
    ("seed", "drive"),
    [(4, "differential"), (5, "differential"), (6, "holonomic"), (7, "steering_angle")],
)
def test_scales_delays_and_the_lidars_place(seed, drive):
    robot = uncalibrated(seed)
    sheet, _, found = checked(driven_log(robot, seed))
    assert found == drive
    for name, truth in truth_of(robot).items():
        if name.startswith(("odometry", "gyro", "scan")):
            allowed = 0.015 if name.endswith("delay") else 0.01
            assert sheet.figures[name].value == pytest.approx(truth, abs=allowed), name


@pytest.mark.parametrize("name", sorted(set(RECORDED) - {"weak_motor"}))
def test_a_fault_is_named(name):
    sheet, *_ = checked(driven_log(spoilt(name, 1), 1, SECONDS))
    assert QUIRKS[name].code in codes(sheet)
    assert codes(sheet, "fault") <= {QUIRKS[name].code}


def test_a_weak_motor_leaves_the_radii_alone():
    base = calibrate(
        driven_log(spoilt("weak_motor", 1).changed("sensors", lidar=None), 1, SECONDS)
    ).result.base
    assert [each.code for each in base.findings] == ["weak_motor"]
    assert "check the left motor" in base.findings[0].message


@pytest.mark.parametrize("seed", range(8, 12))
def test_a_sound_base_has_no_finding(seed):
    assert not codes(checked(driven_log(sound(seed), seed, SECONDS))[0])


def test_the_remedy_is_a_factor():
    sheet, *_ = checked(driven_log(with_mocap(sound(0)).changed(radius=0.89, slip=0.0), 0, SECONDS))
    (finding,) = sheet.findings
    assert finding.message == "The odometry reads 12% too far. Multiply the wheel radius by 0.89."


def test_tf_explains_an_imu_that_is_upside_down():
    robot = sound(0).changed("sensors", imu=ImuDesign(rotation=(np.pi, 0, 0)), lidar=None)
    sheet, checkup, _ = checked(driven_log(robot, 0, SECONDS))
    assert not codes(sheet) and checkup.outputs["wz"].scale.value == pytest.approx(-1)


def test_a_lidar_that_is_not_where_tf_says():
    log = driven_log(sound(0).changed("lidar", mount=Pose(0.2 + 0j), upside_down=False), 0, SECONDS)
    sheet, *_ = checked(replace(log, placements=log.placements | {"scan": np.eye(4)}))
    assert "where tf says 0.000" in sheet.findings[0].message and codes(sheet) == {"scan_mounting"}


@pytest.mark.parametrize("samples", [15, 60, 200])
def test_a_jumping_localiser_loses_only_those_moments(samples):
    log = driven_log(with_mocap(sound(0)).changed(radius=0.9), 0, SECONDS)
    times, x = log.raw("pose.x")
    jumps = np.repeat(np.random.default_rng(0).normal(0, 1, len(x)), samples)[: len(x)]
    signals = log.signals | {log.roles["pose.x"]: Samples(times, x + jumps)}
    sheet, *_ = checked(replace(log, signals=signals))
    if samples > 15:
        assert sheet.figures["odometry.vx_scale"].value == pytest.approx(0.9, abs=0.015)
    else:  # no move is left between two jumps
        assert "witness_unusable" in codes(sheet) and "odometry.vx_scale" not in sheet.figures


def test_a_pose_that_only_repeats_the_odometry_is_no_witness():
    log = driven_log(sound(0).changed("sensors", lidar=None).changed(radius=0.9), 0, SECONDS)
    copied = {f"pose.{part}": log.roles[f"odometry.{part}"] for part in ("x", "y", "yaw")}
    sheet, *_ = checked(replace(log, roles=log.roles | copied))
    assert "witness_unusable" in codes(sheet) and "odometry.vx_scale" not in sheet.figures


def test_an_exact_simulator_is_no_echo():
    robot = (
        sound(0).changed("sensors", lidar=None).changed(noise=0.0, slip=0.0, odometry_window=0.01)
    )
    assert "odometry_echoes_commands" not in codes(checked(driven_log(robot, 0))[0])


@pytest.mark.parametrize("is_exact", [True, False])
def test_one_heading_in_the_odometry_and_the_imu_is_a_copy_unless_it_is_exact(is_exact):
    robot = sound(0).changed("sensors", lidar=None, imu=ImuDesign(has_heading=True))
    log = driven_log(robot.changed(slip=0.0), 0, SECONDS)
    times, truth = log.raw("gyro.yaw")
    integrated = np.cumsum(log.raw("gyro.wz").values) * np.median(np.diff(times))
    heading = np.unwrap(truth) if is_exact else integrated
    own = log.raw("odometry.yaw").times
    signals = log.signals | {
        log.roles["gyro.yaw"]: Samples(times, heading),
        log.roles["odometry.yaw"]: Samples(own, np.interp(own, times, heading)),
    }
    sheet, *_ = checked(replace(log, signals=signals))
    assert ("odometry_uses_gyro" in codes(sheet)) != is_exact


@pytest.mark.parametrize(
    ("source", "code"), [("odometry", "odometry_empty"), ("gyro", "gyro_empty")]
)
def test_a_sensor_that_shows_nothing_is_named_and_passed_over(source, code):
    log = driven_log(with_mocap(sound(0)).changed("sensors", imu=ImuDesign()), 0, SECONDS)
    own = {name for role, name in log.roles.items() if role.startswith(source)}
    signals = {n: Samples(s.times, 0 * s.values) if n in own else s for n, s in log.signals.items()}
    sheet, checkup, _ = checked(replace(log, signals=signals))
    assert codes(sheet) == {code} and source not in {
        each.sensor for each in checkup.outputs.values()
    }
