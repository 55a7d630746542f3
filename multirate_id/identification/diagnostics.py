"""The paper's offline diagnostics. They need validation data, so they are not estimators."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from multirate_id.model import Model, Polytope
from multirate_id.numerics import Array, fit_percent


def best_vertex(polytope: Polytope, u: ArrayLike, y: ArrayLike) -> Model:
    """Return the vertex with the highest FIT on its worst output."""
    return max(polytope.vertices, key=lambda vertex: fit_percent(y, vertex.simulate(u)).min())


def best_point(polytope: Polytope, u: ArrayLike, y: ArrayLike) -> Array:
    """Return λ*, the point of the polytope with the highest FIT on its worst output."""
    count = len(polytope.vertices)

    def normalised(weights: Array) -> Array:
        weights = np.maximum(weights, 1e-12)
        return weights / weights.sum()

    def errors(weights: Array) -> Array:
        return 100 - fit_percent(y, polytope.at(normalised(weights)).simulate(u)).clip(-1e6)

    start = min([np.full(count, 1 / count), *np.eye(count)], key=lambda w: errors(w).max())
    unit = errors(start).max() + 1e-12
    # The last variable bounds every output's squared error, which makes the min-max smooth.
    found = optimize.minimize(
        lambda z: z[-1],
        np.append(start, 1.0),
        method="SLSQP",
        bounds=[(0, 1)] * (count + 1),
        constraints=[
            {"type": "eq", "fun": lambda z: z[:-1].sum() - 1},
            {"type": "ineq", "fun": lambda z: z[-1] - (errors(z[:-1]) / unit) ** 2},
        ],
    )
    return min(start, normalised(found.x[:-1]), key=lambda w: errors(w).max())


def block_diagonal_residual(cycled: Model, M: int, lag: int) -> float:
    """Return ρ_BD(lag) of a model of cycled signals: its off-block over its in-block norm."""
    l, m = cycled.D.shape[0] // M, cycled.D.shape[1] // M
    markov = cycled.C @ np.linalg.matrix_power(cycled.A, lag - 1) @ cycled.B if lag else cycled.D
    shifted = np.roll(markov, lag * m, axis=1)
    inside = np.kron(np.eye(M), np.ones((l, m))) > 0
    return float(np.linalg.norm(shifted[~inside]) / np.linalg.norm(shifted[inside]))
