"""Limits and schedules as plain data: what they make of commands, and their files."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io

import multirate_id as mid
from multirate_id.model.actuators import Actuators, Limits, rate_limited
from multirate_id.model.shared_limits import SharedLimits

levels = st.lists(st.tuples(st.floats(-2, 2), st.integers(1, 9)), min_size=1, max_size=8)
rates = st.floats(0.05, 3)


@given(levels, st.floats(-2, 2), rates, rates)
def test_a_rate_limit_is_that_of_a_fine_simulation(steps, start, up, down):
    targets, value, expected = np.repeat(*zip(*steps, strict=True)), start, []
    for target in targets:
        for _ in range(200):
            most = (down if value * (target - value) < 0 else up) / 200
            moved = value + min(max(target - value, -most), most)
            value = 0.0 if moved * value < 0 else moved
        expected.append(value)
    assert np.allclose(rate_limited(targets, start, up, down), expected, atol=0.1)


@given(levels, st.integers(1, 5))
def test_commands_may_be_limited_in_parts(steps, cut):
    limits = Limits(
        dead_band=0.2, lower=-1, upper=1.5, speed_up=2, slow_down=5, lead=0.2, friction=0.1
    )
    actuators = Actuators(("u",), ("y",), (limits,))
    u = np.append(np.repeat(*zip(*steps, strict=True)), np.ones(6))[:, None]
    first, ramps = actuators.limited(u[:cut], 0.1)
    parts = np.vstack([first, actuators.limited(u[cut:], 0.1, ramps)[0]])
    assert np.allclose(parts, actuators.limited(u, 0.1)[0])


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=4), st.floats(0.05, 0.3))
def test_a_lead_as_long_as_the_lag_is_a_speed_loop_short_of_torque(steps, lag):
    dt, rate = 0.002, 3.0
    u, limits = np.repeat(steps, 2_000), Limits(speed_up=rate, slow_down=rate, lead=lag)
    effects, loop, model = Actuators(("u",), (), (limits,)).limited(u[:, None], dt)[0], 0.0, 0.0
    for command, (effect,) in zip(u.tolist(), effects.tolist(), strict=True):
        loop += dt * min(max((command - loop) / lag, -rate), rate)
        model += dt * (effect - model) / lag
        assert abs(model - loop) < 0.01


def test_a_dead_band_cuts_and_friction_subtracts():
    u = np.array([[-1.0], [0.1], [0.5]])
    cut, less = (Actuators(("u",), (), (x,)) for x in (Limits(dead_band=0.2), Limits(friction=0.2)))
    assert cut.limited(u, 1)[0].ravel() == pytest.approx([-1, 0, 0.5])
    assert less.limited(u, 1)[0].ravel() == pytest.approx([-0.8, 0, 0.3])


def test_the_polytope_spans_the_schedule_and_near_narrows_it(car_result):
    def gains(result):
        return [v.frequency_response(0.0).real.ravel()[3] for v in result.polytope.vertices]

    (schedule,) = car_result.schedules
    assert (
        min(gains(car_result))
        < 2 * schedule.low + 0.1
        < 2 * schedule.high - 0.2
        < max(gains(car_result))
    )
    assert gains(car_result.near(1.5)) == pytest.approx(
        3 + 0 * np.array(gains(car_result.near(1.5))), rel=0.1
    )
    between = gains(car_result.near((1, 2)))
    assert (min(between), max(between)) == pytest.approx((2, 4), rel=0.1)
    assert car_result.near(0).near(1).centroid == car_result.near(1).centroid
    for wrong, words in ((((2, 1),), "low, high"), ((1, "y1"), "No gain is scheduled on 'y1'")):
        with pytest.raises(mid.MultirateIdError, match=words):
            car_result.near(*wrong)


def test_only_a_nonlinear_model_is_format_2(car_result, drive_result, tmp_path):
    assert (drive_result.as_dict()["format"], car_result.as_dict()["format"]) == (1, 2)
    car_result.save(tmp_path / "model.json")
    loaded, u = mid.load(tmp_path / "model.json"), np.full((99, 2), 0.6)
    assert loaded.as_dict() == car_result.as_dict()
    assert np.array_equal(loaded.simulate(u), car_result.simulate(u))
    assert np.array_equal(drive_result.simulate(u), drive_result.centroid.simulate(u))


@pytest.mark.parametrize("edit", [{"friction": -1}, {"lower": 2, "upper": 1}, {"drag_from": "x"}])
def test_an_impossible_limit_is_refused(edit, car_result, tmp_path):
    limits = replace(car_result.limits[0], **edit), car_result.limits[1]
    (tmp_path / "m.json").write_text(json.dumps(replace(car_result, limits=limits).as_dict()))
    with pytest.raises(mid.MultirateIdError, match="of u0 is impossible"):
        mid.load(tmp_path / "m.json")


def test_the_matlab_file_has_the_limits(car_result, tmp_path):
    car_result.save_mat(tmp_path / "model.mat")
    content = io.loadmat(tmp_path / "model.mat")
    assert content["friction"].ravel() == pytest.approx([0.2, np.nan], abs=0.01, nan_ok=True)
    assert content["schedule"][1, 0] == 3
    assert np.array_equal(content["unit_B"], car_result.dynamics.B)


@given(
    st.lists(st.tuples(st.floats(-3, 3), st.floats(-9, 9)), min_size=1, max_size=30), st.booleans()
)
def test_no_wheel_passes_the_top_that_they_share(commands, keeps_curvature):
    speed, turn = np.transpose(commands)
    shared = SharedLimits("v", "w", 0.2, 1.0, keeps_curvature)
    v, w = shared.applied(speed, turn, 0.02)
    within = np.abs(speed) + 0.2 * np.abs(turn) <= 1
    assert (np.abs(v) + 0.2 * np.abs(w) <= 1 + 1e-9).all()
    assert np.allclose([v[within], w[within]], [speed[within], turn[within]])
    assert not keeps_curvature or np.allclose(v * turn, w * speed)


@given(st.lists(st.sampled_from([-2.0, -0.3, 0.0, 0.5, 1.0]), min_size=1, max_size=40))
def test_a_ramp_with_other_rates_below_zero_is_the_same_in_parts(targets):
    targets, rates = np.repeat(targets, 3), (0.2, 0.3, (0.05, 0.7))
    value, stepped = 0.0, []
    for target in targets:
        stepped.append(value := rate_limited(np.array([target]), value, *rates)[0])
    assert np.allclose(rate_limited(targets, 0.0, *rates), stepped)
    assert np.diff(np.minimum([0, *stepped], 0)).min() >= -0.05 - 1e-9
