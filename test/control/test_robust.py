import sys

import control
import numpy as np
import pytest

import multirate_id as mid
from benchmarks.control.designs import true_cost
from benchmarks.identification.coverage import in_plane
from multirate_id.control import (
    MultirateKalmanFilter,
    centroid_gain,
    check_loop,
    delay_margin,
    robust_gain,
)
from multirate_id.numerics import spectral_radius
from multirate_id.signals.pattern import Pattern
from multirate_id.simulation import drive

LAG = mid.Model([[0.9]], [[0.1]], [[1.0]], dt=0.1)
LATE = mid.Polytope(
    [LAG.replace(B=[[b]], A=[[a]], input_delay=3) for a in (0.88, 0.92) for b in (0.09, 0.11)]
)


def test_one_vertex_gives_the_lqr():
    plant = drive(dead_time=0.02)
    system = plant.to_control()
    K = control.dlqr(system, 4 * system.C.T @ system.C, 0.5 * np.eye(2))[0]
    assert np.allclose(robust_gain(plant, output_weight=4, input_weight=0.5).K, K, atol=2e-3)


def test_the_certificate_holds_inside_and_for_the_true_plant(drive_result):
    polytope, gain = drive_result.polytope, robust_gain(drive_result.polytope)
    weights = np.random.default_rng(0).dirichlet(0.05 * np.ones(len(polytope.vertices)), 20)
    for plant in (*polytope.vertices, *map(polytope.at, weights), in_plane(polytope, drive())):
        F = plant.A - plant.B @ gain.K
        assert np.linalg.eigvalsh(F.T @ gain.P @ F - gain.P).max() < 0
        assert 0.7 * gain.bound < true_cost(gain, plant) <= gain.bound
    assert check_loop(polytope, gain, drive_result.noise, drive_result.pattern).max() < 1


def test_the_hinf_bound_is_tight_and_holds():
    gain, peaks = robust_gain(LATE, objective="hinf"), []
    for vertex in LATE.vertices:
        F, Z = gain.closed_loop(vertex)
        response = mid.Model(F, vertex.with_delay_states().B, Z).frequency_response(
            np.linspace(0, np.pi, 300)
        )
        peaks.append(np.linalg.norm(response, axis=(1, 2)).max())
    assert 0.8 * gain.bound < max(peaks) <= gain.bound


def test_a_decay_rate_bounds_every_pole():
    gain = robust_gain(LATE, decay_rate=2.5)
    assert max(spectral_radius(gain.closed_loop(v)[0]) for v in LATE.vertices) <= np.exp(-0.25)


def track(plant, gain, noise):
    kalman, true = (
        MultirateKalmanFilter(gain.model, noise, output_drift=1),
        plant.with_delay_states(),
    )
    x, u, integrals = np.zeros(true.order), np.zeros(1), np.zeros(1)
    for k in range(600):
        estimate = kalman.step(u, true.C @ x if k % 3 == 0 else [np.nan])
        u = gain.command(estimate.state, [2.0], integrals)
        kalman.revise(0, u=u)
        x, integrals = true.A @ x + true.B @ u, integrals + 0.1 * (estimate.outputs - 2)
    return (true.C @ x).item()


@pytest.mark.parametrize(
    ("B", "delay", "stable"), [(0.07, 3, True), (0.1, 4, True), (0.6, 12, False)]
)
def test_the_loop_check_foretells_whether_tracking_works(B, delay, stable):
    plant, noise = LAG.replace(B=[[B]], input_delay=delay), mid.Noise([[1e-5]], [[1e-3]])
    gain = robust_gain(LATE, integral=True, integral_weight=1)
    assert (check_loop(plant, gain, noise, Pattern((3,), (0,)), output_drift=1)[0] < 1) == stable
    assert (abs(track(plant, gain, noise) - 2) < 1e-3) == stable


@pytest.mark.parametrize(
    ("plants", "options", "words"),
    [
        ([LAG.replace(A=[[1.1]], B=[[b]]) for b in (-0.1, 0.3)], {}, "too wide.*Record for longer"),
        ([LAG.replace(A=[[1.1]], B=[[0]])], {}, "even for the centroid"),
        ([LAG.replace(input_delay=500)], {}, "lower control rate"),
        ([LAG], {"objective": "hinff"}, "Did you mean 'hinf'"),
        ([LAG], {"input_weight": -1}, "above 0"),
    ],
)
def test_an_impossible_design_is_explained(plants, options, words):
    with pytest.raises(mid.MultirateIdError, match=words):
        robust_gain(mid.Polytope(plants), **options)


def test_missing_cvxpy_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(mid.MultirateIdError, match="pip install cvxpy clarabel"):
        robust_gain(LAG)


def test_the_centroids_gain_is_the_lqr_and_needs_no_cvxpy(monkeypatch):
    plant = drive(dead_time=0.02)
    K = robust_gain(plant, input_weight=0.5).K
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    assert np.allclose(centroid_gain(plant, input_weight=0.5).K, K, atol=2e-3)


def test_a_long_dead_time_gets_a_predictor():
    late = drive(dead_time=0.45)
    polytope = mid.Polytope([late.replace(B=k * late.B) for k in (0.85, 1.15)])
    gain, noise = (
        robust_gain(polytope, integral=True),
        mid.Noise(1e-6 * np.eye(4), 4e-4 * np.eye(2)),
    )
    assert gain.K.shape == (2, 96)
    assert max(spectral_radius(gain.closed_loop(v)[0]) for v in polytope.vertices) < 1
    assert check_loop(polytope, gain, noise, Pattern((5, 2), (0, 0)), output_drift=0.5).max() < 1


def grows(plant, gain, noise, latency):
    """Simulate the loop with commands that reach the robot and the filter late."""
    kalman, true = (
        MultirateKalmanFilter(gain.model, noise, output_drift=1),
        plant.with_delay_states(),
    )
    x, integrals, sent, sizes = np.ones(true.order), np.zeros(1), [np.zeros(1)] * latency, []
    for k in range(2_000):
        estimate = kalman.step([0], true.C @ x if k % 3 == 0 else [np.nan])
        sent.append(gain.command(estimate.state, [0], integrals))
        kalman.revise(0, u=sent[k])
        x, integrals = true.A @ x + true.B @ sent[k], integrals + 0.1 * estimate.outputs
        sizes.append(abs(sent[k].item()))
    return max(sizes[-200:]) > max(1e-9, *sizes[800:1_000])


@pytest.mark.parametrize("weight", [0.03, 1.0])
def test_the_delay_margin_is_that_of_a_simulation(weight):
    gain = robust_gain(LATE, input_weight=weight, integral=True, integral_weight=1)
    about = gain, mid.Noise([[1e-5]], [[1e-3]]), Pattern((3,), (0,))
    ticks = round(delay_margin(LATE, *about, output_drift=1) / 0.1)
    radii = [check_loop(LATE, *about, output_drift=1, latency=k) for k in (ticks, ticks + 1)]
    assert radii[0].max() < 1 < radii[1].max()
    worst = LATE.vertices[radii[1].argmax()]
    assert [grows(worst, *about[:2], k) for k in (max(ticks - 1, 0), ticks + 2)] == [False, True]
