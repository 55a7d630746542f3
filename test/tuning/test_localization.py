from pytest import approx

from test.tuning.models import base

ON = {"odom0": "odom", "use_control": True}


def test_the_control_input_is_never_switched_on(tune):
    assert "use_control" not in tune(base(), "robot_localization")["ekf_filter_node"]
    outcome = tune(base(), "robot_localization", file={"ekf": {"odom0": "odom"}})
    assert outcome["ekf"] == {"odom0": "odom"} and "does not use its control input" in outcome.said


def test_a_control_input_that_is_on_gets_a_timeout_and_keeps_its_sideways_values(tune):
    own = ON | {"acceleration_limits": [1.3, 0.7, 0.0, 0.0, 0.0, 3.4]}
    values = tune(base(), "robot_localization", file={"ekf": own})["ekf"]
    assert values["control_timeout"] == 0.5
    assert values["acceleration_limits"] == [0.8, 0.7, 0, 0, 0, 3]
    assert values["deceleration_limits"] == [1.2, 0.7, 0, 0, 0, 4]
    assert values["acceleration_gains"] == approx([1 / 0.16, 1, 1, 1, 1, 1 / 0.16])


def test_a_motion_that_misses_its_command_gets_no_values(tune):
    own = ON | {"control_timeout": 0.2, "acceleration_gains": [0.8, 0.0, 0.0, 0.0, 0.0, 0.9]}
    outcome = tune(base(grip=0.7), "robot_localization", file={"ekf": own})
    assert (outcome["ekf"]["acceleration_gains"][-1], outcome["ekf"]["control_timeout"]) == (
        0.9,
        0.2,
    )
    assert "it is 0.7 times that" in outcome.printed
