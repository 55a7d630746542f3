import numpy as np
import pytest

import multirate_id as mid
from rigs.plants import jittered_drive, on_drive, siso

DRIVE = on_drive((5, 2))


def test_dropped_and_jittered_samples():
    assert DRIVE.fit(mid.identify(*jittered_drive(50), dt=0.01).centroid).min() >= 95


def test_units_and_offsets_do_not_matter():
    u, y = DRIVE.record(1)
    plain = mid.identify(u, y, 0.01, order=4).centroid
    scaled = mid.identify(
        u * [1e3, 1] + [5e4, 0], y * [1e4, 1e-3] + [3e4, -1], 0.01, order=4
    ).centroid
    back = (scaled.simulate(u * [1e3, 1] + [5e4, 0]) - [3e4, -1]) / [1e4, 1e-3]
    assert np.allclose(back[200:], plain.simulate(u)[200:], atol=3e-3)


def test_segments_have_their_own_initial_states():
    u, y = DRIVE.record(3)
    parts = slice(4_003, None), slice(0, 1_500), slice(2_001, 3_000)
    result = mid.identify([u[p] for p in parts], [y[p] for p in parts], 0.01, order=4)
    assert DRIVE.fit(result.centroid).min() > 99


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
