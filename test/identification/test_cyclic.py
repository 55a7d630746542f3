import numpy as np
import pytest

import multirate_id as mid
from benchmarks.cyclic.dense import cycled_model, dense_polytope
from multirate_id.identification.diagnostics import best_point, best_vertex, block_diagonal_residual
from multirate_id.numerics import fit_percent
from multirate_id.simulation import measure
from rigs.plants import MIMO, mimo, on_drive, siso


def cyclic(u, y, **options):
    return mid.identify(u, y, **{"refine": False, "validation": 0} | options)


@pytest.mark.parametrize("offsets", [True, False])
def test_the_papers_reference_matrices(offsets):
    result = cyclic(*siso(0).record(0), order=2, basis="paper", offsets=offsets)
    assert (result.method, len(result.polytope.vertices)) == ("cyclic", 3)
    for vertex in result.polytope.vertices:
        expected = [[0, -0.5, 1.3518], [1, 1.2, -1.1105], [1.728, 2.1036, 0]]
        assert np.allclose(vertex.system_matrix, expected, atol=5e-5, rtol=0)


@pytest.mark.parametrize(("test", "M"), [(siso(0.1), 3), (mimo(0.1), 6)])
def test_equals_dense_moesp_on_noisy_data(test, M):
    (u, y), order = test.record(1), test.plant.order
    ours = cyclic(u, y, order=order, basis="paper", horizon=14, offsets=False).polytope
    for a, b in zip(ours.vertices, dense_polytope(u, y, M, order, 14).vertices, strict=True):
        assert np.allclose(a.system_matrix, b.system_matrix, atol=1e-6)


@pytest.mark.parametrize(("test", "least"), [(siso(0.1), 97.5), (mimo(0.1), 98.8)])
def test_the_aligned_basis_reaches_its_fit(test, least):
    fits = [
        test.fit(cyclic(*test.record(seed), order=test.plant.order).centroid) for seed in range(20)
    ]
    assert np.mean(fits, axis=0).min() >= least


@pytest.mark.parametrize("instruments", [False, True])
def test_order_phases_and_offsets_come_from_the_data(instruments):
    u, y = mimo(0.01).record(2)
    result = cyclic(u[1:] + 50, y[1:] - 7, instruments=instruments, validation=0.25)
    assert (result.centroid.order, result.pattern.periods, result.pattern.phases) == (
        3,
        (2, 3),
        (1, 2),
    )
    assert fit_percent(MIMO.simulate(u) - 7, result.centroid.simulate(u + 50)).min() > 97
    assert result.fit.min() > 97


def test_a_missing_sample_is_not_read_as_zero():
    test = mimo(0.01)
    u, y = test.record(3)
    y[np.random.default_rng(0).random(y.shape) < 0.03] = np.nan
    assert mimo(0.01).fit(cyclic(u, y, order=3).centroid).min() > 99


def test_an_unobserved_row_is_imputed_with_the_centroids():
    polytope = cyclic(*mimo(0.1).record(0), order=3).polytope
    assert np.allclose(polytope.vertices[1].C, polytope.centroid.C)
    assert not np.allclose(polytope.vertices[0].C, polytope.centroid.C)


def test_g_is_reselected_where_the_first_choice_cancels():
    plant, rng = MIMO.replace(B=MIMO.B[:, :1] * [1, -1]), np.random.default_rng(0)
    u = rng.normal(size=(3_000, 2))
    found = cyclic(u, measure(plant, u, rng, periods=(2, 3)), order=3, basis="paper").centroid
    assert np.allclose(found.step_response(20), plant.step_response(20), atol=1e-5)


@pytest.mark.parametrize(
    ("test", "options", "words"),
    [
        (on_drive((5, 2), hold=20), {"order": 4}, "not persistently exciting"),
        (mimo(0.01, (9, 10), ticks=600), {"order": 3}, "Too few columns per phase"),
        (siso(0), {"order": 4}, "observability assumption fails"),
        (siso(0.01), {"order": 2, "horizon": 3}, "too few samples to observe"),
        (on_drive((5, 2)), {"order": 8, "basis": "paper"}, "ill-conditioned|diverges"),
    ],
)
def test_each_failure_has_its_own_message(test, options, words):
    with pytest.raises(mid.MultirateIdError, match=words):
        cyclic(*test.record(0), **options)


def test_a_single_rate_gives_one_point_and_says_so():
    result = cyclic(*mimo(0.01, (1, 1)).record(0), order=3)
    assert len(result.polytope.vertices) == 1
    assert "M = 1" in " ".join(result.warnings)


def test_the_best_point_beats_the_centroid_and_every_vertex():
    u, y = mimo(0.1).record(0)
    polytope, truth = cyclic(u, y, order=3, basis="paper").polytope, MIMO.simulate(u)
    models = (
        polytope.at(best_point(polytope, u, truth)),
        polytope.centroid,
        best_vertex(polytope, u, truth),
    )
    best, *others = (fit_percent(truth, model.simulate(u)).min() for model in models)
    assert best > max(others)


def test_the_block_diagonal_residual_tells_cycled_from_not():
    big = cycled_model(*siso(0.1).record(0), 3, 2, 10)
    assert block_diagonal_residual(big, 3, 2) < 1e-12
    assert block_diagonal_residual(big.replace(B=big.B + 0.1), 3, 2) > 1e-3
