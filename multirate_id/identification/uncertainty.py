"""What leaving out blocks of the data says: a model's score on new data, and its polytope."""

from functools import cache

import numpy as np

from multirate_id.identification.refinement import BLOCKS, Fit
from multirate_id.model import Model, Polytope
from multirate_id.numerics import Array

FOLDS = 12
UNBOUNDED = 1.0  # the standard deviation given to a direction that the data does not show


def cross_validated(fit: Fit) -> Array:
    """Return each fold's loss under the model fitted without it, to first order."""
    grams = fit.grams.reshape(FOLDS, -1, *fit.grams.shape[1:]).sum(axis=1)
    steps = _steps_without(grams)
    rise = np.einsum("kp,kp->k", steps, grams[:, :-1, -1])
    rise += np.einsum("kp,kpq,kq->k", steps, grams[:, :-1, :-1], steps) / 2
    fold = fit.problem.blocks[fit.ticks] // (BLOCKS // FOLDS)
    counts = np.bincount(fold, minlength=FOLDS) + 1e-9
    # The logarithm lets the noise level rise with the error, as it does in the loss.
    return np.bincount(fold, fit.losses, FOLDS) + counts / 2 * np.log1p(2 * rise.clip(0) / counts)


def feedthrough_evidence(fit: Fit) -> float:
    """Return by how much the loss would rise if D had to be zero."""
    if not fit.problem.feedthrough:
        return 0.0
    n, count = fit.model.order, len(fit.directions)
    spread = _whitening(fit)[:count].T @ fit.directions[:, n:, n:].reshape(count, -1)
    D = fit.model.D.ravel()
    return float(D @ np.linalg.pinv(spread.T @ spread, hermitian=True) @ D / 2)


def calibrated_polytope(fit: Fit, model: Model, confidence: float) -> Polytope:
    """Return the cross-polytope about `model` on the principal axes of the fit's covariance.

    The covariance is a block jackknife, which allows for coloured errors and a wrong structure.
    Few blocks scatter its eigenvalues even when white noise is all there is, so those within
    that scatter are pooled, and none may fall below what the information matrix gives.
    """
    count = len(fit.directions)
    left, values, _ = np.linalg.svd(_whitening(fit)[:count], full_matrices=False)
    root = left * values
    grams = fit.grams[fit.grams[:, -1, -1] > 0]
    shifts = _steps_without(grams)[:, :count] @ (left / values)
    shifts -= shifts.mean(axis=0)
    ratios, vectors = np.linalg.eigh(shifts.T @ shifts * (1 - 1 / len(grams)))
    edge = (1 + np.sqrt(count / len(grams))) ** 2
    pooled = ratios <= edge * max(np.median(ratios), 1.0)
    ratios[pooled] = max(ratios[pooled].mean(), 1.0)
    # The noise level is itself an estimate, from samples that the parameters have used up.
    ratios /= max(1 - 2 * count / len(fit.errors), 0.1)
    axes, lengths, _ = np.linalg.svd(root @ (vectors * np.sqrt(ratios)))
    reach = np.tensordot((axes * lengths).T, fit.directions, 1) * radius(count, confidence)
    centre = model.system_matrix
    return Polytope(
        [model.with_system_matrix(centre + s * axis) for axis in reach for s in (1, -1)]
    )


def _whitening(fit: Fit) -> Array:
    """Return a square root of the inverse of the information matrix."""
    values, vectors = np.linalg.eigh(fit.grams.sum(axis=0)[:-1, :-1])
    return vectors / np.sqrt(np.maximum(values, 1e-15 * values[-1]) + UNBOUNDED**-2)


def _steps_without(grams: Array) -> Array:
    """Return how far the optimum moves when each block is left out."""
    total = grams.sum(axis=0)
    ridge = (UNBOUNDED**-2 + 1e-14 * np.trace(total)) * np.eye(len(total) - 1)
    slopes = grams[:, :-1, -1:] - total[:-1, -1:] / len(grams)
    return np.linalg.solve(total[:-1, :-1] - grams[:, :-1, :-1] + ridge, slopes)[..., 0]


@cache
def radius(count: int, confidence: float) -> float:
    """Return the quantile of the 1-norm of `count` standard normal numbers."""
    draws = np.random.default_rng(0).standard_normal((max(400_000 // count, 4_000), count))
    return float(np.quantile(np.abs(draws).sum(axis=1), confidence))
