"""Which of two fits the data supports."""

import numpy as np

from multirate_id.identification.refinement import Fit
from multirate_id.identification.uncertainty import cross_validated, feedthrough_evidence
from multirate_id.numerics import Indices

UNCHECKED_MODE_GAIN = (0.15, 0.03)  # the share of a coloured or a white error that one must remove


def beats(larger: Fit, smaller: Fit) -> bool:
    """Tell whether a model gains more on held-out data than its parameters and chance give."""
    gains, samples = cross_validated(smaller) - cross_validated(larger), len(larger.errors)
    extra = len(larger.directions) - len(smaller.directions)
    extra += (larger.model.order - smaller.model.order) * (len(larger.predictions) - 1)
    residuals = larger.residuals
    price = max(extra, 2) * np.log(samples) / 4 * residuals.inflation
    unchecked = (_unchecked_modes(larger) - _unchecked_modes(smaller)).clip(0).sum()
    price = max(price, UNCHECKED_MODE_GAIN[residuals.white] * unchecked * residuals.counts.max())
    return bool(gains.sum() > max(price, np.sqrt(len(gains)) * gains.std() / 2))


def gain(fit: Fit, rival: Fit) -> float:
    """Return roughly the share of the rival's error that a fit removes."""
    return (rival.loss - fit.loss) / len(rival.errors)


def is_final(fit: Fit) -> bool:
    """Tell whether a fit leaves only noise, with no dead time and no D that might stand for one."""
    plainest = fit.noise is None and not fit.model.dead_time.any()
    return plainest and feedthrough_evidence(fit) < 2 * fit.model.D.size and fit.residuals.settled


def _unchecked_modes(fit: Fit) -> Indices:
    """Count the two kinds of mode that held-out folds do not expose.

    One outlasts a fold, and so can follow any drift. The other rings faster than both the sensors
    and the commands, and so can do anything between the samples.
    """
    data, poles = fit.problem.data, fit.model.poles()
    sampling = fit.residuals.counts.max() / data.ticks
    changing = np.count_nonzero(np.diff(data.u, axis=0), axis=0).max() / len(data.u)
    slow = (1 - np.abs(poles)) * data.longest < 20
    aliased = np.abs(np.angle(poles)) > np.pi * max(sampling, changing)
    return np.array([slow.sum(), (aliased & (np.abs(poles) > 0.25**sampling)).sum()])
