import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from multirate_id import Model
from multirate_id.numerics import filtered, responses

small = st.lists(st.floats(-0.3, 0.3), min_size=1, max_size=3)


@given(small, small, st.sampled_from([1, 1j]), st.sampled_from([(1,), (40,), (3, 2), (2, 40)]))
def test_the_filter_is_scipys(numerator, poles, unit, shape):
    rows, denominator = np.random.default_rng(0).normal(size=shape), [1, *np.multiply(unit, poles)]
    expected = signal.lfilter(numerator, denominator, rows)
    assert np.allclose(filtered(numerator, denominator, rows), expected)


@given(small, small, st.sets(st.integers(1, 29), max_size=4))
def test_the_filter_begins_afresh_at_each_start(numerator, poles, cuts):
    row, starts = np.random.default_rng(0).normal(size=30), np.array([0, *sorted(cuts)])
    parts = [signal.lfilter(numerator, [1, *poles], part) for part in np.split(row, starts[1:])]
    assert np.allclose(filtered(numerator, [1, *poles], row, starts), np.concatenate(parts))


@given(st.integers(1, 4), st.sampled_from([1, 2, 40]), st.integers(1, 3), st.integers(1, 200))
def test_responses_in_blocks_are_those_of_the_recursion(n, m, l, ticks):
    rng = np.random.default_rng(0)
    systems, u = rng.normal(0, 0.3, (2, n + l, n + m)), rng.normal(size=(ticks, m))
    for S, y in zip(systems, responses(systems, n, u), strict=True):
        assert np.allclose(y, Model(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:]).simulate(u))
