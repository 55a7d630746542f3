"""A simulator's sensors have no noise but for rounding, and its robot may answer at once."""

import numpy as np
import pytest

import multirate_id as mid
from multirate_id.control.waveforms import Excitation
from multirate_id.report.summary import describe
from multirate_id.settings import WaveformSettings

DT = 0.02


def steps(seed, sizes, count=40, hold=60):
    return np.repeat(np.random.default_rng(seed).choice(sizes, count), hold)[:, None]


def ramped(u, rate):
    y = np.zeros_like(u)
    for k in range(1, len(u)):
        y[k] = y[k - 1] + (u[k - 1] - y[k - 1]).clip(-rate * DT, rate * DT)
    return y


@pytest.mark.parametrize("rounding", [0.0, 1e-13, 1e-9])
@pytest.mark.parametrize("seed", range(2))
def test_key_presses_show_an_acceleration_and_no_dead_band(seed, rounding):
    u = steps(seed, [-0.5, 0.0, 0.5])
    y = ramped(u, 1.0) + rounding * np.random.default_rng(seed).normal(size=u.shape)
    result = mid.identify(u, y, dt=DT, nonlinear=True)
    assert result.accepted and result.bounded and not result.warnings
    (limits,) = result.limits
    assert limits.speed_up == pytest.approx(1.0, rel=0.02) and not limits.dead_band


@pytest.mark.parametrize("lag", [0.001, 0.005, 0.012])
@pytest.mark.parametrize("noise", [1e-4, 0.01])
def test_a_rise_below_one_tick_is_known(lag, noise):
    u, pole = steps(0, np.linspace(-1, 1, 9)), np.exp(-DT / lag)
    y = mid.Model([[pole]], [[1 - pole]], [[0.9]]).simulate(u)
    result = mid.identify(u, y + noise * np.random.default_rng(0).normal(size=u.shape), dt=DT)
    assert result.accepted and result.bounded
    assert result.channels[0].rise_time.high < 2.5 * DT
    assert "rise time below one tick" in describe(result)


@pytest.mark.parametrize("rate", [0.5, 0.7, 1.0])
def test_a_slow_ramp_under_quick_commands_is_not_taken_for_a_high_gain(rate):
    shape = WaveformSettings(amplitude=[0.8], rate_limit=[6.0], band=[0.1, 1.0], duration=40.0)
    wave = Excitation(shape, 1)
    u = np.array([wave.next(k * DT) for k in range(2_000)])
    y = ramped(u, rate) + np.random.default_rng(0).normal(0, 2e-4, u.shape)
    linear = mid.identify(u, y, dt=DT)
    assert not linear.accepted and "--nonlinear" in " ".join(linear.warnings)
    gain = mid.identify(u, y, dt=DT, nonlinear=True).channels[0].gain
    assert gain.value == pytest.approx(1, abs=0.02)
