"""The rules that the real Nav2 taught, which benchmarks/stack/nav2.py measures."""

import re

import numpy as np
import pytest
from pytest import approx

from multirate_id.model.ranges import Range
from test.tuning.models import SPEED, TURN, about, base, with_channel, without

MPPI = "nav2_mppi_controller::MPPIController"
PURSUIT = "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
SHIM = "nav2_rotation_shim_controller::RotationShimController"
DWB = {"plugin": "dwb_core::DWBLocalPlanner", "max_vel_x": 0.26, "max_speed_xy": 0.26}
HEAVY = {"lag": 0.3, "dead_time": 0.12}


@pytest.fixture
def follow(tune):
    """Tune a file with one controller, and return that one's values."""

    def run(own, *flags, model=None, **options):
        file = {"controller_server": {"FollowPath": own}}
        outcome = tune(model or base(), "nav2", *flags, file=file, **options)
        assert outcome.status == 0, outcome.said
        values = outcome["controller_server"]
        return {key.removeprefix("FollowPath."): value for key, value in values.items()}

    return run


def test_without_a_file_it_prints_the_robots_limits_with_their_ranges(tune):
    outcome = tune(base(), "nav2")
    assert outcome["velocity_smoother"]["max_decel"] == [-1.224, 0, -4.08]  # never weaker
    assert outcome["controller_server"]["FollowPath.vx_min"] == -0.4
    assert "vx_max: 0.6  # 0.60 (0.59 to 0.61), top speed" in outcome.printed
    assert "deadband_velocity: ramp the speed slowly" in outcome.printed


def test_what_a_linear_model_lacks_gets_no_number(tune):
    outcome = tune(base({}, {}), "nav2")
    assert outcome.status == 0 and outcome.nodes == ["controller_server"]
    assert "vx_max: hold a command beyond the top speed, and identify with --non" in outcome.printed


FIXED = {"ax_max": 6, "ax_min": -6, "az_max": 12}


@pytest.mark.parametrize("distro", ["jazzy", "kilted"])
@pytest.mark.parametrize("times", [{}, HEAVY, {"lag": 0.5, "dead_time": 0.3}, {"dead_time": 0.9}])
def test_mppis_accelerations_are_general_advice(distro, times, follow, tune):
    own = {"plugin": MPPI, "ax_max": 0.5, "ax_min": -1.0}
    values = follow(own, model=base(**times), distro=distro)
    assert FIXED.items() <= values.items() and values.get("open_loop", False) == (distro == "jazzy")
    assert re.search("az_max: 12.0 .*general advice", tune(base(), "nav2", distro=distro).printed)


@pytest.mark.parametrize("dead_time", [0.32, 0.46, 0.6])
def test_behind_a_long_delay_open_loop_stands_alone(dead_time, follow):
    own, model = {"plugin": MPPI}, base(dead_time=dead_time)
    assert follow(own, model=model) == own | {"open_loop": True}
    assert follow(own, model=model, distro="kilted") == own | FIXED


def test_humbles_mppi_gets_only_speeds(follow):
    assert follow({"plugin": MPPI, "vx_max": 1.0}, distro="humble") == {
        "plugin": MPPI,
        "vx_max": 0.6,
    }


@pytest.mark.parametrize("distro", ["lyrical", "rolling"])
def test_from_lyrical_mppi_plans_turns_that_the_base_can_follow(distro, follow):
    own = {"plugin": MPPI, "critics": ["PathAlignCritic"]}
    values = follow(own, model=base(**HEAVY), distro=distro)
    assert values["az_max"] == approx(1.55, rel=0.01) and values["open_loop"]
    assert (values["wz_std"], values["PathAlignCritic.offset_from_furthest"]) == (0.8, 15)
    assert not any(key.startswith(("model_delay", "ax_")) for key in values)
    assert "az_max" not in follow(own, distro=distro)
    assert follow(own | {"wz_std": 0.3}, distro=distro)["wz_std"] == 0.3


def test_a_count_is_written_as_a_whole_number(tune):
    assert re.search(r"offset_from_furthest: 15 ", tune(base(), "nav2", distro="lyrical").printed)


@pytest.mark.parametrize("of_speed", [0.1, 0.65, 2.0, np.nan])
@pytest.mark.parametrize("of_turn", [0.1, 0.45, 0.7, 0.8, 2.0, np.nan])
def test_az_max_comes_only_with_the_fixed_values_and_where_it_was_proven(of_speed, of_turn, follow):
    model = base()
    for index, rise in enumerate((of_speed, of_turn, of_turn)):
        model = with_channel(model, index, rise_time=about(rise))
    values = follow({"plugin": MPPI}, model=model, distro="lyrical")
    assert values["open_loop"] and values["wz_std"] == 0.8
    assert ("az_max" in values) == (of_turn in (0.45, 0.7))


def test_a_sluggish_base_is_not_lifted(follow):
    values = follow({"plugin": MPPI}, "--raise-limits", model=base(lag=0.5, dead_time=0.3))
    assert "vx_max" not in values


def test_a_lag_that_is_not_known_gets_the_general_advice_and_lifts_nothing(tune):
    model = with_channel(base(), 0, rise_time=Range(1e-4, 0, 3e4))
    file = {"controller_server": {"FollowPath": {"plugin": MPPI}}}
    outcome = tune(model, "nav2", "--raise-limits", file=file)
    assert set(outcome["controller_server"]) == {
        f"FollowPath.{key}" for key in ("plugin", "open_loop", *FIXED)
    }
    assert "the speed's lag is not known" in outcome.printed


def test_limits_are_only_tightened_and_a_ban_always_stays(tune):
    file = {
        "controller_server": {
            "Slow": {"plugin": MPPI, "vx_max": 0.3, "vx_min": 0.0, "wz_max": 3.0}
        },
        "velocity_smoother": {
            "max_velocity": [0.3, 0.2, 3.0],
            "min_velocity": [0.0, -0.2, -1.0],
            "max_accel": [0.5, 0.5, 9.0],
        },
    }
    for flags, speed, turn in (((), 0.3, -1), (["--raise-limits"], 0.6, -2)):
        outcome = tune(base(), "nav2", *flags, file=file)
        mppi, smoother = outcome["controller_server"], outcome["velocity_smoother"]
        assert [mppi[f"Slow.{key}"] for key in ("vx_max", "vx_min", "wz_max")] == [speed, 0, 2]
        assert smoother["max_velocity"] == [speed, 0.2, 2]
        assert smoother["min_velocity"] == [0, -0.2, turn]
        assert smoother["max_accel"] == [0.5, 0.5, 3]


def test_an_absent_key_counts_as_nav2s_default(follow):
    assert "vx_max" not in follow({"plugin": MPPI})
    assert follow({"plugin": MPPI}, model=base(SPEED | {"upper": 0.3}))["vx_max"] == 0.3


def test_a_limit_is_a_command_so_that_it_does_not_hold_a_slipping_base_back(tune):
    outcome = tune(base(grip=0.7), "nav2")
    assert outcome["controller_server"]["FollowPath.wz_max"] == 2
    assert "The yaw rate is 0.7 times its command" in outcome.said


def test_a_sensor_in_other_units_gives_no_limit(tune):
    outcome = tune(base(grip=57.3), "nav2")
    assert "FollowPath.wz_max" not in outcome["controller_server"]
    assert "not in one unit" in outcome.printed


def test_pure_pursuit(follow):
    own = {"plugin": PURSUIT, "desired_linear_vel": 1.0, "max_angular_accel": 10.0}
    values = follow(own)
    assert values["desired_linear_vel"] == 0.6 and 3.9 < values["max_angular_accel"] <= 4
    assert follow(own, distro="lyrical")["desired_linear_vel"] == 0.6
    newer = {"plugin": PURSUIT, "max_linear_vel": 1.0, "use_dynamic_window": True}
    values = follow(newer, distro="lyrical")
    assert (values["max_linear_vel"], values["max_linear_decel"]) == (0.6, -1.224)
    assert "desired_linear_vel" not in values


def test_a_turn_on_the_spot_neither_crawls_nor_stays_in_the_dead_band(follow):
    own = {"plugin": PURSUIT, "max_angular_accel": 10.0}
    assert follow(own, model=base(turn=TURN | {"slow_down": 1.0}))["max_angular_accel"] == 3.2
    banded = base(turn=TURN | {"dead_band": 0.2})
    assert follow(own, model=banded)["max_angular_accel"] == 6
    assert "max_angular_accel" not in follow({"plugin": PURSUIT}, model=banded)
    assert follow({"plugin": PURSUIT}, "--raise-limits", model=banded)["max_angular_accel"] == 6


def test_a_pursuit_is_lifted_only_as_far_as_its_lookahead_allows(tune):
    file = {
        "controller_server": {"FollowPath": {"plugin": PURSUIT, "desired_linear_vel": 0.2}},
        "velocity_smoother": {"max_velocity": [0.2, 0.0, 1.0]},
    }
    weak_brakes = base(SPEED | {"slow_down": 0.3})
    cases = (base(), 0.6), (base(**HEAVY), 0.357), (weak_brakes, 0.424), (base(grip=0.7), 0.2)
    for model, speed in cases:
        outcome = tune(model, "nav2", "--raise-limits", file=file)
        lifted = outcome["controller_server"]["FollowPath.desired_linear_vel"]
        assert lifted == outcome["velocity_smoother"]["max_velocity"][0] == approx(speed, abs=1e-3)


def test_dwb_looks_no_farther_ahead_at_a_lifted_speed(follow):
    assert follow(DWB) == DWB
    values = follow(DWB, "--raise-limits")
    assert (values["max_vel_x"], values["max_speed_xy"], values["sim_time"]) == (0.6, 0.6, 1.0)


def test_dwb_keeps_its_sideways_speed_and_a_window_about_the_measured_one(follow):
    own = DWB | {"max_vel_x": 1.0, "max_vel_y": 1.0, "max_speed_xy": 1.0, "acc_lim_x": 2.5}
    assert follow(own) == own | {"max_vel_x": 0.6, "acc_lim_x": 0.8}
    own["trajectory_generator_name"] = "dwb_plugins::LimitedAccelGenerator"
    assert follow(own)["acc_lim_x"] == 2.5


def test_what_is_behind_the_shim_is_tuned_too(follow):
    shim = {"plugin": SHIM, "max_angular_accel": 10.0}
    values = follow(shim | {"primary_controller": MPPI, "vx_max": 1.0})
    assert values["vx_max"] == 0.6 and values["max_angular_accel"] <= 4
    values = follow(
        shim | {"primary_controller": {"plugin": MPPI, "vx_max": 1.0}}, distro="lyrical"
    )
    assert values["primary_controller.vx_max"] == 0.6 and "vx_max" not in values


def test_the_graceful_controller_and_the_spin(tune, follow):
    graceful = {"plugin": "nav2_graceful_controller::GracefulController", "v_angular_max": 5.0}
    assert follow(graceful | {"v_linear_max": 1.0}) == graceful | {
        "v_linear_max": 0.6,
        "v_angular_max": 2,
    }
    model = base(turn={"lower": -0.8, "upper": 0.8, "slow_down": 1.0})
    spin = tune(model, "nav2", file={"behavior_server": {"min_rotational_vel": 0.4}})
    assert spin["behavior_server"] == {
        "min_rotational_vel": 0.4,
        "max_rotational_vel": 0.8,
        "rotational_acc_lim": 0.98,
    }


def test_every_controller_that_is_left_alone_is_named(tune):
    server = {
        "controller_plugins": ["Teb", "Turn"],
        "Teb": {"plugin": "teb_local_planner::TebLocalPlannerROS"},
        "Turn": {"plugin": SHIM, "primary_controller": "vector_pursuit::Controller"},
    }
    said = tune(base(), "nav2", file={"controller_server": server}).said
    assert "Teb (teb_local_planner::TebLocalPlannerROS) is left alone" in said
    assert "Turn (vector_pursuit::Controller) is left alone" in said


def test_no_ramp_delays_the_braking_of_a_base_that_is_short_of_torque(tune):
    model = base(SPEED | {"lead": 0.1}, TURN | {"slow_down": 2.0})
    outcome = tune(model, "nav2", file={"velocity_smoother": {"feedback": "OPEN_LOOP"}})
    assert outcome["velocity_smoother"]["max_decel"] == [-2.5, 0, -2.04]
    assert "linear.x.max_deceleration" not in tune(model, "diff_drive")["diff_drive_controller"]


def test_the_smoother(tune):
    def smoothed(own, model):
        return tune(model, "nav2", file={"velocity_smoother": own})["velocity_smoother"]

    assert "max_accel" not in smoothed({"feedback": "CLOSED_LOOP"}, base())
    six = {"max_velocity": [1.0, 0.1, 0.2, 0.3, 0.4, 3.0]}
    assert smoothed(six, base())["max_velocity"] == [0.6, 0.1, 0.2, 0.3, 0.4, 2]
    values = smoothed(
        {"feedback": "OPEN_LOOP"}, base(SPEED | {"dead_band": 0.05}, without(TURN, "speed_up"))
    )
    assert values["deadband_velocity"] == [0.049, 0, 0]
    assert values["max_accel"] == [0.8, 0, 3.2]


@pytest.mark.parametrize(
    ("sourced", "words", "key"),
    [
        ("lyrical", "For ROS 2 Lyrical.", "wz_std"),
        ("zesty", "the newest that is known here. The sourced one, 'zesty', is unknown", "wz_std"),
        ("iron", "For ROS 2 Humble, the nearest", "vx_max"),
        ("", "For ROS 2 Jazzy.", "ax_max"),
    ],
)
def test_the_sourced_distribution_is_the_default(sourced, words, key, tune, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", sourced)
    outcome = tune(base(), "nav2", distro=None)
    assert words in outcome.said and f"FollowPath.{key}" in outcome["controller_server"]
