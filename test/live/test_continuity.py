from dataclasses import replace

import numpy as np

import multirate_id as mid
from multirate_id.identification import gather
from multirate_id.live.continuity import Revision, Ruling, error_ratio, ruling, successor
from multirate_id.simulation import measure
from rigs.plants import on_drive

DRIVE = on_drive((5, 2))


def with_model(result, model):
    noise = mid.Noise(np.eye(model.order) * 1e-8, result.noise.measurement)
    return replace(result, polytope=mid.Polytope([model]), noise=noise)


def test_the_next_model_takes_the_last_ones_basis(drive_result):
    T = np.random.default_rng(0).normal(size=(4, 4))
    first = Revision(with_model(drive_result, drive_result.centroid.in_basis(T)), 1, 1)
    second = successor(first, mid.identify(*DRIVE.record(1), dt=0.01, order=4), 2, (0, 1))
    assert (second.basis_number, second.order_changed) == (1, False)
    assert np.allclose(
        second.result.centroid.B,
        first.result.centroid.B,
        atol=0.1 * np.abs(first.result.centroid.B).max(),
    )


def test_a_new_order_or_dead_time_is_a_new_basis(drive_result):
    first = Revision(drive_result, 1, 1)
    late = successor(
        first, with_model(drive_result, drive_result.centroid.replace(input_delay=2)), 2, (0, 1)
    )
    small = successor(
        first, with_model(drive_result, mid.Model([[0.5]], [[1, 1]], [[1], [1]])), 2, (0, 1)
    )
    assert [(r.basis_number, r.order_changed) for r in (late, small)] == [(2, False), (2, True)]


def test_only_a_model_that_is_no_worse_replaces_another(drive_result):
    data, model = gather(*DRIVE.record(3), 0.01), drive_result.centroid
    worse = with_model(drive_result, model.replace(B=0.9 * model.B))
    assert error_ratio(drive_result, worse, data) < 1 < error_ratio(worse, drive_result, data)
    assert ruling(drive_result, worse, 0.99, data) is Ruling.NO_BETTER
    assert ruling(drive_result, drive_result, 1.0, data) is Ruling.REPLACE


def test_a_model_of_faint_commands_must_be_clearly_better(drive_result):
    u, y = replace(DRIVE, output_noise=0.3).record(3)
    vague, data = mid.identify(u / 15, y / 15, 0.01, order=4), gather(u / 15, y / 15, 0.01)
    assert ruling(drive_result, vague, 1.02, data) is Ruling.LESS_EXCITED
    assert ruling(drive_result, vague, 3.0, data) is Ruling.REPLACE


def test_slow_commands_do_not_justify_a_lower_order(drive_result):
    t = np.arange(3_000)[:, None] * 0.01
    u = np.sin(t * [0.5, 0.8]) + np.sin(t * [0.2, 0.35])
    y = measure(DRIVE.plant, u, np.random.default_rng(0), periods=(5, 2), output_noise=0.002)
    simple = mid.identify(u, y, 0.01, order=2)
    certain = replace(simple, confidence=0.0)
    assert ruling(drive_result, certain, 1.02, gather(u, y, 0.01)) is Ruling.UNJUSTIFIED
