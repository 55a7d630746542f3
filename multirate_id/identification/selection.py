"""The search for the order and the dead time: the smallest model that held-out data supports."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import CyclicError, DataError
from multirate_id.identification.comparison import beats, gain, is_final
from multirate_id.identification.cyclic import CyclicStage
from multirate_id.identification.impulse import ImpulseResponse
from multirate_id.identification.noise import first_guess, jointly
from multirate_id.identification.realisation import in_parallel, stabilised, truncated
from multirate_id.identification.refinement import Fit, Problem, refine
from multirate_id.identification.uncertainty import cross_validated, feedthrough_evidence
from multirate_id.model import Model, Noise
from multirate_id.numerics import Indices
from multirate_id.settings import MAX_ORDER, IdentifySettings

SAMPLES_PER_PARAMETER = 3
CHANGE_GAIN = 0.03  # the share of the error that a change of structure must remove
DISTURBED_GAIN = 0.3  # the same, if that error looks like a disturbance
Delays = tuple[Indices, Indices]


def longest_delay(settings: IdentifySettings, dt: float, ticks: int) -> int:
    """Return the longest dead time to consider, in ticks."""
    if isinstance(settings.delay, int):
        return settings.delay
    return min(int(settings.max_delay / dt + 1e-9), ticks // 8)


class Search:
    """Rough fits of many structures to one problem. `tried` keeps the best of each order."""

    def __init__(
        self,
        problem: Problem,
        settings: IdentifySettings,
        cyclic: CyclicStage | None,
        longest: int,
        plain: Search | None = None,
    ) -> None:
        self._problem, self._settings, self._cyclic = problem, settings, cyclic
        self._longest, self._plain, self._with_noise = longest, plain, plain is not None
        data = problem.data
        self._m, self._l = data.u.shape[1], data.y.shape[1]
        self._samples = int(data.seen().sum())
        self.tried: dict[int, Fit] = {}

    def with_noise(self, problem: Problem) -> Search:
        """Return a new search whose fits have a noise model."""
        return Search(problem, self._settings, self._cyclic, self._longest, plain=self)

    def best(self, hint: Model | None = None) -> Fit:
        """Return the fit of the best structure. A `hint` is one more starting point."""
        order, hints = self._settings.order, [hint] if hint else []
        if isinstance(order, int):
            fit = self._best_of(chain(self._fresh_starts(order), hints))
            fit = self._rescued(self._tune_delays(fit, each=True))
        else:
            fit = self._climb(self._rung(self._fresh_starts(1)), hints)
            fit = self._pruned(self._tune_delays(fit, each=True))
        self.tried[fit.model.order] = fit
        return fit

    def continuing(self, previous: Model) -> Fit:
        """Return a fit of the previous model's order and dead time, unless another beats it."""
        order, delays = previous.order, (previous.input_delay, previous.output_delay)
        if self._settings.order not in (AUTO, order) or self._settings.delay not in (
            AUTO,
            *delays[0],
        ):
            return self.best()
        kept = self._best_of([previous, self._impulse.realise(order, *delays)])
        other = kept
        if not kept.residuals.explained:
            other = self._best_of(chain([kept.model], self._fresh_starts(order)))
        other = self._tune_delays(other, each=True)
        if self._settings.order == AUTO:
            larger = self._climb(other, [])
            # More states would also follow a slow disturbance, and differently in every window.
            disturbed = not (other.residuals.white or other.residuals.follow_changes)
            if not disturbed or gain(larger, other) > DISTURBED_GAIN:
                other = larger
            if other.model.order == order and (smaller := self._without_idle_states(other)):
                self.tried[smaller.model.order] = smaller
                return smaller
        same = np.array_equal(other.model.dead_time, previous.dead_time)
        demanded = gain(other, kept) > CHANGE_GAIN and beats(other, kept)
        fit = other if (same and other.model.order == order) or demanded else kept
        self.tried[fit.model.order] = fit
        return fit

    def _without_idle_states(self, fit: Fit) -> Fit | None:
        """Return a smaller fit that does no worse on held-out data, if there is one."""
        delays = fit.model.input_delay, fit.model.output_delay
        for order in range(max(fit.model.order - 2, 1), fit.model.order):
            smaller = self._best_of(
                [self._impulse.realise(order, *delays), stabilised(truncated(fit.model, order))]
            )
            if cross_validated(smaller).sum() <= cross_validated(fit).sum():
                return smaller
        return None

    def shrunk(self, fit: Fit, lowest: int) -> Fit:
        """Drop the weakest state for as long as it does not earn its place."""
        while self._settings.order == AUTO and fit.model.order > lowest:
            smaller = self._fit(truncated(fit.model, fit.model.order - 1))
            if smaller is None or beats(fit, smaller):
                break
            fit = smaller
        return fit

    @cached_property
    def _impulse(self) -> ImpulseResponse:
        return self._plain._impulse if self._plain else ImpulseResponse(self._problem.data)

    @cached_property
    def _first_delays(self) -> list[Delays]:
        """No dead time, the onset that all responses share, and each input's and output's own."""
        ones, none = np.ones(self._m, dtype=int), np.zeros(self._l, dtype=int)
        if isinstance(self._settings.delay, int):
            return [(self._settings.delay * ones, none)]
        # A response starts a tick after its dead time, and takes another to show.
        onsets = np.maximum(self._impulse.onsets() - 2, 0)
        options = [(0 * ones, none)]
        if onsets.min() <= self._longest + 2:
            common = min(int(onsets.min()), self._longest)
            onsets[onsets > self._longest] = np.nan
            inputs = np.nan_to_num(np.fmin.reduce(onsets, axis=0), nan=common).astype(int)
            outputs = np.nan_to_num(np.fmin.reduce(onsets - inputs, axis=1)).astype(int)
            options += [(common * ones, none), (inputs, outputs)]
        return list({(*a, *b): (a, b) for a, b in options if self._allowed(a, b)}.values())

    def _allowed(self, input_delay: Indices, output_delay: Indices) -> bool:
        shortest = min(input_delay.min(), output_delay.min())
        return bool(shortest >= 0 and input_delay.max() + output_delay.max() <= self._longest)

    def _fresh_starts(self, order: int) -> Iterator[Model]:
        if self._cyclic:
            with suppress(CyclicError):
                centroid = self._cyclic.centroid(order)
                yield centroid if self._with_noise else stabilised(centroid)
        for delays in self._first_delays:
            yield self._impulse.realise(order, *delays)
        if self._with_noise:
            # Under feedback the impulse response shows the controller; a mere lag may be nearer.
            lag = self._impulse.realise(order, *self._first_delays[0])
            yield lag.replace(A=np.diag(np.linspace(0.95, 0.7, order)), B=0.01 * lag.B, D=0)

    def _grown(self, model: Model, order: int) -> Model:
        return in_parallel(model, self._impulse.remainder(model, order - model.order))

    def _climb(self, best: Fit, hints: list[Model]) -> Fit:
        """Raise the order until it has not helped twice; a complex pair needs both steps."""
        affordable = self._samples // SAMPLES_PER_PARAMETER // (self._m + self._l)
        self.tried[best.model.order] = best
        for order in range(best.model.order + 1, min(self._settings.max_order, affordable) + 1):
            settled = best.residuals.settled
            if order > best.model.order + (1 if settled else 2):
                break
            below = (self.tried[k].model for k in (order - 2, order - 1) if k in self.tried)
            starts = [self._grown(model, order) for model in below]
            if settled:  # nothing seems left to explain, so one look is enough
                fit = self._best_of(starts[-1:])
            else:
                hinted = [hint for hint in hints if hint.order == order]
                fit = self._rung(chain(self._fresh_starts(order), hinted, starts))
            self.tried[order] = fit
            if beats(fit, best):
                best = fit
        return best

    def _rung(self, starts: Iterable[Model]) -> Fit:
        """Fit one order. Its dead time is not worth tuning if it plainly lacks states."""
        fit = self._best_of(starts)
        return (
            fit if (fit.error_size > 3 * self._impulse.error_size).any() else self._tune_delays(fit)
        )

    def _pruned(self, tuned: Fit) -> Fit:
        """Drop states that only stood in for a dead time that is now known."""
        while tuned.model.order > 1:
            order = tuned.model.order - 1
            dead_time = tuned.model.dead_time
            if not dead_time.any() or np.array_equal(self.tried[order].model.dead_time, dead_time):
                break
            self.tried[order + 1] = tuned
            delays = tuned.model.input_delay, tuned.model.output_delay
            starts = [truncated(tuned.model, order), self._impulse.realise(order, *delays)]
            smaller = self._tune_delays(self._best_of(starts), each=bool(np.ptp(dead_time)))
            if beats(tuned, smaller):
                break
            tuned = smaller
        return tuned

    def _rescued(self, fit: Fit) -> Fit:
        """Leave a poor local optimum by way of a larger model."""
        order = fit.model.order
        for _ in range(2):
            if fit.residuals.explained or order + 2 > MAX_ORDER:
                break
            larger = self._fit(self._grown(fit.model, order + 2))
            other = larger and self._fit(stabilised(truncated(larger.model, order)))
            if other is None or other.loss > fit.loss - 1:
                break
            fit = self._tune_delays(other, each=True)
        return fit

    def _fit(
        self, model: Model, noise: Noise | None = None, rival: Fit | None = None
    ) -> Fit | None:
        if self._with_noise and noise is None:
            return jointly(first_guess(self._problem, model), rival)
        return refine(
            self._problem, model, noise, rough=True, rival=rival.loss if rival else np.inf
        )

    def _best_of(self, starts: Iterable[Model]) -> Fit:
        fits: list[Fit] = []
        for start in starts:
            if fit := self._fit(start, rival=min(fits, key=lambda f: f.loss, default=None)):
                fits.append(fit)
                if is_final(fit):
                    return fit
        if not fits:
            raise DataError(
                "Every starting model diverges on this data. Lower 'order', or record for longer "
                "with commands that vary more."
            )
        inflation = min(fits, key=lambda fit: fit.loss).residuals.inflation
        return min(fits, key=lambda fit: self._cost(fit, inflation))

    def _cost(self, fit: Fit, inflation: float) -> float:
        """Return the loss, with a price on dead time and on a D that stands in for it.

        Zeros can mimic a few ticks either way, so the loss alone is flat near the true delay.
        """
        model, price = fit.model, np.log(self._samples) / 2
        kinds = len({0, *model.input_delay}) + len({0, *model.output_delay}) - 2
        feedthrough = min(feedthrough_evidence(fit) / inflation, price * model.D.size)
        return fit.loss / inflation + feedthrough + price * kinds + 0.25 * model.dead_time.mean()

    def _tune_delays(self, fit: Fit, *, each: bool = False) -> Fit:
        """Walk the common dead time downhill, and with `each` that of every input and output."""
        if isinstance(self._settings.delay, int) or is_final(fit):
            return fit
        residuals, m = fit.residuals, self._m
        moves = [np.append(np.ones(m, dtype=int), np.zeros(self._l, dtype=int))]
        if each and (np.ptp(fit.model.dead_time) or not residuals.settled):
            units = np.eye(m + self._l, dtype=int)
            moves += [*units[: m * (m > 1)], *units[m : m + self._l * (self._l > 1)]]
        cost, visited = self._cost(fit, residuals.inflation), set()
        pending = [sign * move for move in moves for sign in (1, -1)]
        while pending:
            move = pending.pop(0)
            here = np.append(fit.model.input_delay, fit.model.output_delay)
            visited.add(tuple(here))
            inputs, outputs = np.split(here + move, [m])
            inputs, outputs = inputs + outputs.min(), outputs - outputs.min()
            if (*inputs, *outputs) in visited or not self._allowed(inputs, outputs):
                continue
            visited.add((*inputs, *outputs))
            trial = self._fit(
                fit.model.replace(input_delay=inputs, output_delay=outputs), fit.noise, fit
            )
            if trial and (trial_cost := self._cost(trial, residuals.inflation)) < cost:
                fit, cost = trial, trial_cost
                pending = [2 * move, *(sign * move for move in moves for sign in (1, -1))]
        return fit
