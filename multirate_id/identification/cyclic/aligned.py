"""Step 3 for poles near 1, where the paper's Krylov basis is badly conditioned."""

import numpy as np

from multirate_id.identification.cyclic import transformation
from multirate_id.identification.cyclic.subspace import PeriodicSystem
from multirate_id.identification.cyclic.vertices import vertices
from multirate_id.numerics import Array, Mask

REFINEMENTS = 3  # of a basis from interpolated responses; each is nearer to the exact one


def by_reachability(system: PeriodicSystem, horizon: int) -> Array:
    """Return T per phase: its reachability matrix, projected on the row space that all share."""
    M, n, _ = system.B.shape
    reach = transformation.reachability(system, 2 * horizon)
    return reach @ np.linalg.svd(reach.reshape(M * n, -1).T, full_matrices=False)[0][:, :n]


def by_observability(system: PeriodicSystem, V: Mask, horizon: int) -> Array:
    """Return T per phase such that equal states have equal free responses.

    This needs no B, which held commands leave unsure at each single phase. The phases observe
    different ticks, so the responses are first interpolated, and then taken from the centroid.
    """
    (M, l, n), lags = system.C.shape, np.arange(horizon)
    later = (np.arange(M)[:, None] + lags) % M
    free, states = np.empty((M, horizon, l, n)), np.eye(n)
    for lag in lags:
        free[:, lag], states = system.C[later[:, lag]] @ states, system.A[later[:, lag]] @ states
    seen, filled = V[later], free.copy()
    for p, i in zip(*np.nonzero(seen.any(axis=1)), strict=True):
        ticks = lags[seen[p, :, i]]
        filled[p, :, i] = np.array([np.interp(lags, ticks, row) for row in free[p, ticks, i].T]).T
    T = np.linalg.pinv(filled.reshape(M, -1, n)) @ filled[0].reshape(-1, n)
    from_responses = np.linalg.pinv(free.reshape(M, -1, n))
    for _ in range(REFINEMENTS):
        centroid = vertices(transformation.transformed(system, T, "use refinement"), V).mean(axis=0)
        A, rows = centroid[:n, :n], [centroid[n:, :n]]
        for _ in lags[1:]:
            rows.append(rows[-1] @ A)
        T = from_responses @ np.vstack(rows)
    return T
