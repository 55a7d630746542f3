"""Exact values for what the data cannot tell from them: no offset, and a pole at 1."""

from dataclasses import replace

import numpy as np
from scipy import special

from multirate_id.identification.dense.fit import DenseFit, refine
from multirate_id.numerics import Array

FALSE_OFFSET = 0.002  # how often the likelihood-ratio test keeps an offset that is not there
NEARLY_ONE = 5  # a pole with fewer time constants than this in a span may be an integrator
PIN_PRICE = 4.5  # the rise in loss, per constraint, that three standard errors make


def without_offsets(fit: DenseFit) -> DenseFit:
    """Drop offsets that noise could have made, since they would only add that noise."""
    problem = fit.problem
    if not problem.offsets or problem.data.rest is None:
        return fit
    model = fit.model.replace(input_offset=0, output_offset=problem.data.rest)
    chance = special.chdtri(len(model.C), FALSE_OFFSET) / 2 * fit.residuals.inflation
    problem = replace(problem, offsets=False)
    plain = DenseFit.of(problem, model, fit.noise)
    if plain is None or plain.loss >= fit.loss + chance:
        plain = refine(problem, model, fit.noise)
    return plain if plain and plain.loss < fit.loss + chance else fit


def with_pinned_integrators(fit: DenseFit) -> DenseFit:
    """Pin poles to exactly 1 where the data cannot tell them from it."""
    near = int((np.abs(fit.model.poles() - 1) * fit.problem.data.longest < NEARLY_ONE).sum())
    for count in range(min(near, len(fit.model.C)), fit.problem.integrators, -1):
        pinned = refine(replace(fit.problem, integrators=count), fit.model, fit.noise)
        if pinned is None:
            continue
        rise = pinned.held_out_losses - fit.held_out_losses
        chance = max(PIN_PRICE * count**2 * fit.residuals.inflation, standard_error(rise))
        if rise.sum() < chance:
            return pinned
    return fit


def standard_error(folds: Array) -> float:
    """Return that of a sum over the folds."""
    return float(np.sqrt(len(folds)) * folds.std())
