import numpy as np
import pytest

import multirate_id as mid
from benchmarks.identification.accuracy import against_limit
from rigs.plants import MIMO, STANDARD, mimo, on_drive, random_plant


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


def test_the_result_keeps_the_cyclic_stage():
    u, y = mimo(0.05).record(0)
    result, paper = (mid.identify(u, y, order=3, refine=refine) for refine in (True, False))
    assert (result.method, len(result.polytope.vertices)) == ("refined", 32)
    assert result.cyclic == paper.polytope
    assert np.allclose(result.centroid.A, np.mean([v.A for v in result.polytope.vertices], axis=0))
    assert np.sqrt(np.diag(result.noise.measurement)) == pytest.approx(0.05, rel=0.35)


def test_a_missing_cyclic_stage_is_explained():
    result = mid.identify(*on_drive((5, 2), hold=20).record(0), dt=0.01, order=4)
    assert result.cyclic is None and result.accepted and result.warnings == []
    assert "not persistently exciting" in " ".join(result.notes)


def test_noise_free_data_gives_the_plant():
    model = mid.identify(*mimo(0).record(0)).centroid
    assert model.order == 3
    assert np.allclose(model.step_response(30), MIMO.step_response(30), atol=1e-5)
