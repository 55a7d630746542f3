"""The cases that the searches' lesser rules exist for. Each fails without its rule."""

import numpy as np
from scipy.signal import lfilter

import multirate_id as mid
from benchmarks.identification import limits
from benchmarks.identification.limits import Axis
from multirate_id.model.actuators import RATES
from multirate_id.simulation import drive, held_commands, true_fit
from test.identification.test_channels import DT, inside, plant, record

LAG = plant([1], [0.2, 1], delay=3)


def wander(rng, ticks, size, pole=0.99):
    noise = lfilter([1], [1, -pole], rng.normal(size=ticks))
    return size * noise / noise.std()


def test_noise_that_grows_with_the_speed_leaves_nothing_out():
    rng = np.random.default_rng(0)
    u = held_commands(rng, 6_000, 1, 100) * (np.arange(6_000) % 1_500 < 500)[:, None]
    y = LAG.simulate(u)
    y += (0.9 * np.abs(y) + 0.01) * rng.normal(size=y.shape)
    assert not mid.identify(u, y, DT).checks.left_out


def test_clean_sensors_that_share_their_states_get_a_dense_model():
    coupled = drive(dead_time=0.05)
    model = mid.identify(*record(coupled, (5, 2), 7, 0, noise=0.05)).centroid
    assert model.order == 4 and true_fit(model, coupled, hold=7).min() > 97


def test_a_flag_that_stops_the_robot_switches_a_steady_throttle():
    rng = np.random.default_rng(0)
    flag = (np.arange(4_000) % 900 < 650) * 1.0
    throttle = np.where(flag, np.repeat(rng.uniform(0.4, 1, 80), 50), 0.7)
    y = Axis(2.0, 0.3, 2, {}).respond(throttle * flag) + rng.normal(0, 0.02, 4_000)
    result = mid.identify(np.column_stack([throttle, flag]), y, DT, nonlinear=True)
    assert [(each.input, each.signal) for each in result.schedules] == [("u0", "u1")]


def test_drift_that_follows_a_few_steps_by_chance_is_refused():
    rng = np.random.default_rng(6)
    u = held_commands(rng, 600, 1, 60)
    y = wander(rng, 600, 1, 0.97) + rng.normal(0, 0.3, 600)
    assert not mid.identify(u, y, DT, min_fit=0).accepted


def test_a_quick_ramp_is_known_only_as_well_as_the_clock_times_it():
    trial = limits.trial(0)
    found = mid.identify(trial.u, trial.y, limits.DT, nonlinear=True).limits
    assert all(
        inside(each.ranges[name], axis.limits[name])
        for each, axis in zip(found, trial.axes, strict=True)
        for name in RATES
        if name in axis.limits
    )


def test_a_slight_bend_in_the_gain_is_no_top_speed():
    rng = np.random.default_rng(0)
    u = limits.commands(rng, 1.0)
    y = LAG.simulate(np.tanh(0.45 * u)[:, None])[:, 0] + wander(rng, len(u), 0.004, 0.95)
    (found,) = mid.identify(u, y, DT, nonlinear=True).limits
    assert (found.lower, found.upper) == (None, None)


def test_a_faint_coupling_of_a_dense_model_leaves_it_bounded():
    assert mid.identify(*record(drive(), (5, 2), 7, 0, noise=0.15), order=4).bounded
