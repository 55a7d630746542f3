"""Residual analysis: whiteness, correlation with the inputs, feedback and spikes."""

from functools import cached_property

import numpy as np
from scipy import fft, ndimage, special

from multirate_id.identification.samples.data import Data, innovations
from multirate_id.numerics import Array, Indices, Mask
from multirate_id.signals.cleaning import local_median

SAMPLE_LAGS = 20  # of the autocorrelation
FALSE_ALARM = 1e-3  # how often white errors are called coloured
NEARLY_WHITE = 2.0  # the inflation at which half of the errors are as good as repeats
CHANCE = 4.2  # standard errors that the largest of many correlations stays within
FEEDBACK = 5.0  # the same for feedback; higher, because a false alarm restarts the search
SPIKE = 8.0  # standard deviations from the neighbours' median
SMALLEST_SPIKE = 0.2  # of the output's spread; spares clean and quantised signals
LOCAL_SPIKE = 6.0  # times the errors nearby, which quick motion raises if the model is slightly off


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
        # In ticks: five periods of the slowest sensor.
        self._lags = int(min(max(20, 5 * data.ticks / self.counts.min()), data.longest + 1))

    @cached_property
    def autocorrelation(self) -> Array:
        """Of each output's errors, 1 to 20 samples apart, (l, 20)."""
        series, lags = (self._errors[each] for each in self._of_output), range(1, SAMPLE_LAGS + 1)
        return np.array([[e[k:] @ e[:-k] / (e @ e + 1e-300) for k in lags] for e in series])

    @cached_property
    def white(self) -> bool:
        """Whether every output passes the Box-Pierce test, over 2 and over 20 lags."""
        worst = (self.counts[:, None] * np.cumsum(self.autocorrelation**2, axis=1)).max(axis=0)
        return all(worst[k - 1] < special.chdtri(k, FALSE_ALARM) for k in (2, SAMPLE_LAGS))

    @property
    def nearly_white(self) -> bool:
        """Whether a slightly better model might leave white errors."""
        return self.white or self.inflation < NEARLY_WHITE

    @property
    def inflation(self) -> float:
        """The variance inflation factor: how many correlated errors count as one."""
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
        return bool((peaks * np.sqrt(self.counts)).max() < CHANCE and not self.follow_changes)

    @cached_property
    def follow_changes(self) -> bool:
        """Whether errors correlate with changes of the commands, which a disturbance does not."""
        return self._significance(self._on_ticks, self._data.command_innovations) >= CHANCE

    @property
    def disturbed(self) -> bool:
        """Whether the errors look like a disturbance: coloured, and blind to the commands."""
        return not (self.white or self.follow_changes)

    @property
    def settled(self) -> bool:
        """Whether nothing but noise is left."""
        return self.white and self.explained

    @cached_property
    def feedback(self) -> bool:
        """Whether errors help to predict later commands (Granger causality)."""
        fresh = np.zeros(self._data.y.shape)
        for i, samples in enumerate(self._of_output):
            fresh[self._ticks[samples], i] = innovations(self._errors[samples])
        return self._significance(self._data.command_innovations, fresh) > FEEDBACK

    def _significance(self, later: Array, earlier: Array) -> float:
        """Return the largest lagged product in standard errors, which allow for uneven variance."""
        sums = _lagged_products(later, earlier, self._lags)[..., 1:]
        spread = _lagged_products(later**2, earlier**2, self._lags)[..., 1:]
        ratios = sums**2 / (spread + 1e-6 * spread.max(initial=0) + 1e-12)
        return float(np.sqrt(ratios.max(initial=0)))

    def spikes(self) -> Mask:
        """Mark (N, l) the samples whose error stands alone, far from those around it."""
        marks = np.zeros(self._data.y.shape, dtype=bool)
        for i, samples in enumerate(self._of_output):
            if len(samples) > SAMPLE_LAGS:
                errors = self._raw[samples]
                distance = np.abs(errors - local_median(errors))
                sigma = np.quantile(distance, 0.9) / 1.6  # as for a normal distribution
                nearby = ndimage.percentile_filter(distance, 70, size=15)
                limit = np.maximum(max(SPIKE * sigma, SMALLEST_SPIKE), LOCAL_SPIKE * nearby)
                marks[self._ticks[samples[distance > limit]], i] = True
        return marks

    @cached_property
    def _on_ticks(self) -> Array:
        errors = np.zeros(self._data.y.shape)
        errors[self._ticks, self._outputs] = self._errors
        return errors


def _lagged_products(later: Array, earlier: Array, lags: int) -> Array:
    """Return the sums over k of later[k, i] earlier[k - lag, j], as (i, j, lags)."""
    size = fft.next_fast_len(len(later) + lags, real=True)
    spectra = fft.rfft(earlier.T, size).conj()
    products = (fft.irfft(fft.rfft(column, size) * spectra, size) for column in later.T)
    return np.array([each[:, :lags].copy() for each in products])
