"""Kalman gains for any pattern of gaps, without a loop over ticks.

Ticks are merged pairwise, after Särkkä and García-Fernández, "Temporal Parallelization of
Bayesian Smoothers". A step is the map P -> A (I + P J)^-1 P A' + Q.
"""

from typing import NamedTuple

import numpy as np

from multirate_id.model.state_space import Model, Noise
from multirate_id.numerics import Array, Indices, Mask, times, transpose


class Gains(NamedTuple):
    """For each tick with a sample: the predictor's gain (n, l), and a triangular (l, l) matrix
    that gives the innovations unit covariance. Outputs without a sample have zeros in both.
    """

    gain: Array
    whitening: Array


def kalman_gains(model: Model, noise: Noise, seen: Mask) -> Gains:
    """Return the gains for the samples `seen` (ticks, l), from a known initial state."""
    variances = np.diag(noise.measurement)
    _, firsts, kinds = np.unique(
        seen @ (1 << np.arange(seen.shape[1])), return_index=True, return_inverse=True
    )
    J = (model.C.T * (seen[firsts] / variances)[:, None]) @ model.C
    A, Q = (np.broadcast_to(matrix, J.shape) for matrix in (model.A, noise.process))
    events = seen.any(axis=1)
    P, seen = _covariances(A, Q, J, kinds)[events], seen[events]
    cross = times(P, model.C.T) * seen[:, None]
    innovation = seen[:, :, None] * (model.C @ cross) + np.diag(variances)
    whitening = np.linalg.inv(np.linalg.cholesky(innovation)) * seen[:, None]
    return Gains(model.A @ cross @ transpose(whitening) @ whitening, whitening)


def _covariances(A: Array, Q: Array, J: Array, kinds: Indices) -> Array:
    """Return P before each step. Steps of one kind are alike, so each pair is merged once."""
    n = A.shape[1]
    P = np.zeros((len(kinds), n, n))
    if len(kinds) < 2:
        return P
    padded = np.append(kinds, kinds[-1:]) if len(kinds) % 2 else kinds
    pairs, merged = np.unique(padded[0::2] * len(A) + padded[1::2], return_inverse=True)
    a, b = np.divmod(pairs, len(A))
    inverse = np.linalg.inv(np.eye(n) + Q[a] @ J[b])
    onward = A[b] @ inverse
    P[0::2] = _covariances(
        onward @ A[a],
        _symmetric(onward @ Q[a] @ transpose(A[b]) + Q[b]),
        _symmetric(transpose(inverse @ A[a]) @ J[b] @ A[a] + J[a]),
        merged,
    )
    before, step = P[0:-1:2].copy(), kinds[0:-1:2]
    updated = np.trace(J, axis1=1, axis2=2)[step] > 0
    before[updated] = np.linalg.solve(
        np.eye(n) + before[updated] @ J[step[updated]], before[updated]
    )
    P[1::2] = _symmetric(A[step] @ before @ transpose(A)[step] + Q[step])
    return P


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(1, 2)) / 2
