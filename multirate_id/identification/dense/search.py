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
from multirate_id.numerics import Indices

QUICK = 0.5  # the real part of a pole, below which its mode is over within a tick or two
LACKS_STATES = 3.0  # times the impulse response's error; tuning the dead time is then wasted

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
        previous, hints = self._setup.previous.get("dense"), [hint] if hint else []
        order, delay = self._settings.order, self._settings.delay
        if previous and order in (AUTO, previous.order) and delay in (AUTO, *previous.input_delay):
            fit = self._continued(previous)
        elif isinstance(order, int):
            fit = self._best_of(chain(self._fresh_starts(order), hints))
            fit = self._tune_delays(fit, each=True)
        else:
            fit = self.evident or self._fit_order(self._fresh_starts(1))
            fit = self._add_states(fit, hints)
            fit = self._tune_delays(fit, each=True)
        self.tried[fit.model.order] = fit
        return fit

    @cached_property
    def evident(self) -> DenseFit | None:
        """The refined cyclic centroid of the evident order, if it leaves only noise.

        States that stand in for a dead time are quick, or the response begins late.
        """
        if not self.cyclic or self._output_error or not (order := self.cyclic.evident_order):
            return None
        try:
            centroid = stabilised(self.cyclic.centroid(order))
        except CyclicError:
            return None
        fit = self._fit(centroid) if centroid.poles().real.min() > QUICK else None
        return fit if fit and is_final(fit) and len(self._first_delays) == 1 else None

    def _without_useless_states(self, fit: DenseFit) -> DenseFit:
        """Drop one or two states for as long as the held-out loss does not rise."""
        loss = fit.held_out_losses.sum()
        for order in range(fit.model.order - 1, 0, -1):
            if order < fit.model.order - 2:
                break
            starts = truncated(fit.model, order), self._impulse.realise(order, *fit.model.delays)
            smaller = self._best_of(starts)
            if fit.model.dead_time.any():
                smaller = self._tune_delays(smaller, each=bool(np.ptp(fit.model.dead_time)))
            if smaller.held_out_losses.sum() <= loss:
                self.tried[fit.model.order], fit = fit, smaller
        return fit

    def _continued(self, previous: Model) -> DenseFit:
        """Return a fit of the previous model's order and dead time, unless another beats it."""
        order = previous.order
        other = kept = self._best_of([previous, self._impulse.realise(order, *previous.delays)])
        if not kept.residuals.explained:
            other = self._best_of(chain([kept.model], self._fresh_starts(order)))
        other = self._tune_delays(other, each=True)
        if self._settings.order == AUTO:
            larger = self._add_states(other, [])
            if not other.residuals.disturbed or replaces(larger, other, grows=True):
                other = larger
        if other.model.order == order:
            # A change of order costs a controller its gain, so only useless states are dropped.
            smaller = self._without_useless_states(other) if self._settings.order == AUTO else other
            if smaller is not other or np.array_equal(other.model.dead_time, previous.dead_time):
                return smaller
        return other if replaces(other, kept) else kept

    def _add_states(self, best: DenseFit, hints: list[Model]) -> DenseFit:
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
        fit = self._best_of(starts)
        lacks_states = (fit.error_size > LACKS_STATES * self._impulse.error_size).any()
        return fit if lacks_states else self._tune_delays(fit)

    def _tune_delays(self, fit: DenseFit, *, each: bool = False) -> DenseFit:
        """Walk the common dead time downhill, and with `each` that of every input and output."""
        if isinstance(self._settings.delay, int) or is_final(fit):
            return fit
        inflation, m = fit.residuals.inflation, self._m
        moves = [np.append(np.ones(m, dtype=int), np.zeros(self._l, dtype=int))]
        if each and (np.ptp(fit.model.dead_time) or not fit.residuals.settled):
            units = np.eye(m + self._l, dtype=int)
            moves += [*units[: m * (m > 1)], *units[m : m + self._l * (self._l > 1)]]
        moves = [sign * move for move in moves for sign in (1, -1)]
        cost, visited, pending = (
            bic(fit, inflation),
            {tuple(np.append(*fit.model.delays))},
            [*moves],
        )
        while pending:
            move = pending.pop(0)
            inputs, outputs = np.split(np.append(*fit.model.delays) + move, [m])
            inputs, outputs = inputs + outputs.min(), outputs - outputs.min()
            if (*inputs, *outputs) in visited or not self._allowed(inputs, outputs):
                continue
            visited.add((*inputs, *outputs))
            start = fit.model.replace(input_delay=inputs, output_delay=outputs)
            trial = self._fit(start, fit.noise, fit)
            if trial and (trial_cost := bic(trial, inflation)) < cost:
                fit, cost, pending = trial, trial_cost, [2 * move, *moves]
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
    def _first_delays(self) -> list[tuple[Indices, Indices]]:
        """No dead time, the onset that all responses share, and each input's and output's own."""
        ones, none = np.ones(self._m, dtype=int), np.zeros(self._l, dtype=int)
        if isinstance(self._settings.delay, int):
            return [(self._settings.delay * ones, none)]
        # A response starts a tick after its dead time, and takes another to show.
        onsets, options = np.maximum(self._impulse.onsets() - 2, 0), [(0 * ones, none)]
        if self._setup.long_delay:
            options = [(self._setup.long_delay * ones, none), *options]
        if (onsets <= self.longest + 2).any():
            common = min(int(np.nanmin(onsets)), self.longest)
            onsets[onsets > self.longest] = np.nan
            inputs = np.nan_to_num(np.fmin.reduce(onsets, axis=0), nan=common).astype(int)
            outputs = np.nan_to_num(np.fmin.reduce(onsets - inputs, axis=1)).astype(int)
            options += [(common * ones, none), (inputs, outputs)]
        return list({(*a, *b): (a, b) for a, b in options if self._allowed(a, b)}.values())

    def _allowed(self, input_delay: Indices, output_delay: Indices) -> bool:
        shortest = min(input_delay.min(), output_delay.min())
        return bool(shortest >= 0 and input_delay.max() + output_delay.max() <= self.longest)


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
