"""Limits and schedules are found where they are, and nowhere else."""

from dataclasses import replace

import numpy as np
import pytest

import multirate_id as mid
from benchmarks.identification import limits, physics
from benchmarks.identification.limits import DT, Axis
from benchmarks.public import robots
from multirate_id.model.actuators import LIMITS, rate_limited
from multirate_id.numerics import fit_percent
from multirate_id.pipeline import as_data, compare, identify_aligned


def names_the_flag(result):
    return any("--nonlinear" in warning for warning in result.warnings)


def record(axis, u):
    y = axis.respond(u)
    return u, y + 0.01 * y.std() * np.random.default_rng(0).normal(size=len(y)), DT


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_limited_base_or_motor(seed):
    test = limits.trial(seed)
    found = limits.errors(test, mid.identify(test.u, test.y, DT, nonlinear=True))
    assert max(error for name in LIMITS for error in found.get(name, [])) <= 0.1
    assert (min(found["fit"]) >= 95, max(found["dead time"]) <= 2) == (True, True)
    assert not any(found["false"])
    linear = mid.identify(test.u, test.y, DT)
    assert linear.actuators.linear and names_the_flag(linear)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 11, 70])
def test_a_linear_plant_gets_no_limit(seed):
    data = limits.linear_record(seed)
    assert mid.identify(*data, nonlinear=True).actuators.linear
    assert not names_the_flag(mid.identify(*data))


def test_a_limit_that_was_never_reached_is_none_and_tested_so_far():
    u = limits.commands(np.random.default_rng(0), 1.0)
    axis = Axis(1.0, 0.2, 2, {"lower": -0.5, "upper": 3.0})
    (found,) = mid.identify(*record(axis, u), nonlinear=True).limits
    assert found.found == pytest.approx({"lower": -0.5}, rel=0.02)
    assert (found.upper, found.tested["upper"]) == (None, pytest.approx(u.max(), rel=0.01))


def test_friction_learnt_forwards_holds_backwards():
    u, axis = (
        np.abs(limits.commands(np.random.default_rng(1), 1.0)),
        Axis(5, 0.2, 1, {"friction": 0.15}),
    )
    result = mid.identify(*record(axis, u), nonlinear=True)
    assert fit_percent(axis.respond(-u)[:, None], result.simulate(-u[:, None])) > 97


def test_steering_scales_with_speed(car_result):
    (schedule,), (u, y) = car_result.schedules, limits.car(1)
    assert (schedule.input, schedule.signal) == ("u1", "y0")
    assert fit_percent(y, car_result.simulate(u)).min() > 95
    assert names_the_flag(mid.identify(u, y, DT))


def test_a_schedule_can_be_set_or_forbidden():
    def schedules(*entries):
        result = mid.identify(*limits.car(0), DT, nonlinear=True, schedule=entries)
        return [(each.input, each.signal) for each in result.schedules]

    assert (schedules("u1=u0"), schedules("none")) == ([("u1", "u0")], [])
    with pytest.raises(mid.MultirateIdError, match="INPUT=SIGNAL"):
        schedules("u1=speed")
    with pytest.raises(mid.MultirateIdError, match="'nonlinear' is off"):
        mid.identify(*limits.car(0), DT, schedule=["u1=y0"])


def test_a_throttle_follows_its_enable_flag():
    throttle = limits.commands(np.random.default_rng(2), 1.0)
    flag = (np.arange(len(throttle)) % 900 < 650) * 1.0
    _, y, _ = record(Axis(2.0, 0.3, 2, {}), throttle * flag)
    result = mid.identify(np.column_stack([throttle, flag]), y, DT, nonlinear=True)
    assert [(each.input, each.signal) for each in result.schedules] == [("u0", "u1")]
    assert result.accepted and result.near(1).channels[0].gain.value == pytest.approx(2, rel=0.02)


def test_the_real_car_on_a_second_drive(data):
    first, second = (r for r in robots.RECORDINGS if r.name in ("car 1", "car 2"))
    result = identify_aligned(first.aligned(), replace(first.settings, nonlinear=True))
    assert result.accepted and result.bounded
    assert (compare(result, as_data(second.aligned())).fit >= [55, 78]).all()


def test_a_simulated_car_that_also_reverses():
    linear, full = physics.errors(physics.DESIGNS[2], physics.REACH["hard"], seed=1)
    assert (full < 0.7 * linear).all()


def test_a_torque_limit_does_not_hide_the_dead_time():
    design = physics.DESIGNS[0]
    u = physics.commands(np.random.default_rng(0), design, 1.2) * [1, 0]
    y = physics.drive(design, u, DT)[:, 0] + np.random.default_rng(1).normal(0, 0.005, len(u))
    result = mid.identify(u[:, 0], y, DT, nonlinear=True)
    assert result.channels[0].dead_time.value == pytest.approx(design.dead_time, abs=DT / 2)
    assert result.limits[0].lead == pytest.approx(result.channels[0].time_constant.value, rel=0.3)


def test_a_command_that_never_gets_past_the_ramp_tests_no_top_speed():
    u = np.repeat(np.random.default_rng(0).permutation([1.5, -1.5, 0.3, -0.3] * 40), 10)
    axis = Axis(1.0, 0.1, 2, {"speed_up": 0.5, "slow_down": 1.5})
    (found,) = mid.identify(*record(axis, u), nonlinear=True).limits
    assert found.found == pytest.approx(axis.limits, rel=0.05)
    assert found.tested.get("upper", 0) <= axis.respond(u).max() * 1.2 < 1


def test_where_the_commands_merely_end_is_no_limit():
    u = limits.commands(np.random.default_rng(0), 1.0).clip(-0.77)
    result = mid.identify(*record(Axis(1.0, 0.1, 2, {"lower": -0.76}), u), nonlinear=True)
    assert result.accepted and result.limits[0].found == {}
    assert -0.77 < result.limits[0].tested["lower"] < -0.7


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("cause", ["brakes", "is blocked"])
def test_a_limit_that_a_left_out_stretch_exceeds_on_command_is_refused(cause, seed):
    rng, lag = np.random.default_rng(seed), mid.Model([[0.85]], [[0.15]], [[1.0]])
    u = np.repeat(rng.uniform(0.0, 0.2, 40) + [0.8, 0.2] * 20, 100)
    u[2_000:2_100] = np.repeat([1.0, 0.1, 1.0], [20, 70, 10])
    acting = rate_limited(u, 0.0, 1.0, 0.4 * DT)
    acting[2_000:2_100] = u[2_000:2_100] if cause == "brakes" else 0.0
    y = lag.simulate(acting)[:, 0] + 0.01 * rng.normal(size=len(u))
    result = mid.identify(u, y, DT, nonlinear=True)
    assert result.checks.left_out and result.limits[0].slow_down == pytest.approx(0.4, rel=0.1)
    assert result.accepted == (cause == "is blocked")
    assert result.accepted or "exceeds the limit" in result.warnings[0]
