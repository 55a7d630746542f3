"""Which fit the data supports."""

import numpy as np

from multirate_id.identification.fitting.cost import SLOW, Candidate
from multirate_id.numerics import Indices

UNTESTED_MODE = {True: 0.03, False: 0.15}  # the share of white, or coloured, errors it must remove
RINGING = 0.25  # a mode that keeps this share of its size from one sample to the next can alias
MATTERS = 0.03  # the share of a coloured error that a further term must remove
# The share that a new structure must remove to replace a published one, by whether the errors look
# like a disturbance, which more states would also follow.
WORTH_A_CHANGE = {False: 0.03, True: 0.3}

# The share by which a noise model may raise the simulation's error:
ALWAYS = 0.005  # whatever it leaves
IF_SETTLED = 0.05  # if it leaves only white noise


def beats(larger: Candidate, smaller: Candidate) -> bool:
    """Tell whether a larger model lowers the held-out loss by more than its price.

    The price is half of BIC's for its extra parameters, since cross-validation has charged for
    them once. A mode that the folds cannot test must remove a share of the error as well.
    """
    falls, residuals = smaller.held_out_losses - larger.held_out_losses, larger.residuals
    price = max(larger.size - smaller.size, 2) * parameter_price(larger)
    untested = (untested_modes(larger) - untested_modes(smaller)).clip(0).sum()
    price = max(price, UNTESTED_MODE[residuals.white] * untested * residuals.counts.max())
    return bool(falls.sum() > price)


def clearly_beats(larger: Candidate, smaller: Candidate) -> bool:
    """Tell whether it also matters: on a real robot, some small term is always significant."""
    if not larger.loss < smaller.loss - least_fall(smaller):
        return False
    matters = error_reduction(larger, smaller) > MATTERS or larger.residuals.white
    return matters and beats(larger, smaller)


def replaces(new: Candidate, kept: Candidate, *, grows: bool = False) -> bool:
    """Tell whether a new structure is worth what it costs a controller: its gain."""
    worth = WORTH_A_CHANGE[grows and kept.residuals.disturbed]
    return error_reduction(new, kept) > worth and beats(new, kept)


def least_fall(fit: Candidate) -> float:
    """Return a fall in loss without which nothing `clearly_beats` this fit."""
    share = 0.0 if fit.residuals.nearly_white else MATTERS
    return max(float(np.log(len(fit.errors))) / 2, share * len(fit.errors))


def parameter_price(fit: Candidate) -> float:
    """Return what one more parameter must take off the held-out loss."""
    return float(np.log(len(fit.errors)) / 4 * fit.residuals.inflation)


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


def simulates_well(
    fit: Candidate, simulated: Candidate | None, plain: Candidate, feedback: bool
) -> bool:
    """Tell whether a fit with a noise model, `simulated`, is about as good as the `plain` one."""
    residuals = fit.residuals
    loss = simulated.loss if simulated else np.inf
    rise = (loss - plain.loss) / len(plain.errors)
    if rise <= ALWAYS and loss <= plain.held_out_losses.sum():
        return True
    if feedback:  # the output-error fit is biased, so its better simulation proves little
        return residuals.white
    return residuals.settled and rise < IF_SETTLED
