from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import multirate_id as mid
from benchmarks.accuracy import against_limit
from benchmarks.coverage import holds
from benchmarks.plants import MIMO, STANDARD, jittered_drive, mimo, on_drive, random_plant, siso
from multirate_id.simulation import drive, held_commands, measure, true_fit

DRIVE = on_drive((5, 2))
LAG = mid.Model([[0.95]], [[0.05]], [[1]], dt=0.01)


def said(result):
    return " ".join(result.warnings)


def under_feedback(plant, seed, process_noise):
    rng = np.random.default_rng(seed)
    u, y, x, last = held_commands(rng, 4_000, 1, 7), np.full((4_000, 1), np.nan), 0.0, 0.0
    for k in range(len(u)):
        if k % 2 == 0:
            y[k] = last = x + 0.02 * rng.normal()
        u[k] -= 2 * last
        x = plant.A.item() * x + plant.B.item() * u[k, 0] + process_noise * rng.normal()
    return u, y


@pytest.mark.parametrize(
    "trials",
    [
        *([(test, seed) for seed in range(3)] for test in STANDARD),
        [(random_plant(s), s) for s in range(100, 108)],
    ],
    ids=lambda trials: trials[0][0].name,
)
def test_the_error_is_near_the_limit(trials):
    assert float(against_limit("", trials)[3]) <= 1.25


def test_the_polytope_holds_the_plant_and_not_another():
    test = siso(0.05)
    polytopes = [mid.identify(*test.record(seed), order=2).polytope for seed in range(100)]
    assert sum(holds(polytope, test.plant) for polytope in polytopes) >= 90
    assert not holds(polytopes[0], test.plant.replace(B=1.05 * test.plant.B))
    assert np.mean([max(100 - test.fit(v)[0] for v in p.vertices) for p in polytopes]) <= 4.5


def test_the_result_keeps_the_cyclic_stage():
    u, y = mimo(0.05).record(0)
    result, paper = (mid.identify(u, y, order=3, refine=refine) for refine in (True, False))
    assert (result.method, len(result.polytope.vertices)) == ("refined", 32)
    assert result.cyclic == paper.polytope
    assert np.allclose(result.centroid.A, np.mean([v.A for v in result.polytope.vertices], axis=0))
    assert np.sqrt(np.diag(result.noise.measurement)) == pytest.approx(0.05, rel=0.35)


def test_a_missing_cyclic_stage_is_explained():
    result = mid.identify(*on_drive((5, 2), hold=20).record(0), dt=0.01, order=4)
    assert result.cyclic is None and result.accepted
    assert "not persistently exciting" in said(result)


def test_dropped_and_jittered_samples():
    assert DRIVE.fit(mid.identify(*jittered_drive(50), dt=0.01).centroid).min() >= 95


@pytest.mark.parametrize(
    "delays", [{"input_delay": [7, 7]}, {"input_delay": [3, 12]}, {"output_delay": [15, 0]}]
)
def test_order_and_dead_time_are_found(delays):
    plant, rng = drive().replace(**delays), np.random.default_rng(4)
    u = held_commands(rng, 6_000, 2, 7)
    model = mid.identify(
        u, measure(plant, u, rng, periods=(5, 2), output_noise=0.02), 0.01
    ).centroid
    assert model.order == 4
    assert np.abs(np.diag(model.dead_time - plant.dead_time)).max() <= 2
    assert true_fit(model, plant, hold=7).min() >= 95


def test_units_and_offsets_do_not_matter():
    u, y = DRIVE.record(1)
    plain = mid.identify(u, y, 0.01, order=4).centroid
    scaled = mid.identify(
        u * [1e3, 1] + [5e4, 0], y * [1e4, 1e-3] + [3e4, -1], 0.01, order=4
    ).centroid
    back = (scaled.simulate(u * [1e3, 1] + [5e4, 0]) - [3e4, -1]) / [1e4, 1e-3]
    assert np.allclose(back[200:], plain.simulate(u)[200:], atol=3e-3)


def test_noise_free_data_gives_the_plant():
    model = mid.identify(*mimo(0).record(0)).centroid
    assert model.order == 3
    assert np.allclose(model.step_response(30), MIMO.step_response(30), atol=1e-5)


def test_spikes_are_ignored_and_counted():
    u, y = DRIVE.record(2)
    y[[1_000, 2_500, 4_000], 0] += [144, -0.8, 3]
    result = mid.identify(u, y, 0.01, order=4)
    assert result.checks.spikes[0] == [1_000, 2_500, 4_000]
    assert "ignored 3 spikes" in said(result)
    assert DRIVE.fit(result.centroid).min() > 99


def test_segments_have_their_own_initial_states():
    u, y = DRIVE.record(3)
    parts = slice(4_003, None), slice(0, 1_500), slice(2_001, 3_000)
    result = mid.identify([u[p] for p in parts], [y[p] for p in parts], 0.01, order=4)
    assert DRIVE.fit(result.centroid).min() > 99


def test_a_wrapping_heading_is_an_integrator():
    plant, rng = (
        mid.Model([[0.95, 0], [0.01, 1]], [[0.05], [0]], [[0, 1]], dt=0.01),
        np.random.default_rng(0),
    )
    u = 3 * held_commands(rng, 5_000, 1, 7) + 1
    heading = measure(plant, u, rng, periods=(5,), output_noise=0.01)
    result = mid.identify(u, (heading + np.pi) % (2 * np.pi) - np.pi, 0.01)
    assert result.turns == (2 * np.pi,)
    assert np.abs(result.centroid.poles() - 1).min() < 1e-9
    assert true_fit(result.centroid, plant, hold=7) > 97


@pytest.mark.parametrize(("plant", "noise"), [(LAG, 0.02), (LAG.replace(A=[[1.02]]), 0.005)])
def test_feedback_is_flagged_and_does_not_bias(plant, noise):
    result, omega = mid.identify(*under_feedback(plant, 5, noise), 0.01), np.array([1.0, 5, 15])
    assert "under feedback" in said(result)
    assert (
        np.abs(
            result.centroid.frequency_response(omega) / plant.frequency_response(omega) - 1
        ).max()
        < 0.12
    )


def test_open_loop_data_raises_no_warning(drive_result):
    assert drive_result.accepted and drive_result.warnings == []


def test_a_stalled_stretch_is_left_out():
    u, y = DRIVE.record(4)
    y[2_000:3_500] -= DRIVE.plant.simulate(u)[2_000:3_500]
    result = mid.identify(u, y, 0.01, order=4)
    assert np.allclose(result.checks.left_out, [[2_000, 3_500]], atol=150)
    assert DRIVE.fit(result.centroid).min() > 99


def test_an_idle_end_does_not_decide_the_score():
    u, rng = DRIVE.record(5)[0], np.random.default_rng(0)
    u[3_000:] = 0
    result = mid.identify(
        u, measure(DRIVE.plant, u, rng, periods=(5, 2), output_noise=0.02), 0.01, order=4
    )
    assert result.accepted and result.fit.min() > 90


@pytest.mark.parametrize(
    ("spoil", "options", "words"),
    [
        (lambda u, y: (np.c_[u, 0 * u + 3], y), {}, "u1 never moves"),
        (lambda u, y: (np.c_[u, 2 * u], y), {}, "only moves together"),
        (lambda u, y: (u[::-1], y), {}, "held-out FIT of y0"),
        (lambda u, y: (u, y), {"min_fit": 99.9}, "below 99.9%"),
        (lambda u, y: (u, y), {"min_excitation": 1e4}, "too little excitation"),
        (lambda u, y: (u, y), {"max_autocorrelation": 0.001}, "far from white"),
        (lambda u, y: (u, y), {"max_input_correlation": 0.001}, "still follow the inputs"),
        (lambda u, y: (np.c_[u, np.sin(0.05 * np.arange(len(u)))], y), {}, "u1 is a single sine"),
        (lambda u, y: (u[:90], y[:90]), {}, "too few to trust"),
    ],
)
def test_a_model_that_fails_a_check_is_not_accepted(spoil, options, words):
    result = mid.identify(*spoil(*siso(0.1).record(0)), order=2, **options)
    assert not result.accepted
    assert words in said(result)


def test_too_high_an_order_is_not_bounded():
    assert "too poor to bound" in said(mid.identify(*DRIVE.record(0), dt=0.01, order=7))


@pytest.mark.parametrize(
    ("spoil", "options", "words"),
    [
        (lambda u, y: (0 * u, y), {}, "No excitation"),
        (lambda u, y: (u, 0 * y), {}, "never changes"),
        (lambda u, y: (u[:30], y[:30]), {}, "Too little data"),
        (lambda u, y: (u[1:], y), {}, "one row per tick"),
        (lambda u, y: (y, y), {}, "u is not finite at row 1"),
        (lambda u, y: (u.T, y.T), {}, "one column per signal"),
        (lambda u, y: (u, y), {"order": 500}, "from 1 to 20"),
        (lambda u, y: (u, y), {"ordr": 2}, "Did you mean 'order'"),
        (lambda u, y: (u, y), {"dt": 0}, "above 0"),
    ],
)
def test_unusable_input_is_refused(spoil, options, words):
    with pytest.raises(mid.MultirateIdError, match=words):
        mid.identify(*spoil(*siso(0.1).record(0)), **options)


def test_a_short_record_with_mistimed_commands_gives_no_bad_accepted_model():
    test = on_drive((5, 2), ticks=500)
    for seed in range(4):
        u, y = test.record(seed)
        for k in 7 * np.random.default_rng(seed).choice(np.arange(1, 70), 15):
            u[k : k + 2] = u[k - 1]
        result = mid.identify(u, y, 0.01)
        assert not result.accepted or test.fit(result.centroid).min() > 85


def test_few_samples_do_if_they_pin_down_the_response():
    test = on_drive((5, 2), ticks=800)
    assert mid.identify(*test.record(0), 0.01, order=4).accepted
    noisy = mid.identify(*replace(test, output_noise=0.15).record(0), 0.01, order=4)
    assert not noisy.accepted
    assert "leaves the response uncertain" in said(noisy)


@pytest.mark.parametrize("seed", [6, 13])
def test_a_slow_disturbance_is_not_taken_for_feedback(seed):
    rng = np.random.default_rng(seed)
    u = held_commands(rng, 3_000, 2, 30)
    push = np.repeat(lfilter([0.03], [1, -0.9], rng.standard_normal((600, 2)), axis=0), 5, axis=0)
    y = measure(DRIVE.plant, u + push, rng, periods=(5, 2), output_noise=0.02)
    assert not mid.identify(u, y, 0.01).checks.feedback
