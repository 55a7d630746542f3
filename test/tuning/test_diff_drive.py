import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from test.tuning.models import INPUTS, OUTPUTS, SPEED, TURN, base, without

GEOMETRY = {"wheel_separation": 0.3}
PLACEHOLDERS = {
    "angular.z.has_acceleration_limits": False,
    "angular.z.max_acceleration": 0.0,
    "angular.z.min_acceleration": 0.0,
}


@pytest.fixture
def copy(tune):
    def run(own, *flags, model=None, **options):
        file = {"base": GEOMETRY | own}
        return tune(model or base(), "diff_drive", *flags, file=file, **options)

    return run


def test_the_multipliers_correct_the_files(copy):
    own = {"wheel_separation_multiplier": 1.2}
    values = copy(own, model=base(grip=0.75, veer=(0.1, 0.0)))["base"]
    assert values["wheel_separation_multiplier"] == approx(1.2 / 0.75)
    assert values["right_wheel_radius_multiplier"] == approx(1 + 0.1 * 0.3 * 1.6 / 2)
    assert values["left_wheel_radius_multiplier"] == approx(1 - 0.1 * 0.3 * 1.6 / 2)
    assert values["angular.z.max_velocity"] == approx(2 * 0.75)


def test_a_veer_that_the_odometry_sees_is_no_fault_of_the_radii(copy):
    assert not any("multiplier" in key for key in copy({}, model=base(veer=(0.1, 0.1)))["base"])


def test_without_a_file_a_multiplier_is_a_factor_and_no_value(tune):
    outcome = tune(base(grip=0.8), "diff_drive")
    values = outcome["diff_drive_controller"]
    assert not any("multiplier" in key for key in values) and values["angular.z.max_velocity"] == 2
    assert "wheel_separation_multiplier: multiply yours by 1.25 (" in outcome.printed
    assert "Rename diff_drive_controller to yours" in outcome.said


@pytest.mark.parametrize(
    ("prefix", "node"),
    [
        ("/diffbot_base_controller", "diffbot_base_controller"),
        ("/robot1/diff_cont", "/**/diff_cont"),
        ("/robot1", "diff_drive_controller"),
    ],
)
def test_the_controllers_name_comes_from_its_topics(prefix, node, tune):
    outputs = [name.replace("/odom", f"{prefix}/odom") for name in OUTPUTS]
    assert tune(base(names=(INPUTS, outputs)), "diff_drive").nodes == [node]


def test_only_the_controller_that_ran_gets_multipliers(tune):
    file = {"front_drive": GEOMETRY, "rear_drive": {"wheel_separation": 0.4}}
    outputs = [name.replace("/odom", "/rear_drive/odom") for name in OUTPUTS]
    outcome = tune(base(grip=0.8, names=(INPUTS, outputs)), "diff_drive", file=file)
    assert outcome["front_drive"] == GEOMETRY
    assert outcome["rear_drive"]["wheel_separation_multiplier"] == 1.25
    assert "multiplier" not in tune(base(grip=0.8), "diff_drive", file=file).text


def test_the_makers_covariance_stays(copy):
    own = {"twist_covariance_diagonal": [1e-3] * 6}
    assert copy(own)["base"]["twist_covariance_diagonal"] == [1e-3] * 6


def test_limits_are_only_tightened_and_a_ban_on_reversing_stays(copy):
    own = {"max_velocity": 0.3, "min_velocity": 0.0, "max_acceleration": 0.5}
    own = {f"linear.x.{key}": value for key, value in own.items()}
    assert own.items() <= copy(own)["base"].items()
    assert (own | {"linear.x.max_velocity": 0.6}).items() <= copy(own, "--raise-limits")[
        "base"
    ].items()


def test_a_limit_that_is_switched_off_is_a_placeholder(copy):
    values = copy(PLACEHOLDERS)["base"]
    assert values["angular.z.has_acceleration_limits"] is True
    assert (values["angular.z.max_acceleration"], values["angular.z.max_deceleration"]) == (
        3,
        -4.08,
    )
    assert not any("has_" in key for key in copy({}, distro="kilted")["base"])


def test_humbles_signed_limits_brake_as_hard_in_reverse(copy):
    values = copy(PLACEHOLDERS, distro="humble")["base"]
    assert (values["angular.z.max_acceleration"], values["angular.z.min_acceleration"]) == (
        4.08,
        -4.08,
    )
    assert values["angular.z.has_acceleration_limits"] is True


@pytest.mark.parametrize(("distro", "key"), [("humble", "max_acc"), ("jazzy", "max_dec")])
def test_half_a_limiter_is_not_switched_on(distro, key, copy):
    outcome = copy(PLACEHOLDERS, model=base(turn=without(TURN, "slow_down")), distro=distro)
    assert PLACEHOLDERS.items() <= outcome["base"].items()
    assert f"angular.z.{key}" in outcome.printed and "steps of the yaw rate back" in outcome.printed


def test_tightening_one_limit_does_not_weaken_the_brakes_that_followed_it(copy):
    model = base(without(SPEED, "slow_down"))
    values = copy({"linear.x.max_acceleration": 5.0}, model=model)["base"]
    assert (values["linear.x.max_acceleration"], values["linear.x.max_deceleration"]) == (0.8, -5)
    assert values["linear.x.max_deceleration_reverse"] == 5


@pytest.mark.parametrize(
    ("distro", "own", "key"),
    [
        ("humble", {"has_acceleration_limits": True, "max_acceleration": 9.0}, "min_acceleration"),
        ("jazzy", {"max_acceleration": 9.0}, "max_deceleration"),
        ("lyrical", {}, "max_jerk"),
    ],
)
def test_a_copy_that_could_not_stop_is_refused(distro, own, key, copy):
    outcome = copy({"angular": {"z": own | {key: 0.0}}}, distro=distro)
    assert outcome.status == 2 and f"angular.z.{key} at 0" in outcome.said
    assert not outcome.copy.exists()


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.fixed_dictionaries(
        {},
        optional={
            "has_acceleration_limits": st.booleans(),
            "max_acceleration": st.sampled_from([0.0, 1.0, 9.0]),
            "min_acceleration": st.sampled_from([0.0, -1.0, -9.0]),
        },
    ),
    st.sets(st.sampled_from(["speed_up", "slow_down"])),
)
def test_on_humble_a_copy_brakes_as_hard_as_the_robot_or_the_owners_file(copy, own, unmeasured):
    def brakes(values):
        if not values.get("has_acceleration_limits") or "max_acceleration" not in values:
            return 4.0, 4.0
        forwards = -values.get("min_acceleration", -values["max_acceleration"])
        return min(forwards, 4.0), min(values["max_acceleration"], 4.0)

    model = base(turn=without(TURN, *unmeasured))
    outcome = copy({"angular.z": own} if own else {}, model=model, distro="humble")
    assert outcome.status == (2 if 0 in brakes(own) else 0)
    if not outcome.status:
        after = {key.removeprefix("angular.z."): value for key, value in outcome["base"].items()}
        assert brakes(after) == brakes(own)


def test_a_substitution_is_left_for_the_launch_file(copy):
    own = {"wheel_separation": "$(var sep)", "linear.x.max_velocity": "$(var top)"}
    outcome = copy(own, model=base(veer=(0.1, 0.0)))
    assert outcome.status == 0 and own.items() <= outcome["base"].items()
    assert "yours is '$(var top)', which ROS reads as no number" in outcome.printed


def test_open_loop_odometry_is_named(copy):
    assert "base has open_loop on" in copy({"open_loop": True}).said
