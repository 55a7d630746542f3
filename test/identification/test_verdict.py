from dataclasses import replace

import numpy as np
import pytest

import multirate_id as mid
from multirate_id.simulation import measure
from rigs.plants import on_drive, siso

DRIVE = on_drive((5, 2))


def said(result):
    return " ".join(result.warnings)


def test_open_loop_data_raises_no_warning(drive_result):
    assert drive_result.accepted and drive_result.warnings == []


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
