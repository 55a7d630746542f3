"""A sensor's white noise."""

import math

import numpy as np

from multirate_id.model.ranges import ZERO, Range
from multirate_id.numerics import Array

WILD = 5.0  # times the upper quartile; a larger second difference is motion


def white_noise(values: Array) -> Range:
    """Return the deviation of one sample, from second differences, which motion hardly enters."""
    bends = np.abs(np.diff(values, 2))
    bends = bends[bends > 0]  # at rest an encoder shows no noise at all
    if not len(bends):
        return ZERO
    calm = bends[bends <= WILD * np.quantile(bends, 0.75)]
    deviation, factor = math.sqrt(np.mean(calm**2) / 6), math.exp(2 / math.sqrt(len(calm)))
    return Range(deviation, deviation / factor, deviation * factor)
