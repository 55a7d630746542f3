"""The score: what the commands explain of an output, beyond the same model without them.

    FIT = 100 (1 - |errors with the commands| / |errors without them|)

Both sides get the same free initial states, and the second its best offset, so neither earns FIT.
For a stable model on a long record, the second is the distance from the mean.
"""

import math
from typing import NamedTuple

import numpy as np

from multirate_id.identification.fitting.simulation import SpanResponse, span_responses
from multirate_id.identification.samples.data import Data, autoregression
from multirate_id.identification.samples.increments import Increments, clear_stride
from multirate_id.model import Model
from multirate_id.model.step_figures import integrators
from multirate_id.numerics import Array, Indices

WHITENING_LAGS = 10  # samples; enough to take out drift and slow swings


class Score(NamedTuple):
    """One output's errors at its `ticks`. Those of an integrating output are of its increments."""

    ticks: Indices
    errors: Array
    without_commands: Array
    firsts: Indices  # the places at which a span begins
    drained: Array | None = None  # what an integrator would lose, if all its level leaked in a tick

    @property
    def fit(self) -> float:
        """The FIT in percent: -inf if the model diverges, NaN if there is nothing to explain."""
        if not (spread := np.linalg.norm(self.without_commands)):
            return math.nan
        error = np.linalg.norm(self.errors)
        return float(100 * (1 - error / spread)) if np.isfinite(error) else -math.inf

    @property
    def ceiling(self) -> float:
        """The FIT that the sensor's white noise would leave a perfect model.

        A model's own errors change slowly, so the differences of successive errors show the noise.
        """
        if len(self.errors) < 3 or not np.isfinite(self.fit):
            return math.nan
        noise = min(np.diff(self.errors).std() / math.sqrt(2), self.errors.std())
        return float(100 * (1 - noise / self.without_commands.std()))

    @property
    def net_fit(self) -> float:
        """The FIT on the output without its white noise."""
        noise, error = (1 - self.ceiling / 100) ** 2, (1 - self.fit / 100) ** 2
        return 100 * (1 - math.sqrt(max(error - noise, 0) / (1 - noise))) if noise < 1 else self.fit

    @property
    def evidence(self) -> float:
        """The commands' effect in standard errors.

        Any two slow signals resemble each other by chance, but their quick changes do not.
        """
        if not np.isfinite(self.fit):
            return 0.0
        (size,), (spread,) = self._regressed([self.without_commands - self.errors])
        return float(size / spread)

    @property
    def leak(self) -> float:
        """The largest share of its level per tick that an integrator may lose, or gain."""
        if self.drained is None or not np.isfinite(self.fit):
            return 0.0
        sizes, spreads = self._regressed([self.without_commands - self.errors, self.drained])
        return float(abs(sizes[1]) + 2 * spreads[1])

    def _regressed(self, effects: list[Array]) -> tuple[Array, Array]:
        """Return each effect's size in the output and its standard error (Cochrane and Orcutt)."""
        counts = np.diff(self.firsts, append=len(self.errors))
        weights = autoregression(self.errors, min(WHITENING_LAGS, counts.max() // 4))[0]
        # From one span to the next, output and response jump alike whatever the commands do.
        within = np.arange(len(self.errors)) - np.repeat(self.firsts, counts) >= len(weights) - 1
        output, *rows = (
            np.convolve(e, weights)[: len(e)][within] for e in (self.without_commands, *effects)
        )
        inverse = np.linalg.pinv(np.inner(rows, rows), 1e-30, hermitian=True)
        sizes = inverse @ np.inner(rows, output)
        return sizes, np.std(output - sizes @ rows) * np.sqrt(np.diag(inverse)) + 1e-300


def simulation_scores(model: Model, data: Data) -> list[Score]:
    """Score each output of a model that can be simulated."""
    with np.errstate(all="ignore"):
        responses = list(span_responses(model, data))
        return [_score(data, responses, i, order) for i, order in enumerate(integrators(model))]


def _score(data: Data, responses: list[SpanResponse], output: int, order: int) -> Score:
    """Score an output that lies behind `order` integrators."""
    ages = [np.flatnonzero(~np.isnan(data.y[span.ticks, output])) for span in data.spans]
    samples = [data.y[span.start + age, output] for span, age in zip(data.spans, ages, strict=True)]
    stride, parts = clear_stride(samples, order) if order else 0, []
    for (forced, _, free), age, y in zip(responses, ages, samples, strict=True):
        increments = Increments([len(age)], stride, order)
        drained = np.cumsum(forced[:, output])[age] if order else y
        rows = increments(
            np.array([y - forced[age, output], y, drained, age.astype(float) ** order])
        )
        unknown = increments(free[age[age < len(free)], :, output].T)
        early = rows[:, : unknown.shape[1]]
        if np.isfinite(unknown).all():
            ridge = (
                1e-13 * np.sum(free[..., output] ** 2) + 1e-300
            )  # a level's increments are rounding
            gram = unknown @ unknown.T + ridge * np.eye(len(unknown))
            early -= np.linalg.solve(gram, unknown @ early.T).T @ unknown
        parts.append(rows)
    errors, y, drained, offset = np.hstack(parts)
    ticks = np.concatenate([span.start + age for span, age in zip(data.spans, ages, strict=True)])
    firsts = np.cumsum([0, *map(len, ages[:-1])])
    if len(y) < 2 or not np.ptp(np.concatenate(samples)):
        return Score(ticks, errors, np.zeros(len(y)), firsts)
    unit = offset / math.sqrt(offset @ offset + 1e-9 * len(y))
    y, drained = (row - unit * (unit @ row) for row in (y, drained))
    return Score(ticks, errors, y, firsts, drained if order else None)


def error_shares(model: Model, data: Data) -> Array:
    """Return each output's error in a simulation, as a share of that without the commands."""
    return np.array([1 - score.fit / 100 for score in simulation_scores(model, data)])
