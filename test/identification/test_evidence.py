"""A figure needs evidence in the samples, and a range covers the robot as well as the noise."""

import math
from dataclasses import replace

import numpy as np
import pytest

import multirate_id as mid
from multirate_id.model.actuators import Limits
from multirate_id.model.ranges import half_width, holds
from multirate_id.numerics import between_groups

DT, POLE = 0.02, math.exp(-0.02 / 0.15)
PLANT = mid.Model([[POLE]], [[1 - POLE]], [[1.0]], dt=DT, input_delay=2)


def steps(seed, count=60):
    rng = np.random.default_rng(seed)
    return rng, rng.uniform(-1, 1, count).repeat(rng.integers(40, 90, count))[:, None]


def noisy(y, rng, noise=0.01):
    return y + rng.normal(0, noise, y.shape)


def test_a_top_speed_that_the_samples_show_is_a_figure():
    rng, u = steps(0)
    result = mid.identify(u, noisy(PLANT.simulate(u.clip(-0.6, 0.6)), rng), DT, nonlinear=True)
    assert holds(result.limit_figures[0].ranges["upper"], 0.6, 1e-3)


@pytest.mark.parametrize("bend", [0.3, 0.6])
def test_a_gain_that_only_bends_is_no_top_speed(bend):
    rng, u = steps(1)
    y = noisy(PLANT.simulate(u / (1 + bend * np.abs(u))), rng)
    result = mid.identify(u, y, DT, nonlinear=True)
    top = result.limit_figures[0].ranges.get("upper")
    assert not top or top.high * result.channels[0].gain.value >= 0.97 * np.quantile(y, 0.999)


@pytest.mark.parametrize("spread", [0.0, 0.05, 0.15])
def test_the_gains_range_covers_how_the_robot_varied(spread):
    rng, u = steps(2)
    gains = 1 + spread * np.sign(np.sin(np.linspace(0.1, 3 * math.pi, len(u))))[:, None]
    result = mid.identify(u, noisy(PLANT.simulate(u * gains), rng), DT)
    gain = result.channels[0].gain
    assert result.accepted and result.bounded and half_width(gain) < 0.01 + 3 * spread
    assert holds(gain, 1 - spread, 1e-3) and holds(gain, 1 + spread, 1e-3)


def test_a_right_model_of_a_very_noisy_sensor_is_accepted():
    rng, u = steps(3)
    result = mid.identify(u, noisy(PLANT.simulate(u), rng, 0.5), DT)
    assert result.accepted and result.fit[0] < 40 and holds(result.channels[0].gain, 1.0)


def test_a_limit_does_not_tell_two_equal_commands_apart():
    rng, u = steps(4)
    y = np.hstack([PLANT.simulate(u - u.clip(-0.1, 0.1)), PLANT.simulate(u - u.clip(-0.05, 0.05))])
    result = mid.identify(np.hstack([u, u]), noisy(y, rng), DT, nonlinear=True)
    assert not result.accepted and "together with the others" in " ".join(result.warnings)


def test_a_file_of_an_earlier_release_has_its_own_limits_as_figures(drive_result):
    limits = Limits(upper=1.0), Limits()
    assert replace(drive_result, limits=limits).limit_figures == limits


def test_groups_differ_only_beyond_chance_and_by_their_weights():
    rng = np.random.default_rng(0)
    found = [between_groups(rng.normal(size=(6, 3))) > 0 for _ in range(400)]
    assert np.mean(found) == pytest.approx(0.05, abs=0.03)
    weights = np.tile([1.0, 1.0, 1e-6], (40, 1))
    values = rng.normal(size=(40, 1)) + 0.1 * rng.normal(size=(40, 3)) / np.sqrt(weights)
    assert between_groups(values, weights=weights) == pytest.approx(1.0, abs=0.25)
