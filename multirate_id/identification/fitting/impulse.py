"""The second starting point: a regularised impulse response, then a Ho-Kalman realisation.

It needs no periodic pattern, so it works where phase-wise estimation is impossible.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from multirate_id.identification.samples.data import Data
from multirate_id.model import Model
from multirate_id.numerics import Array, Indices, spectral_radius

LONGEST = 3_000  # ticks of response
MOST_SAMPLES = 8_000  # per output; a starting point needs no more
NOISE_RATIOS = 10.0 ** np.arange(-9, 2)  # noise over signal; the prior's weights to choose from
ONSET = 0.05  # the share of the residual that a response must explain before it counts as begun


class _Regression(NamedTuple):
    cost: float  # minus twice the log marginal likelihood
    steps: Array  # (knots, m): by how much the response falls at each knot
    spread: Array  # a square root of their posterior covariance
    samples: int
    error_size: float  # of a simulation, to which a model of enough states comes near
    spread_before: float  # the standard deviation of the same samples


class ImpulseResponse:
    """The response (lags, l, m), constant between knots, under a prior of smooth decay."""

    def __init__(self, data: Data) -> None:
        self._dt = data.dt
        self._knots = _knots(min(max(data.longest // 5, 4), LONGEST))
        sums = np.vstack([np.zeros(data.u.shape[1]), np.cumsum(data.u, axis=0)])
        self._fits = [self._regress(data, sums, output) for output in range(data.y.shape[1])]
        starts = np.append(0, self._knots)
        middles = np.append((starts[:-1] + self._knots - 1) / 2, self._knots[-1])
        levels = np.stack([np.cumsum(fit.steps[::-1], axis=0)[::-1] for fit in self._fits], axis=1)
        lags = np.arange(self._knots[-1] + 2)
        self.response = np.apply_along_axis(lambda h: np.interp(lags, middles, h), 0, levels)
        self._starts, self.error_size = starts, np.array([fit.error_size for fit in self._fits])
        self._hankels: dict[bytes, _Hankel] = {}

    def error_reduction(self) -> Array:
        """Return the logarithm of each output's spread over the error that the response leaves."""
        return np.log([(f.spread_before + 1e-9) / (f.error_size + 1e-9) for f in self._fits])

    def onsets(self) -> Array:
        """Return the lag (l, m) at which each response begins; NaN if it never does."""
        onsets = np.full(self.response.shape[1:], np.nan)
        count = len(self._starts)
        for i, fit in enumerate(self._fits):
            for j in range(fit.steps.shape[1]):
                level = np.cumsum(fit.steps[::-1, j])[::-1]
                spread = np.cumsum(fit.spread.reshape(count, -1, len(fit.spread))[::-1, j], 0)[::-1]
                covariance = spread @ spread.T
                covariance += np.eye(count) * (1e-10 * covariance.max() + 1e-300)
                scores = linalg.solve_triangular(np.linalg.cholesky(covariance), level, lower=True)
                # Wald's statistic for "zero up to here", against its spread by chance.
                by_chance = 2 * np.arange(count) + 10  # near chi-squared's 99.9% quantiles
                over = np.cumsum(scores**2) > by_chance + ONSET * fit.samples
                if over.any():
                    onsets[i, j] = self._starts[over.argmax()]
        return onsets

    def realise(self, order: int, input_delay: Indices, output_delay: Indices) -> Model:
        """Return a stable model of the response that follows the dead time."""
        dead_time = output_delay[:, None] + input_delay
        response = self._after(dead_time)
        if dead_time.tobytes() not in self._hankels:
            self._hankels[dead_time.tobytes()] = _Hankel(response)
        parts = self._hankels[dead_time.tobytes()].realise(order)
        return stabilised(Model(*parts, response[0], self._dt, 0, 0, input_delay, output_delay))

    def remainder(self, model: Model, order: int) -> Model:
        """Return a stable model of what this model misses of the response."""
        response = self._after(model.dead_time)
        steps = model.replace(input_delay=0, output_delay=0).step_response(len(response))
        missed = np.nan_to_num(response - np.diff(steps, axis=0, prepend=0)).clip(-1e6, 1e6)
        return stabilised(Model(*_Hankel(missed).realise(order)))

    def _after(self, dead_time: Indices) -> Array:
        lags = np.arange(max(len(self.response), 50))[:, None, None] + dead_time
        return np.take_along_axis(self.response, lags.clip(max=len(self.response) - 1), axis=0)

    def _regress(self, data: Data, sums: Array, output: int) -> _Regression:
        """Fit the samples, or their differences if that suits better, as it does an integrator."""
        regressors, samples, firsts = [], [], []
        for span in data.spans:
            start = max(span.start, span.origin + min(self._knots[-1], span.length // 10))
            ticks = start + np.flatnonzero(~np.isnan(data.y[start : span.stop, output]))
            ticks = ticks[: max(MOST_SAMPLES * span.length // data.ticks, 2)]
            since = ticks[:, None] + 1 - np.append(self._knots, len(sums))
            regressors.append(sums[ticks + 1, None] - sums[since.clip(span.origin)])
            samples.append(data.y[ticks, output])
            firsts.append(np.arange(len(ticks)) == 0)
        m, later = sums.shape[1], ~np.concatenate(firsts)
        table = np.concatenate(regressors).reshape(len(later), (len(self._knots) + 1) * m)
        table = np.column_stack([table, np.concatenate(samples)])
        differences = np.diff(table, axis=0)[later[1:]]
        plain = self._with_best_prior(table[later], m, lasting=False)
        other = self._with_best_prior(differences, m, lasting=True)
        other = other._replace(error_size=plain.error_size, spread_before=plain.spread_before)
        return other if other.cost < plain.cost else plain

    def _with_best_prior(self, table: Array, m: int, *, lasting: bool) -> _Regression:
        """Choose the decay and the weight of the prior by the marginal likelihood."""
        count = max(len(table), 1)
        table = table - table.sum(axis=0) / count
        gram = table.T @ table
        memories = 2.0 * 3 ** np.arange(np.log(self._knots[-1]) // np.log(3) + 1)
        solved: dict[tuple[int, int], tuple[float, Array, Array]] = {}

        def cost(point: tuple[int, int]) -> float:
            if point not in solved:
                level = np.exp(-np.append(0, self._knots) / memories[point[0]])
                variance = np.repeat(np.append(-np.diff(level), lasting * level[-1]), m) + 1e-40
                variance *= count / (variance @ np.diag(gram)[:-1] + 1e-300)
                scale = np.append(np.sqrt(variance / NOISE_RATIOS[point[1]]), 1.0)
                matrix = gram * np.outer(scale, scale)
                matrix += np.diag(np.append(np.ones(len(variance)), 1e-10 * gram[-1, -1] + 1e-200))
                factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
                logs = np.log(np.abs(np.diag(factor)) + 1e-300)
                total = np.inf if failed else 2 * (logs[:-1].sum() + count * logs[-1])
                solved[point] = total, factor, scale[:-1]
            return solved[point][0]

        best, previous = (len(memories) // 2, len(NOISE_RATIOS) - 4), None
        grid = set(np.ndindex(len(memories), len(NOISE_RATIOS)))
        while best != previous:
            previous, (a, b) = best, best
            near = [(a, b), (a - 1, b), (a + 1, b), (a, b - 1), (a, b + 1)]
            best = min((point for point in near if point in grid), key=cost)
        total, factor, scale = solved[best]
        root = scale[:, None] * linalg.lapack.dtrtri(factor[:-1, :-1], lower=True)[0].T
        error_size = float(factor[-1, -1] / np.sqrt(count))
        before = float(np.sqrt(gram[-1, -1] / count))
        steps = (root @ factor[-1, :-1]).reshape(-1, m)
        return _Regression(total, steps, root * error_size, count, error_size, before)


class _Hankel:
    """Ho-Kalman on rows and columns that thin out with the lag, so slow responses stay cheap."""

    def __init__(self, response: Array) -> None:
        _, l, m = response.shape
        lags = np.append(0, _knots((len(response) - 3) // 2, dense=24))
        weights = np.sqrt(np.gradient(lags))
        pairs, scale = lags[:, None] + lags, np.outer(weights, weights)[..., None, None]
        hankel, self._shifted = (
            (response[pairs + shift] * scale).swapaxes(1, 2).reshape(len(lags) * l, -1)
            for shift in (1, 2)
        )
        self._left, values, self._right = np.linalg.svd(hankel, full_matrices=False)
        self._roots, self._l, self._m = np.sqrt(values + 1e-12 * values[0] + 1e-100), l, m

    def realise(self, order: int) -> tuple[Array, Array, Array]:
        left, roots, right = self._left[:, :order], self._roots[:order], self._right[:order]
        A = left.T @ self._shifted @ right.T / np.outer(roots, roots)
        return A, roots[:, None] * right[:, : self._m], left[: self._l] * roots


def _knots(longest: int, dense: int = 40) -> Indices:
    """Return every lag up to `dense`, then ever fewer."""
    knots = [1]
    while (lag := knots[-1]) < longest:
        knots.append(lag + max(1, lag // (dense // 2 if lag < 3 * dense else 5)))
    return np.minimum(knots, max(longest, 1))


def stabilised(model: Model) -> Model:
    """Mirror the poles outside the unit circle to the inside."""
    if spectral_radius(model.A) <= 1:
        return model
    poles, vectors = np.linalg.eig(model.A)
    poles = np.where(np.abs(poles) > 1, poles / np.maximum(np.abs(poles), 1) ** 2, poles)
    return model.replace(A=((vectors * poles) @ np.linalg.pinv(vectors)).real)
