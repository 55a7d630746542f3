"""The search for a dense model's order and dead time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import CyclicError, DataError
from multirate_id.identification.cyclic.stage import CyclicStage
from multirate_id.identification.dense.dead_times import DeadTimes, at_onsets, moves
from multirate_id.identification.dense.fit import DenseFit, refine
from multirate_id.identification.dense.noise import first_guess, refine_with_noise
from multirate_id.identification.dense.realisation import in_parallel, truncated
from multirate_id.identification.fitting.comparison import (
    beats,
    replaces,
)
from multirate_id.identification.fitting.cost import Problem
from multirate_id.identification.fitting.impulse import ImpulseResponse, stabilised
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.samples.preparation import SAMPLES_PER_PARAMETER
from multirate_id.model import Model, Noise

QUICK = 0.5  # the real part of a pole, below which its mode is over within a tick or two

TICK_PRICE = 0.25  # in loss; breaks the tie between a dead time and zeros that mimic it


class DenseSearch:
    """Rough fits of many orders and delays to one problem. `tried` keeps the best of each order.

    The fits are output-error ones. Given the search that made those, they have a noise model.
    """

    def __init__(
        self,
        setup: Setup,
        problem: Problem,
        longest: int,
        cyclic: CyclicStage | None,
        output_error: DenseSearch | None = None,
    ) -> None:
        self._setup, self._settings, self._problem = setup, setup.settings, problem
        self.longest, self.cyclic, self._output_error = longest, cyclic, output_error
        self._m, self._l = problem.data.u.shape[1], problem.data.y.shape[1]
        self.tried: dict[int, DenseFit] = {}

    def best(self, hint: Model | None = None) -> DenseFit:
        """Return the fit of the best structure. A `hint` is one more starting point."""
        previous = self._setup.previous.get("dense")
        hints = [hint] if hint else []
        order, delay = self._settings.order, self._settings.delay
        if previous and order in (AUTO, previous.order) and delay in (AUTO, *previous.input_delay):
            fit = self._continued(previous)
        elif isinstance(order, int):
            fit = self._best_of(chain(self._fresh_starts(order), hints))
            fit = self._with_best_dead_times(fit, each=True)
        else:
            fit = self.evident or self._fit_order(self._fresh_starts(1))
            fit = self._with_useful_states(fit, hints)
            fit = self._with_best_dead_times(fit, each=True)
        self.tried[fit.model.order] = fit
        return fit

    @cached_property
    def evident(self) -> DenseFit | None:
        """The refined cyclic centroid of the evident order, if it leaves only noise.

        States that stand in for a dead time are quick, or else a model with that dead time is
        as good with a state less.
        """
        if not self.cyclic or self._output_error or not (order := self.cyclic.evident_order):
            return None
        try:
            centroid = stabilised(self.cyclic.centroid(order))
        except CyclicError:
            return None
        fit = self._fit(centroid) if centroid.poles().real.min() > QUICK else None
        if not (fit and is_final(fit)):
            return None
        late = (each for each in self._first_delays if each.inputs.any() or each.outputs.any())
        rivals = (self._fit(self._impulse.realise(max(order - 1, 1), *each)) for each in late)
        return fit if all(not each or beats(fit, each) for each in rivals) else None

    def _without_useless_states(self, fit: DenseFit) -> DenseFit:
        """Drop one or two states for as long as the held-out loss does not rise."""
        loss = fit.held_out_losses.sum()
        for order in range(fit.model.order - 1, 0, -1):
            if order < fit.model.order - 2:
                break
            starts = truncated(fit.model, order), self._impulse.realise(order, *fit.model.delays)
            smaller = self._best_of(starts)
            if fit.model.dead_time.any():
                smaller = self._with_best_dead_times(
                    smaller, each=bool(np.ptp(fit.model.dead_time))
                )
            if smaller.held_out_losses.sum() <= loss:
                self.tried[fit.model.order], fit = fit, smaller
        return fit

    def _continued(self, previous: Model) -> DenseFit:
        """Return a fit of the previous model's order and dead time, unless another beats it."""
        kept = self._best_of([previous, self._impulse.realise(previous.order, *previous.delays)])
        fit = self._restarted_if_poor(kept)
        fit = self._with_best_dead_times(fit, each=True)
        if self._settings.order == AUTO:
            fit = self._with_states_that_are_no_disturbance(fit)
            if fit.model.order == previous.order:
                # A change of order costs a controller its gain, so only useless states are dropped.
                fit = self._without_useless_states(fit)
        if fit.model.order < previous.order or _has_structure_of(fit.model, previous):
            return fit
        return fit if replaces(fit, kept) else kept

    def _restarted_if_poor(self, fit: DenseFit) -> DenseFit:
        if fit.residuals.explained:
            return fit
        return self._best_of(chain([fit.model], self._fresh_starts(fit.model.order)))

    def _with_states_that_are_no_disturbance(self, fit: DenseFit) -> DenseFit:
        larger = self._with_useful_states(fit, [])
        return larger if not fit.residuals.disturbed or replaces(larger, fit, grows=True) else fit

    def _with_useful_states(self, best: DenseFit, hints: list[Model]) -> DenseFit:
        """Raise the order until it has not helped twice; a complex pair needs both steps."""
        affordable = self._problem.data.seen().sum() // SAMPLES_PER_PARAMETER // (self._m + self._l)
        self.tried[best.model.order] = best
        for order in range(best.model.order + 1, min(self._settings.max_order, affordable) + 1):
            settled = best.residuals.settled
            if order > best.model.order + (1 if settled else 2):
                break
            below = (self.tried[k].model for k in (order - 2, order - 1) if k in self.tried)
            starts = [self._grown(model, order) for model in below]
            if settled:  # nothing seems left to explain, so one start is enough
                fit = self._best_of(starts[-1:])
            else:
                hinted = [hint for hint in hints if hint.order == order]
                fit = self._fit_order(chain(self._fresh_starts(order), hinted, starts))
            self.tried[order] = fit
            best = fit if beats(fit, best) else best
        return best

    def _fit_order(self, starts: Iterable[Model]) -> DenseFit:
        return self._with_best_dead_times(self._best_of(starts))

    def _with_best_dead_times(self, fit: DenseFit, *, each: bool = False) -> DenseFit:
        """Walk the common dead time downhill, and with `each` that of every input and output."""
        if isinstance(self._settings.delay, int) or is_final(fit):
            return fit
        may_differ = bool(np.ptp(fit.model.dead_time)) or not fit.residuals.settled
        steps = moves(self._m, self._l, each=each and may_differ)
        inflation = fit.residuals.inflation
        cost = bic(fit, inflation)
        visited = {DeadTimes(*fit.model.delays).key}
        pending = list(steps)
        while pending:
            move = pending.pop(0)
            delays = DeadTimes(*fit.model.delays).moved(move)
            if delays.key in visited or not delays.within(self.longest):
                continue
            visited.add(delays.key)
            start = fit.model.replace(input_delay=delays.inputs, output_delay=delays.outputs)
            trial = self._fit(start, fit.noise, fit)
            if trial and (trial_cost := bic(trial, inflation)) < cost:
                fit, cost = trial, trial_cost
                pending = [2 * move, *steps]
        return fit

    def _best_of(self, starts: Iterable[Model]) -> DenseFit:
        fits: list[DenseFit] = []
        for start in starts:
            if fit := self._fit(start, rival=min(fits, key=lambda f: f.loss, default=None)):
                fits.append(fit)
                if is_final(fit):
                    return fit
        if not fits:
            raise DataError(
                "Every starting model diverges on this data. Record for longer, with commands "
                "that vary more."
            )
        inflation = min(fits, key=lambda fit: fit.loss).residuals.inflation
        return min(fits, key=lambda fit: bic(fit, inflation))

    def _fit(
        self, model: Model, noise: Noise | None = None, rival: DenseFit | None = None
    ) -> DenseFit | None:
        if self._output_error and noise is None:
            return refine_with_noise(first_guess(self._problem, model), rival)
        return refine(self._problem, model, noise, rival=rival)

    def _fresh_starts(self, order: int) -> Iterator[Model]:
        if self.cyclic:
            with suppress(CyclicError):
                centroid = self.cyclic.centroid(order)
                yield centroid if self._output_error else stabilised(centroid)
        for delays in self._first_delays:
            yield self._impulse.realise(order, *delays)

    def _grown(self, model: Model, order: int) -> Model:
        return in_parallel(model, self._impulse.remainder(model, order - model.order))

    @cached_property
    def _impulse(self) -> ImpulseResponse:
        earlier = self._output_error
        return earlier._impulse if earlier else ImpulseResponse(self._problem.data)

    @cached_property
    def _first_delays(self) -> list[DeadTimes]:
        """A long one if it was seen, none, and those at which the impulse responses begin."""
        if isinstance(self._settings.delay, int):
            return [DeadTimes.common(self._settings.delay, self._m, self._l)]
        options = [DeadTimes.common(t, self._m, self._l) for t in (self._setup.long_delay, 0)]
        options += at_onsets(self._impulse.onsets(), self.longest)
        distinct = {each.key: each for each in options}
        return [each for each in distinct.values() if each.within(self.longest)]


def _has_structure_of(model: Model, other: Model) -> bool:
    return model.order == other.order and np.array_equal(model.dead_time, other.dead_time)


def bic(fit: DenseFit, inflation: float) -> float:
    """Return half the Bayesian information criterion, counting dead times and a D that mimics one.

    Zeros can mimic a few ticks either way, so the loss alone is flat near the true dead time.
    """
    model, price = fit.model, np.log(fit.problem.data.seen().sum()) / 2
    kinds = len({0, *model.input_delay}) + len({0, *model.output_delay}) - 2
    feedthrough = min(feedthrough_evidence(fit) / inflation, price * model.D.size)
    return fit.loss / inflation + feedthrough + price * kinds + TICK_PRICE * model.dead_time.mean()


def feedthrough_evidence(fit: DenseFit) -> float:
    """Return by how much the loss would rise if D had to be zero: half of Wald's statistic."""
    if not fit.problem.feedthrough:
        return 0.0
    n, D = fit.model.order, fit.model.D.ravel()
    spread = fit.covariance_root.T @ fit.directions[:, n:, n:].reshape(-1, len(D))
    return float(D @ np.linalg.pinv(spread.T @ spread, hermitian=True) @ D / 2)


def is_final(fit: DenseFit) -> bool:
    """Tell whether a fit leaves only noise, with no dead time and no D that might stand for one."""
    plainest = fit.noise is None and not fit.model.dead_time.any()
    return plainest and feedthrough_evidence(fit) < 2 * fit.model.D.size and fit.residuals.settled
