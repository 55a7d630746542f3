"""The noise stage: output error, or a Kalman predictor with fitted covariances."""

from dataclasses import replace

import numpy as np

from multirate_id.identification.dense import noise
from multirate_id.identification.dense.fit import DenseFit, refine
from multirate_id.identification.dense.search import DenseSearch
from multirate_id.identification.dense.simplification import with_pinned_integrators
from multirate_id.identification.dense.stages import SelectedDense
from multirate_id.identification.fitting.cost import Candidate, Problem
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.model import Model

UNEXPLAINED = 0.5  # of an output's spread; so large an error may be that of an unstable plant
# The share by which a noise model may raise the simulation's error:
ALWAYS = 0.005  # whatever it leaves
IF_SETTLED = 0.05  # if it leaves only white noise
UNDER_FEEDBACK = 0.1  # where the output-error fit is biased, so its better simulation proves little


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
    if feedback:
        # Without dead time, the controller's own reaction would pass for the plant's D.
        problem = replace(problem, integrators=0, feedthrough=bool(plain.model.dead_time.min()))
    candidates = DenseSearch(setup, problem, selected.candidates.longest, selected.candidates)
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


def simulates_well(
    fit: Candidate, simulated: Candidate | None, plain: Candidate, feedback: bool
) -> bool:
    """Tell whether a fit with a noise model, `simulated`, is about as good as the `plain` one."""
    residuals = fit.residuals
    loss = simulated.loss if simulated else np.inf
    rise = (loss - plain.loss) / len(plain.errors)
    if rise <= ALWAYS and loss <= plain.held_out_losses.sum():
        return True
    if feedback:
        return residuals.white or (residuals.explained and rise < UNDER_FEEDBACK)
    # An integrator sums the noise, and its output-error fit follows that random walk.
    return residuals.settled and (
        bool(np.isclose(plain.poles(), 1, 0, 1e-7).any()) or rise < IF_SETTLED
    )
