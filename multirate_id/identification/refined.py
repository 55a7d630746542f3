"""From scaled data to the final fit: search, clean, choose a noise model, and polish."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from multirate_id.errors import DataError
from multirate_id.identification.activity import most_active
from multirate_id.identification.cyclic import CyclicStage
from multirate_id.identification.data import Data
from multirate_id.identification.noise import estimate_noise, first_guess, jointly, plain_noise
from multirate_id.identification.realisation import stabilised
from multirate_id.identification.refinement import Fit, Problem, Progress, can_simulate, refine
from multirate_id.identification.residuals import Residuals
from multirate_id.identification.selection import Search, longest_delay
from multirate_id.identification.simplification import with_pinned_integrators, without_offsets
from multirate_id.identification.trimming import unusable_ticks
from multirate_id.identification.uncertainty import cross_validated
from multirate_id.model import Model, Noise
from multirate_id.numerics import Mask
from multirate_id.settings import IdentifySettings

SEARCH_TICKS = 24_000  # order, dead time and noise need no more


@dataclass(frozen=True)
class Refined:
    """The final fit, and what was learnt on the way."""

    data: Data  # without the spikes and the stretches left out
    fit: Fit
    noise: Noise
    residuals: Residuals  # of the one-step predictions
    spikes: Mask
    left_out: Mask
    feedback: bool
    orders: list[list[float]]


class Refiner:
    """The steps from data to a Refined, with what they share."""

    def __init__(
        self, settings: IdentifySettings, cyclic: CyclicStage | None, progress: Progress
    ) -> None:
        self._settings, self._cyclic, self._progress = settings, cyclic, progress

    def run(self, data: Data, previous: Model | None) -> Refined:
        """Identify the plant; with a `previous` model, start there and keep its structure."""
        search, fit = self._search(data, previous)
        spikes, left_out = self._faults(data, fit)
        if left_out.any():
            search, fit = self._search(data.without_samples(spikes).only(~left_out), previous)
            # The first model was bent by the very stretches that it was to find.
            spikes, again = self._faults(data, fit)
            if (again ^ left_out).mean() > 0.03:
                search, fit = self._search(data.without_samples(spikes).only(~again), previous)
            left_out = again
        elif spikes.sum() > 0.001 * len(fit.errors):
            search, fit = self._search(data.without_samples(spikes), previous, fit.model)
        data = data.without_samples(spikes).only(~left_out)
        if spikes.any() or left_out.any():
            fit = refine(self._sample(data), fit.model, rough=True) or fit

        fit = with_pinned_integrators(fit)
        residuals = fit.residuals
        feedback = residuals.feedback
        if not feedback and not residuals.white and fit.sigma.max() > 0.5:
            # No stable simulation follows an unstable plant, but a predictor may show its loop.
            guess = first_guess(replace(fit.problem, feedthrough=False), fit.model)
            guess = guess and refine(guess.problem, guess.model, guess.noise, rough=True)
            feedback = bool(guess and not can_simulate(guess.model, data.longest))
        if feedback or not residuals.white:
            search, fit = self._with_noise_model(search, fit, feedback, previous)
        fit = without_offsets(fit)
        data = data.with_history(int(fit.model.dead_time.max()))
        problem = replace(fit.problem, data=self._problem(data).data)
        final = refine(problem, fit.model, fit.noise) or refine(problem, stabilised(fit.model))
        if final is None:
            raise DataError(
                "The model of the most active part diverges on the rest of the data. "
                "Identify a shorter stretch in which the robot stays the same."
            )
        orders = [
            [order, cross_validated(tried).sum() / len(tried.errors)]
            for order, tried in sorted(search.tried.items())
        ]
        return Refined(data, final, *noise_of(final), spikes, left_out, feedback, orders)

    def _problem(self, data: Data) -> Problem:
        order = self._settings.order if isinstance(self._settings.order, int) else 10
        per_tick = order * (order + 2) * (data.u.shape[1] + data.y.shape[1])
        pieces = data.in_pieces(int(np.clip(6e6 / per_tick, 1_000, 12_000)))
        return Problem(pieces, self._progress, self._settings.offsets)

    def _sample(self, data: Data) -> Problem:
        """Return the problem on which structures are compared: the same samples for any delay."""
        history = longest_delay(self._settings, data.dt, data.longest)
        return self._problem(most_active(data.with_history(history), SEARCH_TICKS))

    def _search(
        self, data: Data, previous: Model | None, hint: Model | None = None
    ) -> tuple[Search, Fit]:
        longest = longest_delay(self._settings, data.dt, data.longest)
        search = Search(self._sample(data), self._settings, self._cyclic, longest)
        return search, search.continuing(previous) if previous else search.best(hint)

    def _faults(self, data: Data, fit: Fit) -> tuple[Mask, Mask]:
        """Return the spikes (N, l) and the unusable ticks (N,)."""
        data = data.with_history(int(fit.model.dead_time.max()))
        spikes = (Fit.of(self._problem(data), fit.model) or fit).residuals.spikes()
        if not self._settings.trim:
            return spikes, np.zeros(len(data.u), dtype=bool)
        return spikes, unusable_ticks(self._problem(data.without_samples(spikes)), fit.model)

    def _with_noise_model(
        self, search: Search, plain: Fit, feedback: bool, previous: Model | None
    ) -> tuple[Search, Fit]:
        """Return the fit with a noise model if the data bears it out, and otherwise the plain one.

        It is right under feedback and process noise. On a nonlinear robot it trades away the slow
        response for one-step accuracy, which shows as a worse simulation.
        """
        problem = plain.problem
        if feedback:
            # Without dead time, the controller's own reaction would pass for the plant's D.
            problem = replace(problem, integrators=0, feedthrough=bool(plain.model.dead_time.min()))
        searched = search.with_noise(problem)
        if feedback:
            fit: Fit | None = (
                searched.continuing(previous) if previous else searched.best(plain.model)
            )
        else:
            fit = jointly(first_guess(problem, plain.model))
        if fit is None:
            return search, plain
        if fit.residuals.white:
            # States may have been spent on slow noise, which now has a model of its own.
            fit = with_pinned_integrators(searched.shrunk(fit, previous.order if previous else 1))
        if not _borne_out(fit, plain, feedback):
            return search, plain
        return searched if feedback else search, fit


def _borne_out(fit: Fit, plain: Fit, feedback: bool) -> bool:
    """Tell whether a fit with a noise model simulates as well as its theory says it must."""
    simulated, residuals = Fit.of(plain.problem, fit.model), fit.residuals
    loss = simulated.loss if simulated else np.inf
    if loss <= min(cross_validated(plain).sum(), plain.loss + 0.005 * len(plain.errors)):
        return True
    if feedback:  # the plain fit is biased, so its better simulation proves little
        return residuals.white or (
            residuals.explained and loss < plain.loss + 0.1 * len(fit.errors)
        )
    # An integrator sums the noise, and its plain fit follows that walk.
    walks = plain.problem.integrators > 0
    return residuals.settled and (walks or loss < plain.loss + 0.05 * len(plain.errors))


def noise_of(fit: Fit) -> tuple[Noise, Residuals]:
    """Return the covariances for a final model, and the prediction errors that they leave."""
    residuals = fit.residuals
    if fit.noise is not None:
        return fit.noise, residuals
    if not residuals.white:
        sample = replace(fit.problem, data=most_active(fit.problem.data, SEARCH_TICKS))
        if guess := first_guess(sample, fit.model):
            filtered = estimate_noise(guess)
            assert filtered.noise is not None
            return filtered.noise, filtered.residuals
    # White errors only bound the process noise; this is the most that would go unnoticed.
    return plain_noise(fit.model, fit.sigma, len(fit.errors) ** -0.5), residuals
