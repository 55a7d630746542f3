"""The calibrated polytope: two vertices on each axis of the covariance, no further than needed.

With standard normal z, any reaches r that make P(Σ |z| / r ≤ 1) equal to the confidence give the
same coverage. Of those, this takes the ones that bring the worst vertex nearest to the centroid.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from multirate_id.model import Model, Polytope
from multirate_id.numerics import Array, Mask

MOST_AXES = 128
FURTHEST = 4.0  # times the equal reach; going further would barely let the other axes come in
MARGIN = 0.1  # the share of the centroid's distance from instability that every vertex keeps
SHARES = np.array([0.0, 0.02, 0.08, 0.25, 0.5, 0.75, 0.9, 1.0])  # of an axis's limit, tabulated
BANDS = 24  # of frequency, in which responses are compared


class Axes(NamedTuple):
    """Changes (count, n + l, n + m) of a model's [[A, B], [C, D]]."""

    counted: Array  # one standard deviation along independent directions
    further: Array  # the most that further vertices may lie out; the confidence leaves them aside


def calibrated_polytope(
    model: Model, axes: Axes, confidence: float, u: Array, most_axes: int = MOST_AXES
) -> tuple[Polytope, Array]:
    """Return the polytope about a model, and each counted axis's reach in standard deviations.

    Distances are between responses to commands like `u`. If no stable vertices give the confidence,
    the data does not show that the plant is stable, and the polytope says so too.
    """
    count, most = len(axes.counted), FURTHEST * radius(len(axes.counted), confidence)
    changes = np.concatenate(axes)
    limits = _stable_reach(model, changes, np.where(np.arange(len(changes)) < count, most, 1.0))
    table = _distances(model, changes, limits[:, None] * SHARES, u)
    kept = np.sort(np.argsort(-(table[:, 1] / limits)[:count])[:most_axes])

    def reach_at(distance: float) -> Array:
        return limits * [max(np.interp(distance, row, SHARES), 1e-9) for row in table]

    def shortfall(distance: float) -> float:
        return float(np.quantile(_draws(len(kept)) @ (1 / reach_at(distance)[kept]), confidence))

    low, high = 1e-6 * table[:, -1].min(), table.max()
    for _ in range(12):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if shortfall(middle) <= 1 else (middle, high)
    reach = reach_at(high)
    reach[kept] *= shortfall(high)
    changes = (changes * reach[:, None, None])[[*kept, *range(count, len(changes))][:most_axes]]
    corners = (model.system_matrix + sign * change for change in changes for sign in (1, -1))
    return Polytope(list(map(model.with_system_matrix, corners))), reach[kept]


def radius(count: int, confidence: float) -> float:
    """Return the equal reach: the quantile of the 1-norm of `count` standard normal numbers."""
    return float(np.quantile(_draws(count).sum(axis=1), confidence))


@cache
def _draws(count: int) -> Array:
    return np.abs(np.random.default_rng(0).standard_normal((max(40_000 // count, 4_000), count)))


def _stable_reach(model: Model, axes: Array, most: Array) -> Array:
    """Return how far each axis can go both ways before a pole nears the unit circle."""
    n, poles = model.order, model.poles()
    integrators = int(np.sum(np.abs(poles - 1) < 1e-7))
    slowest = np.sort(np.append(0, np.abs(poles)))[-1 - integrators]
    if np.abs(poles).max() > 1 + 1e-7:
        return most

    def stable(reach: Array, changes: Array) -> Mask:
        both = model.A + np.multiply.outer([1, -1], reach[:, None, None] * changes)
        moduli = np.sort(np.abs(np.linalg.eigvals(both)), axis=-1)[..., : n - integrators]
        return (moduli < 1 - MARGIN * (1 - slowest)).all(axis=(0, 2))

    reach, changes = most.copy(), axes[:, :n, :n]
    limited = np.flatnonzero(~stable(reach, changes))
    if not len(limited):
        return reach
    low, high = 1e-4 * reach[limited], reach[limited]
    for _ in range(9):  # bisection of the logarithm, to within 2%
        middle = np.sqrt(low * high)
        good = stable(middle, changes[limited])
        low, high = np.where(good, middle, low), np.where(good, high, middle)
    reach[limited] = low
    return reach


def _distances(model: Model, axes: Array, reaches: Array, u: Array) -> Array:
    """Return the relative error of the worse vertex's worst output, at each axis's reaches."""
    n, powers = model.order, np.abs(np.fft.rfft(u - model.input_offset, axis=0)) ** 2
    edges = np.append(0, np.unique(np.geomspace(1, len(powers) - 1, BANDS).astype(int)))
    middles = edges + np.diff(edges, append=len(powers)) // 2
    powers = np.add.reduceat(powers, edges)
    z = np.exp(2j * np.pi * middles.clip(0.5) / len(u))
    powers[0] /= 2  # the mean has no mirror image

    def response(S: Array) -> Array:
        S = S[..., None, :, :]
        pencil = z[:, None, None] * np.eye(n) - S[..., :n, :n]
        return S[..., n:, :n] @ np.linalg.solve(pencil, S[..., :n, n:] + 0j) + S[..., n:, n:]

    def size(G: Array, powers: Array) -> Array:
        return np.sqrt(np.einsum("...fij,fj->...i", G.real**2 + G.imag**2, powers))

    centre, table = response(model.system_matrix), np.zeros(reaches.shape)
    first = int(model.is_stable())  # FIT measures against the spread, to which a level adds nothing
    spread = size(centre[first:], powers[first:]) + 1e-300
    for row, axis, along in zip(table, axes, reaches, strict=True):
        vertices = model.system_matrix + np.multiply.outer(np.outer([1, -1], along[1:]), axis)
        row[1:] = (size(response(vertices) - centre, powers) / spread).max(axis=(0, 2))
    return np.maximum.accumulate(table, axis=1) + 1e-12 * SHARES
