import numpy as np
import pytest

import multirate_id as mid
from benchmarks.identification.coverage import holds
from multirate_id.identification.uncertainty.polytope import Axes, calibrated_polytope, radius
from multirate_id.simulation import held_commands, measure
from rigs.plants import on_drive, siso

DRIVE = on_drive((5, 2))


def said(result):
    return " ".join(result.warnings)


def test_the_polytope_holds_the_plant_and_not_another():
    test = siso(0.05)
    polytopes = [mid.identify(*test.record(seed), order=2).polytope for seed in range(100)]
    assert sum(holds(polytope, test.plant) for polytope in polytopes) >= 90
    assert not holds(polytopes[0], test.plant.replace(B=1.05 * test.plant.B))
    assert np.mean([max(100 - test.fit(v)[0] for v in p.vertices) for p in polytopes]) <= 4.5


def test_too_high_an_order_is_not_bounded():
    result = mid.identify(*DRIVE.record(0), dt=0.01, order=7)
    assert not result.bounded
    assert "too poor to bound" in said(result) and "lower 'order'" in said(result)
    assert "999" not in said(result)


def test_order_one_is_never_advised_lower():
    rng = np.random.default_rng(0)
    u = held_commands(rng, 300, 1, 60)
    y = measure(mid.Model([[0.99]], [[0.01]], [[1]]), u, rng, periods=(5,), output_noise=0.3)
    result = mid.identify(u, y, order=1)
    assert not result.bounded and "lower" not in said(result)


def test_unequal_reach_keeps_the_confidence_and_the_vertices_stable():
    model = mid.Model([[0.98]], [[0.02]], [[1.0]])
    axes = np.zeros((3, 2, 2))
    axes[0, 0, 0], axes[1, 0, 1], axes[2, 1, 1] = 0.006, 0.0002, 0.002
    u = held_commands(np.random.default_rng(0), 2_000, 1, 50)
    polytope, reach = calibrated_polytope(model, Axes(axes, axes[:0]), 0.95, u)
    assert 0.98 + 0.006 * radius(3, 0.95) > 1
    assert all(vertex.is_stable() for vertex in polytope.vertices)
    draws = np.abs(np.random.default_rng(1).standard_normal((50_000, 3)))
    assert np.mean(draws @ (1 / reach) <= 1) == pytest.approx(0.95, abs=0.01)


def test_there_are_256_vertices_at_most():
    rng, signals = np.random.default_rng(0), 8
    B, C = rng.normal(size=(2, signals, 5))
    plant = mid.Model(np.diag(np.linspace(-0.6, 0.8, 5)), B.T, C)
    u = held_commands(rng, 1_500, signals)
    y = measure(plant, u, rng, periods=[1] * signals, output_noise=0.05)
    result = mid.identify(u, y, order=5, delay=0)
    assert len(result.polytope.vertices) == 256
    assert "128 directions" in " ".join(result.notes)


def test_a_dense_models_integrator_is_exact_at_every_vertex():
    plant = mid.Model([[0.95, 0], [0.01, 1]], [[0.05], [0]], [[0, 1]], dt=0.01)
    rng = np.random.default_rng(0)
    u = held_commands(rng, 3_000, 1, 30)
    result = mid.identify(u, measure(plant, u, rng, periods=(5,), output_noise=0.05), 0.01, order=2)
    assert max(np.abs(v.poles() - 1).min() for v in result.polytope.vertices) < 1e-9
    assert result.channels[0].integrators == 1
    assert result.channels[0].gain.value == pytest.approx(1, rel=0.02)
