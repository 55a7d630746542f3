"""Channel models: their algebra, and what the search finds."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import multirate_id as mid
from benchmarks.identification import poor
from multirate_id.identification import gather
from multirate_id.identification.channels.realisation import additive_delays, realised, terms_like
from multirate_id.identification.channels.responses import Commands, OutputSimulator
from multirate_id.identification.channels.terms import Key, Kind, new_motion
from multirate_id.simulation import held_commands, measure, true_fit
from rigs import plants

DT = 0.01


def plant(numerator, *denominators, delay=0):
    denominator = [1.0]
    for factor in denominators:
        denominator = np.polymul(denominator, factor)
    A, B, C, D, _ = signal.cont2discrete(signal.tf2ss(numerator, denominator), DT)
    return mid.Model(A, B, C, D, dt=DT, input_delay=delay)


def resonance(omega, damping):
    return [omega**-2, 2 * damping / omega, 1]


def record(model, periods, hold, seed=0, noise=0.02, ticks=4_000):
    rng = np.random.default_rng(seed)
    u = held_commands(rng, ticks, model.B.shape[1], hold)
    return u, measure(model, u, rng, periods=periods, output_noise=noise), DT


def inside(figure, value):
    return figure.low <= value <= figure.high


@given(
    lag=st.floats(0.5, 50),
    damping=st.none() | st.sampled_from([0.05, 0.7, 1.0, 3.0]),
    integrators=st.integers(0, 2),
    slope=st.sampled_from([0.0, 4.0]),
    delay=st.floats(0, 6),
)
def test_modes_and_state_space_give_one_response(lag, damping, integrators, slope, delay):
    terms = new_motion(0, 0, 0, gain=0.8, lag=lag, integrators=integrators)
    terms = terms.at({Key(Kind.DELAY, 0, 0): round(delay, 2)})
    terms = terms.at({Key(Kind.DAMPING, 0): math.log(damping)} if damping else {})
    terms = terms.at({Key(Kind.SLOPE, 0, 0): slope} if slope else {})
    u = np.append(np.zeros(8), held_commands(np.random.default_rng(0), 100, 1, 3))
    data = gather(u, 0 * u, DT)
    delays = additive_delays({(0, 0): terms.delay(0, 0)}, np.ones(1), data)
    model, by_modes = (
        realised(terms, delays, data),
        OutputSimulator(Commands(data, 7), 0, 0).run(terms)[0],
    )
    assert np.allclose(model.simulate(u)[:, 0], by_modes, atol=1e-6 * np.abs(by_modes).max())
    (again,) = terms_like(model, 0).motions.values()
    assert again.dynamics.integrators == integrators
    assert again.dynamics.lags == pytest.approx(terms.motions[0].dynamics.lags, rel=1e-4)


@given(st.lists(st.integers(0, 30), min_size=5, max_size=5))
def test_dead_times_that_are_sums_are_split_exactly(ticks):
    wanted = np.add.outer(ticks[:3], ticks[3:])
    data = gather(np.ones((30, 2)), np.ones((30, 3)), DT)
    inputs, outputs = additive_delays(dict(np.ndenumerate(wanted)), np.ones(6), data)
    assert np.array_equal(np.add.outer(outputs, inputs), wanted)
    assert outputs.min() == 0


def test_a_teleoperated_base_gets_two_plain_channels():
    lag, gains, covered, offsets = math.exp(-0.02 / 0.08), (0.92, 0.9), [], []
    base = mid.Model(lag * np.eye(2), (1 - lag) * np.diag(gains), np.eye(2), dt=0.02, input_delay=5)
    for rng in map(np.random.default_rng, range(8)):
        u = np.column_stack([poor.key_presses(rng, 3_000) for _ in range(2)])
        result = mid.identify(u, measure(base, u, rng, periods=(3, 2), output_noise=0.04), 0.02)
        assert (result.structure, result.accepted, result.bounded) == ("channels", True, True)
        assert [(c.input, c.output) for c in result.channels] == [("u0", "y0"), ("u1", "y1")]
        assert np.allclose(result.centroid.C, np.eye(2))  # the states are the speeds themselves
        assert not result.centroid.D.any()
        offsets += [*result.centroid.output_offset.round(12)]
        for c, gain in zip(result.channels, gains, strict=True):
            assert c.gain.high - c.gain.low < 0.06
            assert c.rise_time.value == pytest.approx(0.18, abs=0.02)
            covered += inside(c.gain, gain), inside(c.time_constant, 0.08), inside(c.dead_time, 0.1)
    assert np.mean(covered) >= 0.9
    assert np.count_nonzero(offsets) <= 1


def test_two_sensors_of_one_motion_share_its_state():
    turn = plant([0.9], [0.15, 1], delay=4)
    both = turn.replace(C=turn.C * [[1], [0.8]], D=0, output_offset=0, output_delay=[3, 0])
    result = mid.identify(*record(both, (5, 2), 40))
    assert (result.structure, result.centroid.order) == ("channels", 1)
    assert result.centroid.dead_time.ravel().tolist() == [7, 4]
    assert [c.gain.value for c in result.channels] == pytest.approx([0.9, 0.72], rel=0.02)


def test_a_coupling_a_zero_and_an_offset_are_found_where_they_are():
    lag = plant([1], [0.2, 1])
    coupled = lag.replace(B=lag.B * [1, 0.3], D=0, input_offset=0, input_delay=0, output_offset=0.5)
    result = mid.identify(*record(coupled, (2,), 30))
    assert result.centroid.order == 1
    assert [c.gain.value for c in result.channels] == pytest.approx([1, 0.3], abs=0.02)
    assert result.centroid.output_offset == pytest.approx(0.5, abs=0.01)
    inverse = plant([-0.3, 1], [0.2, 1], [0.3, 1])
    model = mid.identify(*record(inverse, (2,), 30)).centroid
    assert model.order == 2 and true_fit(model, inverse, hold=30) > 99


def test_a_fraction_of_a_tick_of_dead_time_is_kept_only_if_it_shows():
    rng = np.random.default_rng(0)
    u = held_commands(rng, 600, 1, 5)
    y = plant([1], [0.3, 1], delay=15).simulate(np.repeat(u, 10, axis=0))[::10]
    clean, noisy = (mid.identify(u, y + rng.normal(0, s, y.shape), 0.1) for s in (0.01, 0.8))
    assert clean.channels[0].dead_time.value == pytest.approx(0.15, abs=0.01)
    assert clean.centroid.D.any() and not noisy.centroid.D.any()


@pytest.mark.parametrize("seed", range(3))
def test_close_resonances_under_slow_sampling(seed):
    ringing = plant([1], resonance(20, 0.01), resonance(22, 0.01))
    model = mid.identify(*record(ringing, (10,), 7, seed, noise=0.2, ticks=6_000)).centroid
    assert (model.order, model.dead_time.item()) == (4, 0)
    assert true_fit(model, ringing, hold=7) > 97


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("integrators", "lags"), [(2, []), (2, [[0.2, 1]]), (1, [[0.2, 1]])])
def test_chains_of_integrators(integrators, lags, seed):
    chain = plant([2], [1] + [0] * integrators, *lags)
    result = mid.identify(*record(chain, (5,), 20, seed))
    (channel,) = result.channels
    assert (result.centroid.order, channel.integrators) == (integrators + len(lags), integrators)
    assert channel.gain.value == pytest.approx(2, rel=0.01)
    assert channel.time_constant.value == pytest.approx(0.2 * len(lags), abs=0.02)
    assert result.bounded and not result.checks.unstable_vertices


@pytest.mark.parametrize("structure", ["auto", "dense"])
def test_responses_at_the_starts_of_recordings_count(structure):
    motor, rng = plant([0.5], [0.15, 1]), np.random.default_rng(0)
    step, ramp = (np.arange(300) > 10) * 7.0, np.linspace(0, 7, 700)
    us = [sign * u for u in (ramp, step) for sign in (1, -1)]
    ys = [measure(motor, u[:, None], rng, periods=(2,), output_noise=0.02) for u in us]
    (channel,) = mid.identify(us, ys, DT, structure=structure).channels
    assert channel.rise_time.value == pytest.approx(0.15, abs=0.015)


def test_a_dead_time_beyond_the_search_is_found_or_named():
    data = record(plant([2], [0.3, 1], delay=120), (5,), 30)
    free, limited = mid.identify(*data), mid.identify(*data, max_delay=0.8, structure="channels")
    assert (free.centroid.order, free.centroid.dead_time.item()) == (1, 120)
    assert limited.centroid.dead_time.item() <= 80
    for result in (free, limited):
        assert any("about 1.2 s" in w and "'max_delay'" in w for w in result.warnings)


def test_uncoupled_joints_stay_uncoupled():
    result = mid.identify(*plants.joints(12))
    assert [(c.input[1:], c.output[1:]) for c in result.channels] == [
        (f"{k}",) * 2 for k in range(12)
    ]
    assert (result.centroid.order, result.accepted, result.bounded) == (12, True, True)


def test_feedback_does_not_bias_a_servo():
    result = mid.identify(*plants.servo(100))
    (channel,) = result.channels
    assert (result.structure, result.checks.feedback, channel.integrators) == ("channels", True, 1)
    assert (channel.gain.value, channel.rise_time.value) == pytest.approx((5, 0.05), rel=0.05)


def test_the_ranges_of_poor_experiments_hold_the_truth():
    trials = map(poor.trial, range(1_000, 1_030))
    verdicts = np.array(
        [v for t in trials for v in poor.judged(t, mid.identify(t.u, t.y, poor.DT))]
    )
    assert verdicts[:, :2].mean(axis=0).min() >= 0.9
    assert not verdicts[:, 2].any()


def test_the_structure_can_be_chosen():
    data = record(plant([1], [0.2, 1]), (2,), 30, ticks=1_500)
    options = {}, {"structure": "dense"}, {"order": 1}, {"max_order": 1}, {"delay": 2}
    results = [mid.identify(*data, **each) for each in options]
    assert [r.structure for r in results] == ["channels", "dense", "dense", "channels", "channels"]
    assert results[-1].centroid.dead_time.item() == 2
    assert all(inside(r.channels[0].rise_time, 0.2) for r in results[:-1])
    with pytest.raises(mid.MultirateIdError, match="finds its own order"):
        mid.identify(*data, structure="channels", order=2)
