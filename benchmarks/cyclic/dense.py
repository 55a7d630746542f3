"""The reference: MOESP on the cycled signals as the paper states it, with nothing made sparse."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multirate_id import Model, Polytope
from multirate_id.numerics import Array


def cycled(signal: Array, M: int) -> Array:
    """Put the row of tick k into block k mod M, with zeros elsewhere and where unobserved."""
    blocks = np.zeros((len(signal), M, signal.shape[1]))
    blocks[np.arange(len(signal)), np.arange(len(signal)) % M] = np.nan_to_num(signal)
    return blocks.reshape(len(signal), -1)


def moesp(u: Array, y: Array, order: int, horizon: int) -> Model:
    """Ordinary MOESP, after Verhaegen and Dewilde."""
    m, l, split = u.shape[1], y.shape[1], horizon * u.shape[1]
    hankel = [sliding_window_view(s.ravel(), horizon * s.shape[1])[:: s.shape[1]] for s in (u, y)]
    L = np.transpose(np.linalg.qr(np.hstack(hankel), mode="r"))
    vectors = np.linalg.svd(L[split:, split:])[0]
    gamma, null = vectors[:, :order], vectors[:, order:].T
    A = np.linalg.lstsq(gamma[:-l], gamma[l:], rcond=None)[0]
    known = null @ np.linalg.solve(L[:split, :split].T, L[split:, :split].T).T
    left = [
        np.hstack(
            [null[:, k * l : (k + 1) * l], null[:, (k + 1) * l :] @ gamma[: (horizon - 1 - k) * l]]
        )
        for k in range(horizon)
    ]
    right = [known[:, k * m : (k + 1) * m] for k in range(horizon)]
    solution = np.linalg.lstsq(np.vstack(left), np.vstack(right), rcond=None)[0]
    return Model(A, solution[l:], gamma[:l], solution[:l])


def cycled_model(u: Array, y: Array, M: int, order: int, horizon: int) -> Model:
    """Steps 1 and 2 of Algorithm 1."""
    return moesp(cycled(u, M), cycled(y, M), M * order, horizon)


def dense_polytope(u: Array, y: Array, M: int, order: int, horizon: int) -> Polytope:
    """All of Algorithm 1, with the paper's first choice of G."""
    big, n, m, l = cycled_model(u, y, M, order, horizon), order, u.shape[1], y.shape[1]
    shift = np.kron(np.roll(np.eye(M), 1, axis=1), np.eye(m))
    T, reach = np.zeros((M * n, M * n)), big.B @ shift
    for power in range(M * n):
        T += reach @ np.kron(np.eye(M), np.outer(np.ones(m), np.eye(n)[power % n]))
        reach = big.A @ reach @ shift
    big, now = big.in_basis(T), np.arange(M)
    after = (now + 1) % M
    A, B = big.A.reshape(M, n, M, n)[after, :, now], big.B.reshape(M, n, M, m)[after, :, now]
    C, D = big.C.reshape(M, l, M, n)[now, :, now], big.D.reshape(M, l, M, m)[now, :, now]
    seen = ~np.isnan(y[:M, :, None])
    C, D = (np.where(seen, rows, (rows * seen).sum(axis=0) / seen.sum(axis=0)) for rows in (C, D))
    return Polytope([Model(*matrices) for matrices in zip(A, B, C, D, strict=True)])


def interpolated(y: Array) -> Array:
    """Fill the gaps of each output with straight lines."""
    ticks = np.arange(len(y))
    return np.column_stack([np.interp(ticks, ticks[~np.isnan(c)], c[~np.isnan(c)]) for c in y.T])
