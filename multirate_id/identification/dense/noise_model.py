"""The noise stage: output error, or a Kalman predictor with fitted covariances."""

from dataclasses import replace

from multirate_id.identification.dense import noise
from multirate_id.identification.dense.fit import DenseFit
from multirate_id.identification.dense.search import DenseSearch
from multirate_id.identification.dense.simplification import with_pinned_integrators
from multirate_id.identification.dense.stages import SelectedDense
from multirate_id.identification.fitting.comparison import simulates_well
from multirate_id.identification.fitting.setup import Setup


def with_noise_model(setup: Setup, selected: SelectedDense) -> SelectedDense:
    """Return the choice with a noise model if the data supports one.

    It is right under feedback and process noise. On a nonlinear robot it trades away the slow
    response for one-step accuracy, which shows as a worse simulation.
    """
    plain = with_pinned_integrators(selected.fit)
    feedback = plain.residuals.feedback
    selected, problem = replace(selected, fit=plain, feedback=feedback), plain.problem
    if plain.residuals.white and not feedback:
        return selected
    first = selected.candidates
    if feedback:
        # Without dead time, the controller's own reaction would pass for the plant's D.
        problem = replace(problem, integrators=0, feedthrough=bool(plain.model.dead_time.min()))
    candidates = DenseSearch(setup, problem, first.longest, first.cyclic, first)
    if feedback:
        fit: DenseFit | None = candidates.best(plain.model)
    else:
        fit = noise.refine_with_noise(noise.first_guess(problem, plain.model))
    if fit and fit.residuals.white:
        fit = with_pinned_integrators(fit)
    if not (fit and simulates_well(fit, DenseFit.of(plain.problem, fit.model), plain, feedback)):
        return selected
    return replace(selected, fit=fit, candidates=candidates if feedback else selected.candidates)
