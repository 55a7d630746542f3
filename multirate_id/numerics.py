"""Array types and the few numerical tools that every layer shares."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, special

if TYPE_CHECKING:
    Array = NDArray[np.floating[Any]]
    Indices = NDArray[np.integer[Any]]
    Mask = NDArray[np.bool_]
else:  # numpy 1.21 cannot subscript its scalar types
    Array = Indices = Mask = np.ndarray

BLOCK_VALUES = 64  # of a signal in a block of ticks; more cost more than the recursion saves
LONGEST_MEMORY = 2_000  # ticks; Gramians forget beyond this, so integrators have them too


def propagate(transition: Array, forcing: Array) -> Array:
    """Solve x[k] = F[k] x[k-1] + g[k] from x[-1] = 0, overwriting `forcing` with x.

    `forcing` is (N, n), or (N, c, n) for c recursions at once. `transition` is (n, n), or
    (N, n, n) with three-dimensional forcing. Neighbouring steps are merged pairwise, so the work
    is log2(N) array operations, which leave the GIL to the ROS callbacks.
    """
    if len(forcing) < 2:
        return forcing
    if transition.ndim == 2:
        into_odd = into_even = transition.T
        merged = transition @ transition
        # Denormal numbers, which a decayed power would fill up with, are very slow.
        merged[np.abs(merged) < 1e-100] = 0.0
    else:
        into_odd, into_even = transpose(transition[1::2]), transpose(transition[2::2])
        merged = transition[1::2] @ transition[0:-1:2]
    odd = times(forcing[0:-1:2], into_odd)
    odd += forcing[1::2]
    forcing[1::2] = propagate(merged, odd)
    forcing[2::2] += times(odd[: (len(forcing) - 1) // 2], into_even)
    return forcing


def times(stack: Array, right: Array) -> Array:
    """Return stack @ right; with one matrix on the right, as one product and not many."""
    if right.ndim > 2:
        return stack @ right
    return (stack.reshape(-1, len(right)) @ right).reshape(*stack.shape[:-1], right.shape[1])


def transpose(matrices: Array) -> Array:
    """Transpose each matrix of a stack."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def spectral_radius(matrix: Array) -> float:
    """Return the largest modulus of the eigenvalues."""
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))


def gramian(A: Array, forcing: Array) -> Array:
    """Return the sum of A^k forcing A'^k, with A scaled to be stable where it is not."""
    power = A * min(1.0, (1 - 1 / LONGEST_MEMORY) / max(spectral_radius(A), 1e-12))
    total = forcing
    for _ in range(14):  # Smith's iteration: each pass doubles the number of terms
        total = total + power @ total @ power.T
        power = power @ power
        if np.abs(power).max() < 1e-12:
            break
    return total


def solve_normal(gram: Array, right: Array, ridge: float) -> Array:
    """Solve normal equations, or a stack of them; what they leave open comes out as zero."""
    size = np.einsum("...ii->...", gram)[..., None, None] * ridge + 1e-300
    return np.linalg.solve(gram + size * np.eye(gram.shape[-1]), right)


def square_root(matrix: Array, floor: float = 0.0) -> Array:
    """Return L with L L' = matrix, with no eigenvalue below `floor` times the largest."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return vectors * np.sqrt(np.maximum(values, floor * max(values.max(), 1e-200)))


def observed(columns: Array) -> list[Array]:
    """Return each column without its NaNs."""
    return [column[~np.isnan(column)] for column in columns.T]


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Return (start, stop) of each run of true values."""
    edges = np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0))
    return list(zip(edges[0::2].tolist(), edges[1::2].tolist(), strict=True))


def fit_percent(measured: ArrayLike, simulated: ArrayLike) -> Array:
    """Return FIT = 100 (1 - |y - ŷ| / |y - mean y|) per column, over the samples that y has.

    A simulation that diverged scores -inf; a column that never varies, NaN.
    """
    y = np.asarray(measured, dtype=float)
    y = y.reshape(len(y), -1)
    scores = np.full(y.shape[1], np.nan)
    for i, guess in enumerate(np.asarray(simulated, dtype=float).reshape(y.shape).T):
        seen = np.isfinite(y[:, i])
        samples = y[seen, i]
        if len(samples) and np.ptp(samples) > 0:
            with np.errstate(all="ignore"):
                error = np.linalg.norm(samples - guess[seen])
            spread = np.linalg.norm(samples - samples.mean())
            scores[i] = 100 * (1 - error / spread) if np.isfinite(error) else -np.inf
    return scores


def filtered(
    numerator: ArrayLike, denominator: ArrayLike, rows: Array, starts: Indices | None = None
) -> NDArray[Any]:
    """Return `scipy.signal.lfilter` along the last axis, for a denominator that starts with 1.

    That module takes a second to import. The recursion is a banded triangular system. It begins
    afresh at each of the `starts`.
    """
    b, a, count = np.asarray(numerator), np.asarray(denominator), rows.shape[-1]
    forced = np.zeros(rows.shape, np.result_type(a, b, float))
    for lag in np.flatnonzero(b[:count]).tolist():
        delayed = b[lag] * rows[..., : count - lag]
        delayed[..., _before(starts, lag, count - lag)] = 0
        forced[..., lag:] += delayed
    if not forced.size:
        return forced
    band = np.empty((len(a), count), forced.dtype, order="F")
    for lag in range(1, len(a)):  # the diagonal is never read
        band[lag] = a[lag]
        band[lag, _before(starts, lag, count)] = 0
    solve = linalg.lapack.ztbtrs if np.iscomplexobj(band) else linalg.lapack.dtbtrs
    solved = solve(band, forced.reshape(-1, count).T, uplo="L", diag="U", overwrite_b=True)[0]
    return solved.T.reshape(rows.shape)


def _before(starts: Indices | None, lag: int, count: int) -> Indices | slice:
    """Return the places, below `count`, that lie up to `lag` before one of several starts."""
    if starts is None or len(starts) < 2:
        return slice(0)
    places = (starts[:, None] - np.arange(1, lag + 1)).ravel()
    return places[(places >= 0) & (places < count)]


def responses(systems: Array, n: int, u: Array) -> Array:
    """Return the outputs (systems, N, l) from a zero state, of a stack of [[A, B], [C, D]].

    The ticks are taken in blocks. Within one, the response is a matrix product, so that only the
    states at the blocks' starts need a recursion.
    """
    A, B, C, D = systems[:, :n, :n], systems[:, :n, n:], systems[:, n:, :n], systems[:, n:, n:]
    count, l, m = D.shape
    size = 2 ** int(np.log2(np.clip(BLOCK_VALUES / max(l, m), 2, 32)))
    reach, observe, power = B, C, A  # [A^(k-1) B, ..., B], [C; ...; C A^(k-1)] and A^k
    while reach.shape[2] < size * m:
        reach = np.concatenate([power @ reach, reach], axis=2)
        observe = np.concatenate([observe, observe @ power], axis=1)
        power = power @ power
    # A row of the block's Toeplitz matrix is a window on [C A^(k-2) B, ..., C B, D, 0, ..., 0].
    markov = np.concatenate([C @ reach[..., m:], D, np.zeros((count, l, (size - 1) * m))], axis=2)
    rows = sliding_window_view(markov, size * m, axis=2)[:, :, ::-m]
    toeplitz = rows.transpose(0, 3, 2, 1).reshape(count, size * m, size * l)
    blocks = np.vstack([u, np.zeros((-len(u) % size, m))]).reshape(-1, size * m)
    ends, reached, power = blocks @ reach.swapaxes(1, 2), 1, power.swapaxes(1, 2)
    while reached < len(blocks):
        power[np.abs(power) < 1e-100] = 0.0
        ends[:, reached:] += ends[:, :-reached] @ power
        power, reached = power @ power, 2 * reached
    y = blocks @ toeplitz
    y[:, 1:] += ends[:, :-1] @ observe.swapaxes(1, 2)
    return y.reshape(count, -1, l)[:, : len(u)]


def between_groups(
    values: Array, significance: float = 0.05, weights: Array | None = None
) -> float:
    """Return the deviation of the rows' true means, or 0 unless an F test finds them unequal.

    The `weights` are in inverse proportion to the values' variances.
    """
    (groups, size), weights = values.shape, np.ones(values.shape) if weights is None else weights
    totals = weights.sum(axis=1)
    means = np.average(values, axis=1, weights=weights)
    between = totals @ (means - np.average(means, weights=totals)) ** 2 / (groups - 1)
    within = np.sum(weights * (values - means[:, None]) ** 2) / (groups * (size - 1))
    if not between > within * special.fdtri(groups - 1, groups * (size - 1), 1 - significance):
        return 0.0
    usual_total = (totals.sum() - totals @ totals / totals.sum()) / (groups - 1)
    return float(np.sqrt((between - within) / usual_total))
