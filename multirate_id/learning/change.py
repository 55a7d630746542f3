"""Noticing that a base no longer follows its model, and how it has changed.

The model's errors on the last seconds are tested against a change of the gains, the delay and the
lag at an unknown time: a generalised likelihood ratio test (Willsky and Jones, 1976).
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from multirate_id.learning.adapting import Change, lag_of, slowed
from multirate_id.model.ranges import half_width
from multirate_id.model.result import Result
from multirate_id.numerics import Array, Indices, Mask
from multirate_id.signals.alignment import Aligned

BIN = 0.2  # seconds over which samples are averaged
DELAYS = np.arange(-0.6, 0.81, 0.04)  # seconds that may have been added
LAGS = 1.0, 1 / 2.5, 1 / 1.6, 1.6, 2.5, 4.0  # factors
SHORTEST, LONGEST = 6.0, 18.0  # seconds since the change
LASTS = 4.0  # seconds over which the evidence must be spread, unlike that of a bump
EXPLAINS = 0.25  # the share of the squared errors that may be left
AS_GOOD = 1.25  # the factor on the squared errors that a simpler explanation may cost
LEAST_GAIN, LEAST_TIME = 0.12, 0.1  # changes worth following: a share, and seconds
LEAST_VEER = 0.15  # rad per metre
IGNORES = 1 / 3  # a robot with less of its gain is blocked or switched off, and has not changed
BEYOND = 1.15  # the factor by which a command may exceed those that the model has seen
EXACT = 0.02  # of the motion; the error of a perfect sensor
PRIOR = 10.0  # squared usual errors that it costs to change a gain by all of itself

RECENT_LOOKS, FEWEST_LOOKS, KEPT_LOOKS = 10, 30, 300  # the first may already show the change
UNUSUAL = 3.0  # times the squared errors that nine looks in ten stay below


class PastErrors:
    """The squared errors at earlier looks, as the test's empirical null distribution.

    A model that is rough for some commands errs far more now and then than it does in the mean.
    """

    def __init__(self) -> None:
        self._looks = deque[float](maxlen=KEPT_LOOKS)

    def add(self, squared: float) -> None:
        """Take a look's mean, over the model's usual one."""
        self._looks.append(squared)

    @property
    def threshold(self) -> float:
        """What a look must exceed to show a change."""
        older = list(self._looks)[:-RECENT_LOOKS]
        often = float(np.quantile(older, 0.9)) if len(older) >= FEWEST_LOOKS else 0.0
        return max(1 / EXPLAINS, UNUSUAL * often)


class _Trial(NamedTuple):
    """One delay and lag. `outputs` (bins, l, l + 1) has, for each output, what may explain it."""

    delay: float
    lag: float
    outputs: Array


class _Fit(NamedTuple):
    """A trial with its best gains and time of change.

    `weights` (l, l + 1) are those of a trial's outputs, from the bin `first` on.
    """

    trial: _Trial
    first: int
    weights: Array
    total: float  # the squared errors before and after


def find_change(
    result: Result, aligned: Aligned, has_bias: list[bool], past: PastErrors
) -> Change | None:
    """Return how the base has changed within the recent data, if it clearly has.

    `has_bias` marks the outputs whose zero may have moved, which is the sensor's doing. This
    look is added to the `past`.
    """
    recent = _Recent(result, aligned, has_bias)
    unchanged = recent.trial(0.0, 1.0)
    before = recent.squared_errors(unchanged, recent.identity)
    firsts = np.searchsorted(-recent.ages, -np.arange(SHORTEST, LONGEST + 1))
    firsts = np.unique(firsts[firsts < len(before) - LASTS / BIN])
    if recent.seconds < SHORTEST or not len(firsts):
        return None
    past.add(squared := float(before[firsts[-1] :].mean()))
    if squared < past.threshold:
        return None
    lags = [lag for lag in LAGS if slowed(result, lag).dynamics.is_stable()]
    delays = DELAYS[-result.centroid.dt * (result.centroid.dead_time.min() + 0.5) < DELAYS].round(9)
    fits = [recent.fit(recent.trial(d, lag), firsts, before) for lag in lags for d in delays]
    if not fits:
        return None
    best = min(fits, key=lambda each: each.total)
    allowed = best.total + (AS_GOOD - 1) * (best.total - before[: best.first].sum())
    good = [each for each in fits if each.total <= allowed]
    fit = min(good, key=lambda f: ((f.trial.lag != 1) + (f.trial.delay != 0), f.total))
    after = recent.squared_errors(fit.trial, fit.weights)[fit.first :]
    if after.sum() > EXPLAINS * before[fit.first :].sum():
        return None
    evidence = np.cumsum(before[fit.first :] - after)
    begins, ends = (np.argmax(evidence >= share * evidence[-1]) for share in (0.1, 0.9))
    ages = recent.ages[fit.first :]
    if ages[begins] - ages[ends] < LASTS:
        return None
    return _material(result, recent, fit, float(np.sqrt(after.mean())))


class _Recent:
    """The samples that the model can be held to, averaged in bins, and in its usual errors."""

    def __init__(self, result: Result, aligned: Aligned, has_bias: list[bool]) -> None:
        self._result, self._segments, dt = result, aligned.segments, aligned.dt
        self._has_bias, self._simulated = np.array(has_bias), dict[float, Array]()
        y = np.concatenate([each.y for each in aligned.segments])
        known = np.concatenate([_is_predictable(result, each.u) for each in aligned.segments])
        self.seconds, self._seen = dt * len(y), ~np.isnan(y) & known[:, None]
        width = max(round(BIN / dt), *result.pattern.periods)
        self._bins = (np.arange(len(y)) - len(y) % width + width) // width
        self._counts = self._sums(np.ones(y.shape))
        self._kept = self._counts.sum(axis=1) > 0
        self.ages = dt * width * np.arange(len(self._kept), 0, -1)[self._kept]
        spreads = np.sqrt(np.nanmean(np.nan_to_num(y) ** 2, axis=0))
        usual = np.maximum(result.checks.error, EXACT * spreads) + 1e-9
        self._weights = (self._counts[self._kept] > 0) / usual
        self.measured = self._weights * self._means(np.nan_to_num(y))
        self.identity = np.eye(y.shape[1], y.shape[1] + 1)

    def trial(self, delay: float, lag: float) -> _Trial:
        """Simulate the model with more delay, and with its lag times a factor."""
        if lag not in self._simulated:
            changed = slowed(self._result, lag)
            self._simulated[lag] = np.concatenate([_outputs(changed, s.u) for s in self._segments])
        simulated = self._simulated[lag]
        ticks = np.arange(len(simulated)) - round(delay / self._result.centroid.dt)
        means = self._means(simulated[ticks.clip(0, len(simulated) - 1)])
        count = means.shape[1]
        outputs = np.zeros((len(means), count, count + 1))
        outputs[:, range(count), range(count)] = means
        if count == 2 and not self._result.schedules:  # one weak side couples speed and turn
            outputs[:, [0, 1], [1, 0]] = means[:, ::-1]
        outputs[:, :, -1] = self._has_bias
        return _Trial(float(delay), lag, outputs * self._weights[:, :, None])

    def squared_errors(self, trial: _Trial, weights: Array) -> Array:
        """Return each bin's, as the mean over the outputs."""
        return np.mean((self.measured - np.sum(trial.outputs * weights, axis=2)) ** 2, axis=1)

    def fit(self, trial: _Trial, firsts: Indices, before: Array) -> _Fit:
        """Fit the gains from each of these bins on, and return the best."""
        X = trial.outputs
        errors = self.measured - np.sum(X * self.identity, axis=2)

        def from_each_first(values: Array) -> Array:
            return np.cumsum(values[::-1], axis=0)[::-1][firsts]

        normal = from_each_first(X[..., None] * X[..., None, :]) + PRIOR * np.eye(X.shape[2])
        right = from_each_first(X * errors[..., None])
        steps = np.linalg.solve(normal, right[..., None])[..., 0]
        after = from_each_first(errors**2) - np.sum(steps * right, axis=2)
        totals = after.mean(axis=1) + np.append(0.0, np.cumsum(before))[firsts]
        k = int(totals.argmin())
        return _Fit(trial, int(firsts[k]), self.identity + steps[k], float(totals[k]))

    def _sums(self, values: Array) -> Array:
        columns = (values * self._seen).T
        return np.column_stack([np.bincount(self._bins, column) for column in columns])

    def _means(self, values: Array) -> Array:
        return (self._sums(values) / self._counts.clip(1))[self._kept]


def _material(result: Result, recent: _Recent, fit: _Fit, error: float) -> Change | None:
    """Return the change, if it goes beyond the model's ranges. `error` is what it leaves."""
    count, X = len(result.outputs), fit.trial.outputs[fit.first :]
    # Errors last for about a second, so fewer bins count.
    normal = np.einsum("bij,bik->ijk", X, X) * BIN + PRIOR * np.eye(count + 1)
    margins = 2 * max(error, 1.0) * np.sqrt(np.linalg.inv(normal).diagonal(axis1=1, axis2=2))
    gains, margins = fit.weights[:, :count].copy(), margins[:, :count]
    gains = np.where(np.abs(gains - np.eye(count)) > margins, gains, np.eye(count))
    if not IGNORES < gains.diagonal().min() <= gains.diagonal().max() < 1 / IGNORES:
        return None
    is_material = count == 2 and abs(gains[1, 0]) > LEAST_VEER + margins[1, 0]
    is_shown = np.zeros(count, dtype=bool)
    for k, channel in enumerate(result.own_channels):
        later = fit.trial.delay + (fit.trial.lag - 1) * lag_of(result, k)
        width = half_width(channel.gain) / abs(channel.gain.value)
        is_shown[k] = abs(gains[k, k] - 1) > LEAST_GAIN + math.hypot(width, margins[k, k])
        is_material |= abs(later) > LEAST_TIME + half_width(channel.rise_time)
    if not (is_material or is_shown.any()):
        return None
    # An axis whose change is not yet clear may have changed as much as another.
    own, margins = gains.diagonal(), np.minimum(margins.diagonal(), LEAST_GAIN)
    widths = np.where(is_shown, margins, np.maximum(margins, np.ptp(own) + np.median(margins)))
    return Change(gains, widths, fit.trial.delay, fit.trial.lag, float(recent.ages[fit.first]))


def _settling(result: Result) -> int:
    """Return the ticks after which the model has forgotten an unknown past."""
    seconds = max(
        channel.dead_time.value + 3 * lag_of(result, k)
        for k, channel in enumerate(result.own_channels)
    )
    return round(min(max(seconds, 1.0), 5.0) / result.centroid.dt)


def _outputs(result: Result, u: Array) -> Array:
    """Simulate, as if the first commands had been held for long."""
    lead = 2 * _settling(result)
    return result.simulate(np.pad(u, ((lead, 0), (0, 0)), "edge"))[lead:]


def _is_predictable(result: Result, u: Array) -> Mask:
    """Mark the ticks that owe nothing to unknown commands, or to larger ones than it has seen."""
    low, high = BEYOND * np.transpose(result.checks.command_range)
    for j, limits in enumerate(result.limits):
        low[j] = min(low[j], 0.0) if limits.lower is None else -np.inf
        high[j] = max(high[j], 0.0) if limits.upper is None else np.inf
    is_new = ((u < low) | (u > high)).any(axis=1)
    is_new[0] = True
    return np.convolve(is_new, np.ones(_settling(result)))[: len(u)] == 0
