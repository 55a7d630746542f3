"""The noise stage: output error, or a Kalman predictor with fitted covariances."""

from dataclasses import replace

from multirate_id.identification.dense import noise
from multirate_id.identification.dense.fit import DenseFit, refine
from multirate_id.identification.dense.search import DenseSearch
from multirate_id.identification.dense.simplification import with_pinned_integrators
from multirate_id.identification.dense.stages import SelectedDense
from multirate_id.identification.fitting.comparison import simulates_well
from multirate_id.identification.fitting.cost import Problem
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.model import Model

UNEXPLAINED = 0.5  # of an output's spread; so large an error may be that of an unstable plant


def with_noise_model(setup: Setup, selected: SelectedDense) -> SelectedDense:
    """Return the choice with a noise model if the data supports one.

    It is right under feedback and process noise. On a nonlinear robot it trades away the slow
    response for one-step accuracy, which shows as a worse simulation.
    """
    plain = with_pinned_integrators(selected.fit)
    poor = plain.sigma.max() > UNEXPLAINED and not plain.residuals.white
    feedback = plain.residuals.feedback or bool(
        poor and unstable_predictor(plain.problem, plain.model, selected.data.longest)
    )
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
        # States may have been spent on slow noise, which now has a model of its own.
        lowest = previous.order if (previous := setup.previous.get("dense")) else 1
        fit = with_pinned_integrators(candidates.drop_states(fit, lowest))
    if not (fit and simulates_well(fit, DenseFit.of(plain.problem, fit.model), plain, feedback)):
        return selected
    return replace(selected, fit=fit, candidates=candidates if feedback else selected.candidates)


def unstable_predictor(problem: Problem, model: Model, ticks: int) -> DenseFit | None:
    """No stable simulation follows an unstable plant, but a predictor from this start finds it."""
    guess = noise.first_guess(replace(problem, feedthrough=False), model)
    guess = guess and refine(guess.problem, guess.model, guess.noise)
    return guess if guess and not can_simulate(guess.model, ticks) else None
