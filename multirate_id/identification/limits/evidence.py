"""Whether the data shows a nonlinear term, which is always the best of many tries."""

import math
from dataclasses import replace

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.fitting.comparison import (
    MATTERS,
    beats,
    error_reduction,
)
from multirate_id.identification.fitting.cost import EXACT
from multirate_id.identification.fitting.impulse import ImpulseResponse
from multirate_id.identification.uncertainty.covariance import product_covariance
from multirate_id.numerics import Array

TRIES = 100  # about so many kinds and values of a term are tried per input


def least_significance(fit: ChannelFit) -> float:
    """Return the standard errors that BIC asks of a term, with the price of the tries."""
    return math.sqrt(math.log(len(fit.errors)) + 2 * math.log(TRIES * fit.problem.data.u.shape[1]))


def significance(fit: ChannelFit, effect: Array, errors: Array) -> float:
    """Return an effect's size in standard errors, given the errors that remain with it.

    Both are weighted. The errors may be coloured, and larger where the robot moves faster.
    """
    pairs = zip(fit.per_output(effect), fit.per_output(errors), strict=True)
    variance = sum(product_covariance(row[None], rest).item() for row, rest in pairs if row.any())
    return float(effect @ effect / math.sqrt(variance + 1e-300))


def supports(larger: ChannelFit, smaller: ChannelFit) -> bool:
    """Tell whether a term is significant, holds on held-out data, and matters.

    On a real robot some small term is always significant. One that acts on few commands, as a
    dead band does, matters if it is larger than the errors where it acts.
    """
    root = np.sqrt(larger.weights)
    effect, errors = (smaller.errors - larger.errors) * root, larger.errors * root
    if larger.loss >= smaller.loss or smaller.sigma.max() < EXACT:
        return False
    # The effect is in standard deviations. Weighted by where it acts, is its mean square above 1?
    exceeds_noise = np.sum(effect**2 * effect**2) > np.sum(effect**2)
    large = error_reduction(larger, smaller) > MATTERS
    return bool(
        (exceeds_noise or large or larger.residuals.white)
        and significance(larger, effect, errors) > least_significance(larger)
        and beats(larger, smaller)
    )


def linear_remainder(fit: ChannelFit) -> float:
    """Return the share of the error that a linear response of any shape would still remove."""
    if fit.residuals.settled:
        return 0.0
    data, errors = fit.problem.data, np.full(fit.problem.data.y.shape, np.nan)
    errors[fit.ticks, fit.outputs] = fit.capped
    inputs = sorted({j for _, j in fit.terms.pairs})
    reductions = ImpulseResponse(replace(data, u=data.u[:, inputs], y=errors)).error_reduction()
    return float(np.average(reductions, weights=fit.residuals.counts))
