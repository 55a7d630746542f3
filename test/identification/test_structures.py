import numpy as np
import pytest
from scipy.signal import lfilter

import multirate_id as mid
from multirate_id.simulation import drive, held_commands, measure, true_fit
from rigs.plants import on_drive, random_plant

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


def test_a_plant_that_runs_away_is_no_integrator():
    quick = mid.identify(*under_feedback(LAG.replace(A=[[1.05]]), 2, 0.005), 0.01)
    assert quick.centroid.poles().real.max() == pytest.approx(1.05, abs=0.01)
    slow = mid.identify(*under_feedback(LAG.replace(A=[[1.005]]), 1, 0.005), 0.01)
    assert not slow.accepted and "level off or run away" in said(slow)


def test_rounding_does_not_steer_a_fit_whose_parameters_are_at_their_bounds():
    """This one has neither lag nor dead time."""
    u, y = under_feedback(LAG.replace(A=[[1.005]]), 1, 0.005)
    roundings = 1 + 1e-13 * np.random.default_rng(0).normal(size=(6, *y.shape))
    assert np.ptp([mid.identify(u, y * each, 0.01).fit for each in roundings]) < 1e-3


@pytest.mark.parametrize("seed", [6, 13])
def test_a_slow_disturbance_is_not_taken_for_feedback(seed):
    rng = np.random.default_rng(seed)
    u = held_commands(rng, 3_000, 2, 30)
    push = np.repeat(lfilter([0.03], [1, -0.9], rng.standard_normal((600, 2)), axis=0), 5, axis=0)
    y = measure(DRIVE.plant, u + push, rng, periods=(5, 2), output_noise=0.02)
    assert not mid.identify(u, y, 0.01).checks.feedback


def test_inputs_that_no_single_lag_shows_are_found():
    experiment = random_plant(5_482)  # two of its three inputs only make it ring
    result = mid.identify(*experiment.record(482), 0.01)
    assert len(result.channels) == 3 and experiment.fit(result.centroid).min() > 95
