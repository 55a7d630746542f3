"""The covariance of an estimate, allowing for coloured errors and a wrong structure."""

import numpy as np
from scipy import ndimage, special

from multirate_id.identification.fitting.cost import FOLDS, UNBOUNDED, inverse_root, jackknife_steps
from multirate_id.identification.samples.data import autoregression
from multirate_id.numerics import Array, filtered, square_root

NUDGE = 1e-4  # of a standard deviation; the step of the finite differences
COLOUR_LAGS = 30  # samples; periodic and slow noise both need a long autoregression
LEAST_SIZE = 0.1  # of the mean square error, where a robot at rest shows none


def jackknife_root(grams: Array, count: int, samples: int) -> Array:
    """Return a root of a dense model's covariance: a block jackknife, or the information matrix."""
    steps = jackknife_steps(grams[grams[:, -1, -1] > 0])
    return _at_least(inverse_root(grams.sum(axis=0))[:count], steps[:, :count], samples)


def sandwich_root(grams: Array, filling: Array, count: int, samples: int) -> Array:
    """Return a root of a channel model's covariance, from a model of the errors or from blocks.

    A few key presses put all that is known of a lag into one block, and a jackknife would explode.
    Leaving out half of each block's information is the bias-reduced sandwich, which stays finite.
    `filling` is the covariance of the cost's gradient under the model of the errors.
    """
    root, grams = inverse_root(grams.sum(axis=0)), grams[grams[:, -1, -1] > 0]
    unseen = np.eye(len(root)) / UNBOUNDED**2
    floor = root @ square_root(root.T @ (filling + unseen) @ root, 1e-6)
    return _at_least(floor[:count], jackknife_steps(grams, 0.5)[:, :count], samples)


def _at_least(floor: Array, steps: Array, samples: int) -> Array:
    """Return the principal axes of the steps' scatter, each one deviation long, above a floor.

    Few blocks scatter the eigenvalues even when the floor is right, so those within that scatter
    are pooled.
    """
    (blocks, count), (left, values, _) = steps.shape, np.linalg.svd(floor, full_matrices=False)
    shifts = steps @ (left / values)
    shifts -= shifts.mean(axis=0)
    ratios, vectors = np.linalg.eigh(shifts.T @ shifts * (1 - 1 / blocks))
    edge = (1 + np.sqrt(count / blocks)) ** 2  # of the Marchenko-Pastur distribution
    pooled = ratios <= edge * max(np.median(ratios), 1.0)
    ratios[pooled] = max(ratios[pooled].mean(), 1.0)
    # The noise level is itself an estimate, from samples that the parameters have used up.
    ratios /= max(1 - 2 * count / samples, 0.1)
    axes, lengths, _ = np.linalg.svd(left * values @ (vectors * np.sqrt(ratios)))
    return axes * lengths


def range_factor(confidence: float) -> float:
    """Return the half-width of a range in standard deviations, which a few blocks estimated."""
    return float(special.stdtrit(FOLDS - 1, (1 + confidence) / 2))


def product_covariance(rows: Array, errors: Array) -> Array:
    """Return that of rows @ errors, if the errors are an autoregression of slowly varying size."""
    lags = min(COLOUR_LAGS, len(errors) // 20)
    size = np.sqrt(ndimage.uniform_filter1d(errors**2, 2 * lags + 1).clip(0) + LEAST_SIZE)
    weights, variance = autoregression(errors / size, lags)
    coloured = filtered([1], weights, rows * size)
    return max(variance, 1e-6) * coloured @ coloured.T
