"""What a calibration's figures add: the wheels' dimensions, a third axis, and a car's radius."""

from dataclasses import replace

import pytest

from multirate_id.base.response.by_name import figures_of
from multirate_id.model.base_figures import NOTE, Finding
from multirate_id.model.ranges import around
from test.tuning import models

DIFF_DRIVE = {"wheel_separation": 0.5, "wheel_separation_multiplier": 1.875}
MECANUM = {
    "kinematics.wheels_radius": 0.05,
    "kinematics.sum_of_robot_center_projection_on_X_Y_axis": 0.3,
}
MPPI = {"FollowPath.plugin": "nav2_mppi_controller::MPPIController"}


def calibrated(drive="differential", codes=(), limits=None, **figures):
    """Return the usual base with further figures, whose names have __ for a dot."""
    result = models.base()
    base = figures_of(result)
    known = base.figures | {
        n.replace("__", "."): around(v, 0.005 * abs(v)) for n, v in figures.items()
    }
    commands = base.command_limits | {"vx": replace(base.command_limits["vx"], **limits or {})}
    if drive == "holonomic":
        known |= {name.replace("vx", "vy"): each for name, each in known.items()}
        commands["vy"] = replace(commands["vx"], upper=0.4, lower=-0.4, ranges={})
    findings = tuple(Finding(code, NOTE, "") for code in codes)
    base = replace(
        base, drive=drive, figures=known, command_limits=commands, findings=findings, witness="scan"
    )
    return replace(result, base=base)


def test_a_wrong_radius_changes_the_separation_and_the_limits_too(tune):
    model = calibrated(odometry__vx_scale=0.5, odometry__wz_scale=0.615)
    values = tune(model, "diff_drive", file={"base": DIFF_DRIVE})["base"]
    expected = {"left_wheel_radius_multiplier": 0.5, "right_wheel_radius_multiplier": 0.5}
    expected |= {
        "wheel_separation_multiplier": 1.524,
        "linear.x.max_velocity": 0.3,
        "angular.z.max_velocity": 1.23,
    }
    assert {key: values[key] for key in expected} == pytest.approx(expected, rel=0.01)


def test_a_heading_from_the_gyro_shows_the_separation_through_the_commands(tune):
    model = calibrated(codes=["odometry_uses_gyro"], odometry__wz_scale=1.0, wz__gain=1 / 1.2)
    values = tune(model, "diff_drive", file={"base": {"wheel_separation": 0.5}})["base"]
    assert values["wheel_separation_multiplier"] == pytest.approx(1.2, rel=0.01)


def test_an_echo_shows_no_dimension(tune):
    model = calibrated(
        codes=["odometry_echoes_commands"], odometry__vx_scale=0.5, odometry__wz_scale=0.6
    )
    values = tune(model, "diff_drive", file={"base": {"wheel_separation": 0.5}})["base"]
    assert not any("multiplier" in key for key in values)


def test_a_covariance_is_raised_and_never_lowered(tune):
    model = calibrated(odometry__vx_error=0.01, odometry__wz_error=0.2)
    own = DIFF_DRIVE | {"twist_covariance_diagonal": [0.001] * 6}
    values = tune(model, "diff_drive", file={"base": own})["base"]
    assert values["twist_covariance_diagonal"] == pytest.approx([0.001] * 5 + [0.04], rel=0.02)


@pytest.mark.parametrize(
    ("distro", "key", "value"),
    [("jazzy", "max_acceleration_reverse", -0.25), ("humble", "min_acceleration", -1.2)],
)
def test_a_gentler_start_in_reverse_never_lengthens_a_stop(distro, key, value, tune):
    outcome = tune(calibrated(limits={"speed_up_negative": 0.25}), "diff_drive", distro=distro)
    assert outcome["diff_drive_controller"][f"linear.x.{key}"] == pytest.approx(value, rel=0.05)


def test_mecanum_wheels(tune):
    model = calibrated("holonomic", odometry__vx_scale=0.9, odometry__wz_scale=0.75)
    values = tune(model, "mecanum_drive", file={"base": MECANUM})["base"]
    assert [values[key] for key in MECANUM] == pytest.approx([0.045, 0.36], rel=0.01)
    assert values["linear.y.max_velocity"] == pytest.approx(0.36, rel=0.01)
    assert set(
        tune(model, "mecanum_drive", distro="humble", file={"base": MECANUM})["base"]
    ) == set(MECANUM)
    unsafe = MECANUM | {"linear.y.max_acceleration": 1.0, "linear.y.max_deceleration": 0.0}
    assert "could not stop" in tune(model, "mecanum_drive", file={"base": unsafe}).said


@pytest.mark.parametrize("radius", ["traction_wheels_radius", "rear_wheel_radius"])
def test_a_steering_controller(radius, tune):
    model = calibrated("car", odometry__vx_scale=0.9, odometry__wz_scale=0.75)
    values = tune(model, "steering", file={"base": {"wheelbase": 0.3, radius: 0.05}})["base"]
    assert values == pytest.approx({"wheelbase": 0.36, radius: 0.045}, rel=0.01)


def test_nav2_gets_a_sideways_speed_but_keeps_a_ban(tune):
    model, file = calibrated("holonomic"), {"velocity_smoother": {"max_velocity": [0.5, 0.0, 2.0]}}
    assert tune(model, "nav2")["velocity_smoother"]["max_velocity"] == [0.6, 0.4, 2.0]
    assert tune(model, "nav2")["controller_server"]["FollowPath.vy_max"] == 0.4
    assert tune(model, "nav2", file=file)["velocity_smoother"]["max_velocity"][1] == 0
    lifted = tune(model, "nav2", "--raise-limits", file=file)["velocity_smoother"]
    assert lifted["max_velocity"][1] == 0.4 and lifted["max_decel"][1] < 0


@pytest.mark.parametrize(
    ("distro", "model", "key"),
    [
        ("jazzy", {"motion_model": "Ackermann"}, "AckermannConstraints"),
        ("lyrical", {"motion_model": "car", "car.plugin": "mppi::AckermannMotionModel"}, "car"),
    ],
)
def test_nav2_gets_a_cars_turning_radius(distro, model, key, tune):
    planner = {
        "Grid.plugin": "nav2_smac_planner::SmacPlannerHybrid",
        "Grid.minimum_turning_radius": 2.0,
    }
    file = {
        "controller_server": MPPI | {f"FollowPath.{k}": v for k, v in model.items()},
        "planner_server": planner,
    }
    outcome = tune(
        calibrated("car", car__min_turning_radius=0.93), "nav2", distro=distro, file=file
    )
    assert outcome["controller_server"][f"FollowPath.{key}.min_turning_r"] == pytest.approx(
        0.935, abs=0.001
    )
    assert outcome["planner_server"] == planner
