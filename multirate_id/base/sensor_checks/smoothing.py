"""A twist beside a quicker record of the same motion: its scale, its delay and its smoothing."""

from typing import NamedTuple

import numpy as np

from multirate_id.base.data.motion import Travel, rms
from multirate_id.base.sensor_checks.regression import follows
from multirate_id.model.ranges import Range, inverse, is_known, scaled
from multirate_id.signals.grid import Samples

SHARES = np.linspace(0.3, 1.1, 9)  # of twice the delay; a rolling mean is late by half its window
SMOOTHER = 0.9  # the error with a window, over that without


class Lag(NamedTuple):
    """How a twist follows the quicker record."""

    scale: Range  # the record over the twist
    delay: Range  # seconds
    window: float  # seconds of which each sample is the mean; 0 if no more than its period


def lag_behind(twist: Samples, quick: Travel, noise: float, least: float) -> Lag | None:
    """Return None if the two do not agree. `noise` is of the quick record's rate, per sample.

    `least` is the narrowest range of the delay.
    """
    travel = Travel.of_rates(twist)
    if not (fit := follows(travel, quick)):
        return None
    window = _window(twist, quick, -fit.delay().value, noise)
    if window:
        fit = follows(travel, quick.smoothed(window)) or fit
    if not (fit.agrees and is_known(fit.coefficient(0))):
        return None
    return Lag(inverse(fit.coefficient(0)), scaled(fit.delay(least), -1), window)


def _window(twist: Samples, quick: Travel, delay: float, noise: float) -> float:
    """Return the seconds of the rolling mean that best explain a twist.

    A longer window also averages the quick record's noise away, which must not count for it.
    """
    period = Travel.of_rates(twist).period
    windows = [period, *(w for w in SHARES * (2 * delay + period) if w > 2 * period)]
    means = np.array([quick.mean(twist.times - delay, window) for window in windows])
    known = np.isfinite(means).all(axis=0)
    if len(windows) == 1 or not means[:, known].any():
        return 0.0
    means, values = means[:, known], twist.values[known]
    gains = means @ values / np.sum(means**2, axis=1)
    errors = (values - gains[:, None] * means).clip(-rms(values), rms(values))
    averaged = np.minimum(quick.period / np.array(windows), 1)
    losses = np.mean(errors**2, axis=1) + (gains * noise) ** 2 * (averaged[0] - averaged)
    best = int(losses.argmin())
    return float(windows[best]) if losses[best] < SMOOTHER**2 * losses[0] else 0.0
