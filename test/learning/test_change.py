"""A change must stand out from the errors that the robot has shown without one."""

import numpy as np
import pytest

from multirate_id.learning.change import PastErrors


def threshold_after(looks):
    past = PastErrors()
    for squared in looks:
        past.add(squared)
    return past.threshold


USUAL = threshold_after([])


@pytest.mark.parametrize("seed", range(5))
def test_errors_that_are_often_large_are_no_change(seed):
    looks = np.random.default_rng(seed).lognormal(0, 0.8, 200)
    assert looks.max() > USUAL
    assert np.mean(looks > threshold_after(looks)) <= 0.01


@pytest.mark.parametrize("size", [5, 50, 5_000])
def test_neither_a_bump_nor_the_change_itself_hides_a_change(size):
    assert threshold_after([1] * 20 + [size] * 3 + [1] * 30) == USUAL
    assert threshold_after([1] * 40 + [size] * 10) == USUAL
