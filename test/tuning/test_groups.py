"""Values that only work together are written together, or not at all."""

from dataclasses import replace

import pytest
from pytest import approx

from multirate_id.model.ranges import Range
from multirate_id.result import Checks
from multirate_id.settings import DISTROS
from test.tuning.models import SPEED, TURN, base, limits, with_channel, without
from test.tuning.test_bases import MECANUM, calibrated
from test.tuning.test_nav2 import DWB, HEAVY, MPPI, PURSUIT
from test.tuning.test_pid import RIGHT

GRACEFUL = "nav2_graceful_controller::GracefulController"
MOTION = "max_velocity", "min_velocity", "max_accel", "max_decel"
SIDEWAYS = {"lower": -0.4, "upper": 0.4, "speed_up": 0.8, "slow_down": 1.2}
Y_THRESHOLD = "min_y_velocity_threshold"


def holonomic(sideways=SIDEWAYS, speed=SPEED):
    model = calibrated("holonomic")
    commands = model.base.command_limits | {"vx": limits(speed), "vy": limits(sideways)}
    return replace(model, base=replace(model.base, command_limits=commands))


def nav2_file(controller, smoother=None, **server):
    file = {"controller_server": {"FollowPath": controller, **server}}
    return file if smoother is None else file | {"velocity_smoother": smoother}


@pytest.mark.parametrize("distro", DISTROS)
@pytest.mark.parametrize("top", [None, 0.005, 0.4, 8.0])
def test_nav2_sees_a_sideways_speed(top, distro, tune):
    model = holonomic({"upper": top} if top else {})
    for file in (None, nav2_file({"plugin": MPPI}, **{Y_THRESHOLD: 0.5})):
        values = tune(model, "nav2", distro=distro, file=file)["controller_server"]
        assert 0 < values[Y_THRESHOLD] <= min(0.001, (top or 1) / 10)


def test_a_threshold_that_hides_nothing_stays(tune):
    for model, own in ((base(), 0.5), (holonomic(), 0.01)):
        file = nav2_file({"plugin": MPPI}, **{Y_THRESHOLD: own})
        assert tune(model, "nav2", file=file)["controller_server"][Y_THRESHOLD] == own
    assert "threshold" not in tune(base(), "nav2").printed
    assert "threshold" not in tune(holonomic(), "nav2", file=nav2_file({"plugin": MPPI})).text


@pytest.mark.parametrize(("top", "expected"), [(0.02, 0.0002), (0.2, 0.001), (2.0, 0.05)])
def test_no_threshold_hides_a_slow_robots_motion(top, expected, tune):
    own = {f"min_{name}_velocity_threshold": 0.05 for name in ("x", "theta")}
    model = base(SPEED | {"upper": top}, TURN | {"upper": top})
    values = tune(model, "nav2", file=nav2_file({"plugin": MPPI}, **own))["controller_server"]
    assert [values[key] for key in own] == [expected] * 2


@pytest.mark.parametrize("name", ["speed_up", "slow_down"])
def test_without_a_file_a_sideways_speed_comes_with_its_rates(name, tune):
    outcome = tune(holonomic(without(SIDEWAYS, name)), "nav2")
    assert outcome.nodes == ["controller_server"]
    assert "FollowPath.max_vel_y" not in outcome["controller_server"]
    assert "velocity_smoother" not in tune(holonomic(speed=without(SPEED, name)), "nav2").nodes


@pytest.mark.parametrize(
    ("controller", "feedback", "sideways", "expected"),
    [
        ({"plugin": MPPI}, "OPEN_LOOP", SIDEWAYS, [0.4, -0.4, 0.8, -1.224]),
        ({"plugin": MPPI}, "OPEN_LOOP", without(SIDEWAYS, "slow_down"), [0] * 4),
        ({"plugin": MPPI}, "CLOSED_LOOP", SIDEWAYS, [0] * 4),
        ({"plugin": "other::Controller"}, "OPEN_LOOP", SIDEWAYS, [0] * 4),
        ({"plugin": PURSUIT, "lookahead_dist": 0.1}, "OPEN_LOOP", SIDEWAYS, [0.156, -0.156]),
    ],
)
def test_the_ban_on_moving_sideways_is_lifted_whole(controller, feedback, sideways, expected, tune):
    file = nav2_file(controller, {"feedback": feedback})
    outcome = tune(holonomic(sideways), "nav2", "--raise-limits", file=file)
    found = [outcome["velocity_smoother"].get(key, [0] * 3)[1] for key in MOTION]
    assert found[: len(expected)] == approx(expected, abs=1e-3)
    assert ("forbids sideways motion" in outcome.said) == (not any(expected))


def test_no_sideways_speed_is_lifted_behind_a_ban(tune):
    file = nav2_file({"plugin": MPPI, "vy_max": 0.1}, {"feedback": "OPEN_LOOP"})
    for sideways, expected in ((SIDEWAYS, 0.4), (without(SIDEWAYS, "slow_down"), 0.1)):
        outcome = tune(holonomic(sideways), "nav2", "--raise-limits", file=file)
        assert outcome["controller_server"]["FollowPath.vy_max"] == expected


@pytest.mark.parametrize("lookahead", [0.2, 0.5, 0.8])
def test_a_controller_is_lifted_no_farther_than_the_smoother(lookahead, tune):
    other = {"plugin": PURSUIT, "desired_linear_vel": 0.2, "lookahead_dist": lookahead}
    file = nav2_file({"plugin": MPPI, "vx_max": 0.2}, {"max_velocity": [0.2, 0.0, 1.0]}, B=other)
    outcome = tune(base(**HEAVY), "nav2", "--raise-limits", file=file)
    passed = outcome["velocity_smoother"]["max_velocity"][0]
    assert outcome["controller_server"]["FollowPath.vx_max"] == passed < 0.6
    again = tune(base(**HEAVY), "nav2", "--raise-limits", file=outcome.text)
    assert again["controller_server"]["FollowPath.vx_max"] == passed


def test_dwb_stays_as_it_is_behind_a_smoother_that_cannot_be_lifted(tune):
    file = nav2_file(DWB, {"max_velocity": ["$(var top)", 0.0, 1.0]})
    values = tune(base(), "nav2", "--raise-limits", file=file)["controller_server"]
    assert values == {f"FollowPath.{key}": value for key, value in DWB.items()}


def test_the_smoother_is_not_lifted_behind_an_unknown_controller(tune):
    file = nav2_file({"plugin": "other::Controller"}, {"max_velocity": [0.2, 0.0, 1.0]})
    outcome = tune(base(), "nav2", "--raise-limits", file=file)
    assert outcome["velocity_smoother"]["max_velocity"] == [0.2, 0, 1]


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ({"max_vel_y": 0.1}, [0.6, 0.6, 1.0]),
        ({"max_vel_x": 0.6}, [0.6, 0.6, 1.0]),
        ({"max_vel_x": 2.0}, [0.6, 0.6, 1.0]),
        ({"max_speed_xy": -1.0}, [0.6, -1.0, 1.0]),
        ({"max_speed_xy": "$(var top)"}, [0.26, "$(var top)", 1.7]),
    ],
)
def test_dwbs_two_speeds_and_its_horizon(own, expected, tune):
    file = nav2_file(DWB | {"sim_time": 1.7} | own)
    values = tune(base(), "nav2", "--raise-limits", file=file)["controller_server"]
    keys = "max_vel_x", "max_speed_xy", "sim_time"
    assert [values[f"FollowPath.{key}"] for key in keys] == expected


@pytest.mark.parametrize("top", [0.05, 0.099, 0.3])
def test_the_graceful_controllers_speeds_stay_in_order(top, tune):
    file = nav2_file({"plugin": GRACEFUL, "v_linear_min": 0.1})
    values = tune(base(SPEED | {"upper": top}), "nav2", file=file)["controller_server"]
    assert values["FollowPath.v_linear_min"] == min(0.1, values["FollowPath.v_linear_max"])


@pytest.mark.parametrize(("distro", "lookahead"), [("humble", 0.6), ("kilted", 1.0)])
def test_the_graceful_controllers_default_lookahead(distro, lookahead, tune):
    file = nav2_file({"plugin": GRACEFUL, "v_linear_max": 0.2})
    outcome = tune(base(**HEAVY), "nav2", "--raise-limits", distro=distro, file=file)
    lifted = outcome["controller_server"]["FollowPath.v_linear_max"]
    assert lifted == approx(lookahead / (4 * 0.42), abs=1e-3)


@pytest.mark.parametrize("error", [0.01, 0.2, 3.0])
def test_each_steering_controller_has_its_own_default_covariance(error, tune):
    model, key = calibrated("car", odometry__vx_error=error), "twist_covariance_diagonal"
    for radius, rest in (("wheel_radius", [0] * 5), ("traction_wheel_radius", [7, 14, 21, 28, 35])):
        values = tune(model, "steering", file={"base": {"wheelbase": 0.3, radius: 0.05}})["base"]
        assert values[key] == approx([error**2, *rest], rel=0.02)
    signals = model.base.signals | {"odometry.vx": "/tricycle_controller/odom:twist.twist.linear.x"}
    signals |= {"odometry.wz": "/tricycle_controller/odom:twist.twist.angular.z"}
    named = replace(model, base=replace(model.base, signals=signals))
    assert tune(named, "steering")["tricycle_controller"][key][1:] == [0] * 5


@pytest.mark.parametrize("scale", [0.5, 0.9, 1.2])
@pytest.mark.parametrize(
    ("target", "drive", "own"),
    [
        (
            "diff_drive",
            "differential",
            {
                "wheel_separation_multiplier": 1.0,
                "left_wheel_radius_multiplier": 1.0,
                "right_wheel_radius_multiplier": 1.0,
                "wheel_separation": 0.5,
            },
        ),
        ("mecanum_drive", "holonomic", MECANUM),
        ("steering", "car", {"wheelbase": 0.3, "wheel_radius": 0.05}),
    ],
)
def test_a_radius_and_a_span_change_together(target, drive, own, scale, tune):
    model = calibrated(drive, odometry__vx_scale=scale, odometry__wz_scale=0.7)
    for key in own.keys() - {"wheel_separation"}:
        file = own | {key: "$(var size)"}
        values = tune(model, target, file={"base": file})["base"]
        assert file.items() <= values.items()
        assert values.get("linear.x.max_velocity", 0.6) == 0.6


@pytest.mark.parametrize("target", ["diff_drive", "mecanum_drive"])
@pytest.mark.parametrize("reverse", [-0.5, -2.0, -9.0])
def test_an_absent_deceleration_follows_the_reverse_acceleration(reverse, target, tune):
    own = MECANUM | {"wheel_separation": 0.3, "linear.x.max_acceleration": 0.5}
    model = base(without(SPEED, "slow_down"))
    file = {"base": own | {"linear.x.max_acceleration_reverse": reverse}}
    values = tune(model, target, file=file)["base"]
    implied = values["linear.x.max_acceleration_reverse"]
    assert values.get("linear.x.max_deceleration", implied) == reverse
    file = {"base": own | {"linear.x.max_acceleration_reverse": 0.0}}
    assert "could not stop" in tune(model, target, file=file).said


@pytest.mark.parametrize(
    "model",
    [
        base(without(SPEED, "speed_up")),
        base(without(SPEED, "slow_down")),
        with_channel(base(), 0, rise_time=Range(0.1, 0, 90)),
    ],
)
def test_a_filters_gains_and_limits_come_together(model, tune):
    values = tune(model, "robot_localization", file={"ekf": {"use_control": True}})["ekf"]
    lists = [value for key, value in values.items() if "celeration" in key]
    assert len(lists) == 4 and all(each[0] == 1 and each[-1] > 1 for each in lists)
    assert "celeration" not in str(tune(model, "robot_localization")["ekf_filter_node"])


@pytest.mark.parametrize(
    ("model", "clamp"), [(replace(RIGHT, checks=Checks()), 0.0), (RIGHT, "$(var clamp)")]
)
def test_pid_gains_come_with_their_clamps(model, clamp, tune):
    own = {"dof_names": ["right_wheel"], "gains.right_wheel.feedforward_gain": 0.05}
    own["gains.right_wheel.i_clamp_max"] = clamp
    outcome = tune(model, "pid", distro="humble", file={"pid": own})
    assert outcome["pid"] == own and "without gains.right_wheel.i_clamp_max" in outcome.printed
