"""Which fit the data supports. `beats` decides between structures; `bic` ranks those of a size."""

import numpy as np

from multirate_id.identification.fitting.cost import SLOW, Candidate
from multirate_id.numerics import Array, Indices

UNTESTED_MODE = {True: 0.03, False: 0.15}  # the share of white, or coloured, errors it must remove
RINGING = 0.25  # a mode that keeps this share of its size from one sample to the next can alias
WORTH_A_CHANGE = 0.03  # the share of the error that a new structure must remove
CLEARLY = 0.15  # the share of a coloured error that settles a question of structure
WORTH_IF_DISTURBED = 0.3  # the share for more states, which would also follow a slow disturbance


def beats(larger: Candidate, smaller: Candidate) -> bool:
    """Tell whether a larger model lowers the held-out loss by more than its price.

    The price is half of BIC's for its extra parameters, since cross-validation has charged for
    them once, and at least half the standard error of the fall over the folds.
    """
    falls, residuals = smaller.held_out_losses - larger.held_out_losses, larger.residuals
    price = max(larger.size - smaller.size, 2) * parameter_price(larger)
    untested = (untested_modes(larger) - untested_modes(smaller)).clip(0).sum()
    price = max(price, UNTESTED_MODE[residuals.white] * untested * residuals.counts.max())
    return bool(falls.sum() > max(price, standard_error(falls) / 2))


def clearly_beats(larger: Candidate, smaller: Candidate) -> bool:
    """Tell whether it also matters: on a real robot, some small term is always significant."""
    if not larger.loss < smaller.loss - least_fall(smaller):
        return False
    matters = error_reduction(larger, smaller) > WORTH_A_CHANGE or larger.residuals.white
    return matters and beats(larger, smaller)


def least_fall(fit: Candidate) -> float:
    """Return a fall in loss without which nothing `clearly_beats` this fit."""
    share = 0.0 if fit.residuals.nearly_white else WORTH_A_CHANGE
    return max(float(np.log(len(fit.errors))) / 2, share * len(fit.errors))


def parameter_price(fit: Candidate) -> float:
    """Return what one more parameter must take off the held-out loss."""
    return float(np.log(len(fit.errors)) / 4 * fit.residuals.inflation)


def standard_error(folds: Array) -> float:
    """Return that of a sum over the folds."""
    return float(np.sqrt(len(folds)) * folds.std())


def error_reduction(fit: Candidate, rival: Candidate) -> float:
    """Return roughly the share of the rival's error that a fit removes."""
    return (rival.loss - fit.loss) / len(rival.errors)


def untested_modes(fit: Candidate) -> Indices:
    """Count the two kinds of mode that held-out folds do not expose.

    One outlasts a fold, and so can follow any drift. The other rings faster than both the sensors
    and the commands, and so can do anything between the samples.
    """
    data, poles = fit.problem.data, fit.poles()
    sampling = fit.residuals.counts.max() / data.ticks
    changing = np.count_nonzero(np.diff(data.u, axis=0), axis=0).max() / len(data.u)
    slow = (1 - np.abs(poles)) * data.longest < SLOW
    aliased = np.abs(np.angle(poles)) > np.pi * max(sampling, changing)
    return np.array([slow.sum(), (aliased & (np.abs(poles) > RINGING**sampling)).sum()])
