"""How much the robot itself varies, between the stretches of a recording or between recordings.

Each block gives the factor and the shift in time that would make the model fit it. A one-way
analysis of variance then tells whether stretches differ by more than the blocks within them.
"""

import math
from typing import NamedTuple

import numpy as np

from multirate_id.identification.fitting.score import Score
from multirate_id.numerics import between_groups

STRETCHES, BLOCKS = 6, 3  # the latter in each stretch
FEWEST_SAMPLES = 10  # per block, in the mean
COVERS = 2.0  # standard deviations


class Variation(NamedTuple):
    """Half-widths that cover it: of the gain as a share, and of the rise time in ticks."""

    gain: float = 0.0
    ticks: float = 0.0


def variation_of(score: Score) -> Variation:
    """Return that of one output. Each block holds the same share of its changes."""
    count, response = STRETCHES * BLOCKS, score.without_commands - score.errors
    if len(response) < count * FEWEST_SAMPLES or not math.isfinite(score.fit):
        return Variation()
    slope = np.gradient(response, score.ticks)
    slope[np.append(score.firsts, score.firsts - 1)] = 0.0
    if not (changes := np.cumsum(np.abs(slope)))[-1]:
        return Variation()
    block = np.minimum(count * changes / changes[-1], count - 1).astype(int)
    columns = np.column_stack([response, slope])
    ridge, fits, weights = np.diag(1e-9 * np.sum(columns**2, axis=0)), [], []
    for own in (block == k for k in range(count)):
        inverse = np.linalg.inv(columns[own].T @ columns[own] + ridge)
        fits.append(inverse @ columns[own].T @ score.errors[own])
        weights.append(1 / inverse.diagonal())
    pairs = np.transpose([fits, weights], (2, 0, 1)).reshape(2, 2, STRETCHES, BLOCKS)
    return Variation(*(COVERS * between_groups(values, weights=own) for values, own in pairs))
