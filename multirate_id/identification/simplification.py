"""Exact values for what the data cannot tell from them: no offset, and a pole at 1."""

from dataclasses import replace

import numpy as np
from scipy import special

from multirate_id.identification.refinement import Fit, refine
from multirate_id.identification.uncertainty import cross_validated
from multirate_id.numerics import spectral_radius


def without_offsets(fit: Fit) -> Fit:
    """Drop offsets that noise could have made, since they would only add that noise."""
    problem = fit.problem
    if not problem.offsets or problem.data.rest is None:
        return fit
    model = fit.model.replace(input_offset=0, output_offset=problem.data.rest)
    chance = special.chdtri(len(model.C), 0.002) / 2 * fit.residuals.inflation
    problem = replace(problem, offsets=False)
    plain = Fit.of(problem, model, fit.noise)
    if plain is None or plain.loss >= fit.loss + chance:
        plain = refine(problem, model, fit.noise, rough=True)
    return plain if plain and plain.loss < fit.loss + chance else fit


def with_pinned_integrators(fit: Fit) -> Fit:
    """Pin poles to exactly 1 where the data cannot tell them from it."""
    near = int((np.abs(fit.model.poles() - 1) * fit.problem.data.longest < 5).sum())
    for count in range(min(near, len(fit.model.C)), fit.problem.integrators, -1):
        pinned = refine(replace(fit.problem, integrators=count), fit.model, fit.noise, rough=True)
        if pinned is None:
            continue
        rise = cross_validated(pinned) - cross_validated(fit)
        chance = max(4.5 * count**2 * fit.residuals.inflation, np.sqrt(len(rise)) * rise.std())
        barely_unstable = 1 < spectral_radius(fit.model.A) < 1 + 1 / fit.problem.data.longest
        if rise.sum() < chance or (barely_unstable and count == 1):
            return pinned
    return fit
