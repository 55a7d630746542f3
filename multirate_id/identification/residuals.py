"""What the prediction errors say: colour, correlation with the inputs, feedback and spikes."""

from functools import cached_property

import numpy as np
from scipy import fft, linalg, ndimage, special

from multirate_id.identification.data import Data
from multirate_id.numerics import Array, Indices, Mask
from multirate_id.signals.cleaning import local_median

SAMPLE_LAGS = 20
CHANCE = 4.2  # standard errors that the largest of many correlations stays within
SPIKE = 8.0  # standard deviations


class Residuals:
    """Statistics of a fit's errors, each of which belongs to one of `ticks` and `outputs`.

    `capped` are the `errors` in standard deviations, limited so that no spike decides a test.
    """

    def __init__(
        self, data: Data, ticks: Indices, outputs: Indices, errors: Array, capped: Array
    ) -> None:
        self._data, self._ticks, self._outputs = data, ticks, outputs
        self._raw, self._errors = errors, capped
        self._of_output = [np.flatnonzero(outputs == i) for i in range(data.y.shape[1])]
        self.counts = np.array([max(len(samples), 1) for samples in self._of_output])
        self._lags = int(
            min(max(20, 5 * self._data.ticks / self.counts.min()), self._data.longest + 1)
        )

    @cached_property
    def autocorrelation(self) -> Array:
        """Of each output's errors, 1 to 20 samples apart, (l, 20)."""
        rows = []
        for samples in self._of_output:
            e = self._errors[samples]
            products = [e[lag:] @ e[:-lag] for lag in range(1, SAMPLE_LAGS + 1)]
            rows.append(np.array(products) / (e @ e + 1e-300))
        return np.array(rows)

    @property
    def white(self) -> bool:
        """Whether no output fails a portmanteau test, over 2 or 20 lags, at the 0.1% level."""
        statistic = self.counts[:, None] * np.cumsum(self.autocorrelation**2, axis=1)
        return all(statistic[:, k - 1].max() < special.chdtri(k, 1e-3) for k in (2, SAMPLE_LAGS))

    @property
    def inflation(self) -> float:
        """How many samples count as one, given that neighbouring errors are alike."""
        return float(1 + 2 * np.sum(self.autocorrelation**2, axis=1).max())

    @cached_property
    def input_correlation(self) -> Array:
        """Between each output's errors and each input 1, 2, ... ticks before, (l, m, lags).

        Within the same tick a controller may already have reacted to the error.
        """
        used = self._data.in_use()
        u = (self._data.u - self._data.u[used].mean(axis=0)) * used[:, None]
        u /= np.sqrt(np.mean(u[used] ** 2, axis=0)) + 1e-300
        errors = self._on_ticks
        size = np.sqrt(self.counts * np.sum(errors**2, axis=0)) + 1e-300
        return _lagged_products(errors, u, self._lags)[..., 1:] / size[:, None, None]

    @cached_property
    def explained(self) -> bool:
        """Whether errors follow neither the inputs nor their changes by more than chance."""
        peaks = np.abs(self.input_correlation).max(axis=(1, 2))
        by_level = (peaks * np.sqrt(self.counts)).max()
        return bool(by_level < CHANCE and not self.follow_changes)

    @cached_property
    def follow_changes(self) -> bool:
        """Whether errors follow the commands' changes, as no disturbance does, however slow."""
        return self._significance(self._on_ticks, self._news) >= CHANCE

    @property
    def settled(self) -> bool:
        """Whether nothing but noise is left."""
        return self.white and self.explained

    @cached_property
    def feedback(self) -> bool:
        """Whether errors foretell the part of later commands that their own past does not."""
        fresh = np.zeros(self._data.y.shape)
        for i, samples in enumerate(self._of_output):
            fresh[self._ticks[samples], i] = _innovations(self._errors[samples])
        news, errors = self._news, self._on_ticks
        # The news of held commands is not quite white, so slow errors match it by chance more.
        alike = _autocorrelations(news, self._lags) @ _autocorrelations(errors, self._lags).T
        inflation = (1 + 2 * alike).clip(1)[..., None]
        return max(self._significance(news, fresh), self._significance(news, errors, inflation)) > 5

    @property
    def _news(self) -> Array:
        """The inputs' innovations, capped so that a few large steps do not drown the rest."""
        news = np.column_stack([_innovations(column) for column in self._data.u.T])
        cap = np.maximum(np.quantile(np.abs(news), 0.98, axis=0), 0.1 * news.std(axis=0))
        return news.clip(-cap, cap) * self._data.in_use()[:, None]

    def _significance(self, later: Array, earlier: Array, inflation: Array | float = 1.0) -> float:
        """Return the largest lagged product in standard errors, which allow for uneven variance."""
        sums = _lagged_products(later, earlier, self._lags)[..., 1:]
        spread = _lagged_products(later**2, earlier**2, self._lags)[..., 1:]
        ratios = sums**2 / inflation / (spread + 1e-6 * spread.max(initial=0) + 1e-12)
        return float(np.sqrt(ratios.max(initial=0)))

    def spikes(self) -> Mask:
        """Mark (N, l) the samples whose error stands alone, far from those around it."""
        marks = np.zeros(self._data.y.shape, dtype=bool)
        for i, samples in enumerate(self._of_output):
            if len(samples) > SAMPLE_LAGS:
                errors = self._raw[samples]
                distance = np.abs(errors - local_median(errors))
                # The floor spares a clean or quantised signal, whose usual distance is nothing.
                limit: Array | float = max(SPIKE * np.quantile(distance, 0.9) / 1.6, 0.2)
                # Beside quick motion a slightly wrong model errs on many samples, not on one.
                limit = np.maximum(limit, 6 * ndimage.percentile_filter(distance, 70, size=15))
                marks[self._ticks[samples[distance > limit]], i] = True
        return marks

    @property
    def _on_ticks(self) -> Array:
        errors = np.zeros(self._data.y.shape)
        errors[self._ticks, self._outputs] = self._errors
        return errors


def _lagged_products(later: Array, earlier: Array, lags: int) -> Array:
    """Return the sums over k of later[k, i] earlier[k - lag, j], as (i, j, lags)."""
    size = fft.next_fast_len(len(later) + lags, real=True)
    spectra = fft.rfft(earlier.T, size).conj()
    return np.array(
        [fft.irfft(fft.rfft(a, size) * spectra, size)[:, :lags].copy() for a in later.T]
    )


def _autocorrelations(columns: Array, lags: int) -> Array:
    """Return each column's autocorrelation from lag 1, as (columns, lags - 1)."""
    sums = np.diagonal(_lagged_products(columns, columns, lags)).T
    return sums[:, 1:] / (sums[:, :1] + 1e-300)


def _innovations(series: Array, order: int = 12) -> Array:
    """Return what an autoregression cannot predict of a series."""
    if len(series) <= 4 * order or not np.ptp(series):
        return np.zeros_like(series)
    centred = series - series.mean()
    products = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in range(order + 1)])
    products[0] *= 1 + 1e-9
    weights = linalg.solve_toeplitz(products[:-1], products[1:])
    return np.append(np.zeros(order), np.convolve(centred, np.append(1, -weights), "valid"))
