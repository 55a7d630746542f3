"""A channel model on its data: its errors, its normal equations, and its local optimum."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from multirate_id.identification.channels.output_errors import OutputErrors
from multirate_id.identification.channels.problem import ChannelProblem
from multirate_id.identification.channels.realisation import Delays, additive_delays, realised
from multirate_id.identification.channels.terms import LIMITS, NOISE, RATES, Key, Kind, Pair, Terms
from multirate_id.identification.fitting.cost import (
    BLOCKS,
    Candidate,
    Effort,
    add_block_grams,
)
from multirate_id.identification.fitting.gauss_newton import ROUGH, descend
from multirate_id.identification.samples.data import Data
from multirate_id.identification.uncertainty.covariance import product_covariance
from multirate_id.model import Model
from multirate_id.numerics import Array, Indices

LONGEST_STRIDE = 1.5  # in the logarithm of a lag, a damping or a rate, per step
LOGARITHMS = Kind.LAG, Kind.DAMPING, *RATES, Kind.LEAD
WIDEST = 3.0  # a gain's unit moves its output by this many times the output's spread


class ChannelFit(Candidate):
    """Terms on a problem. The parameters are `terms.free`, each in its own one of `units`."""

    problem: ChannelProblem

    def __init__(
        self, problem: ChannelProblem, terms: Terms, earlier: ChannelFit | None = None
    ) -> None:
        self.terms, simulators = terms, problem.simulators
        counts = [len(simulator.y) for simulator in simulators]
        self._splits = np.cumsum(counts)[:-1]
        weights = np.split(earlier.weights if earlier else np.ones(sum(counts)), self._splits)
        self._runs = [OutputErrors(t, terms, w) for t, w in zip(simulators, weights, strict=True)]
        ticks, errors = (
            [t.ticks for t in simulators],
            np.concatenate([r.errors for r in self._runs]),
        )
        outputs = np.repeat(np.arange(len(simulators)), counts)
        super().__init__(problem, np.concatenate(ticks), outputs, errors, 0 * errors)
        self.loss += sum(residual**2 for residual, _ in self._priors()) / 2

    def optimised(self, terms: Terms, effort: Effort = ROUGH, goal: float = math.inf) -> ChannelFit:
        """Return the local optimum from other terms, on the same problem."""
        return optimum(self.problem, terms, effort, goal)

    def only(self, outputs: Sequence[int]) -> ChannelFit:
        """Return the part of the fit that explains these outputs."""
        return ChannelFit(self.problem.only(outputs), self.terms.of_outputs(outputs))

    def simulated(self) -> ChannelFit:
        """Return the same plant without a noise model."""
        return ChannelFit(self.problem, self.terms.simulated) if self.whitened else self

    def in_errors_of(self, other: ChannelFit) -> ChannelFit:
        """Return the optimum on the other's increments, or levels, so that their losses compare."""
        terms = self.terms.with_strides_of(other.terms)
        return self if terms.values == self.terms.values else self.optimised(terms)

    def level_errors(self) -> Array:
        """Return the errors of the samples themselves, where `errors` are of increments."""
        if not self.terms.of(Kind.STRIDE):
            return self.errors
        return ChannelFit(self.problem, self.terms.on_levels).errors

    def changes(self, options: Sequence[Terms]) -> Array:
        """Return how other terms of the same motions change the errors, (options, samples)."""
        pairs = zip(self._runs, self.per_output(self.weights), strict=True)
        return np.hstack([run.changes(options, weights) for run, weights in pairs])

    def delays(self, dead_times: Mapping[Pair, float]) -> Delays:
        """Return ticks per input and output for these dead times; the best known count most."""
        information = dict(zip(self.terms.free, np.diag(self.grams.sum(axis=0)), strict=False))
        trust = [information.get(Key(Kind.DELAY, *pair), 0.0) for pair in dead_times]
        return additive_delays(dead_times, np.sqrt(trust), self.problem.data)

    @cached_property
    def model(self) -> Model:
        """The plant, if the problem has all outputs."""
        dead_times = {pair: self.terms.delay(*pair) for pair in self.terms.pairs}
        return realised(
            self.terms, self.problem.delays or self.delays(dead_times), self.problem.data
        )

    @property
    def size(self) -> int:
        count = sum(key.kind not in NOISE for key in self.terms.free)
        return count + self.terms.order * self.problem.further_starts

    @property
    def whitened(self) -> bool:
        """Whether the errors are those of a noise model."""
        return bool(self.terms.of(*NOISE))

    @property
    def unexplained(self) -> float:
        """The errors' spread over that of the samples, which may be a quiet part of the data."""
        spread = np.concatenate([run.measured for run in self._runs]).std()
        return float(self.errors.std() / (spread or 1.0))

    def poles(self) -> NDArray[np.complex128]:
        poles: list[complex] = []
        for dynamics, *_ in self.terms.motions.values():
            modes = [pole for pole, _ in dynamics.modes()]
            poles += [0] * dynamics.integrators + modes + [p.conjugate() for p in modes if p.imag]
        return np.exp(np.array(poles, dtype=complex))

    @property
    def units(self) -> Array:
        """Changes that are large for each parameter."""
        return self._linearised[1]

    @property
    def tables(self) -> list[Array]:
        """Each output's weighted [J e]'."""
        return [table for _, table in self._linearised[0]]

    def per_output(self, values: Array) -> list[Array]:
        """Split values that belong to the errors, along their last axis."""
        return np.split(values, self._splits, axis=-1)

    @cached_property
    def grams(self) -> Array:
        (tables, units), count = self._linearised, len(self.terms.free) + 1
        grams = np.zeros((BLOCKS, count, count))
        for simulator, (places, table) in zip(self.problem.simulators, tables, strict=True):
            own = np.zeros((BLOCKS, len(places), len(places)))
            add_block_grams(own, table.T, self.problem.blocks[simulator.ticks])
            grams[:, places[:, None], places] += own
        return grams * np.outer(*[np.append(units, 1)] * 2)

    @cached_property
    def gradient_covariance(self) -> Array:
        """That of J' W e."""
        (tables, units), total = self._linearised, np.zeros((len(self.terms.free),) * 2)
        for places, table in tables:
            total[places[:-1, None], places[:-1]] += product_covariance(table[:-1], table[-1])
        return total * np.outer(units, units)

    def gram(self) -> Array:
        """Add the prior, and take out what a step would push beyond its limit."""
        (tables, units), terms = self._linearised, self.terms
        gram = np.zeros((len(units) + 1,) * 2)
        for places, table in tables:
            gram[places[:, None], places] += table @ table.T
        for residual, derivatives in self._priors():
            row = [*(derivatives.get(key, 0.0) for key in terms.free), residual]
            gram += np.outer(row, row)
        scale = np.append(units, 1)
        for k, key in enumerate(terms.free):
            low, high = self.problem.bounds(terms, key)
            scale[k] *= terms.values[key] != (low if gram[k, -1] > 0 else high)
        return gram * np.outer(scale, scale)

    def moved(self, step: Array) -> ChannelFit | None:
        keys, values = self.terms.free, self.terms.values
        step = step * self.units
        strides = [abs(s) for s, k in zip(step, keys, strict=True) if k.kind in LOGARITHMS]
        step *= LONGEST_STRIDE / max([LONGEST_STRIDE, *strides])
        terms = self.terms.at({k: values[k] + s for k, s in zip(keys, step.tolist(), strict=True)})
        if self.whitened:
            for simulator in self.problem.simulators:
                ma = [terms.values[key] for key in terms.of(Kind.MA, owner=simulator.output)]
                if np.abs(np.roots([1.0, *ma])).max(initial=0) >= 1:
                    return None
        return ChannelFit(self.problem, self.problem.within_bounds(terms), self)

    def refitted(self, data: Data, effort: Effort) -> ChannelFit:
        return optimum(replace(self.problem, data=data), self.terms, effort)

    @cached_property
    def _linearised(self) -> tuple[list[tuple[Indices, Array]], Array]:
        """Each output's weighted [J e]' with its rows' places among all, and the `units`."""
        place = {key: k for k, key in enumerate(self.terms.free)}
        tables, sizes = [], np.zeros(len(place))
        for run, weights in zip(self._runs, np.split(self.weights, self._splits), strict=True):
            rows, places = run.jacobian(weights), [place[key] for key in run.terms.free]
            sizes[places] += np.einsum("ps,ps->p", rows, rows) / max(len(weights), 1)
            table = np.vstack([rows, run.errors]) * np.sqrt(weights)
            tables.append((np.array([*places, len(place)]), table))
        fixed = dict.fromkeys((*NOISE, *LIMITS), 1.0) | dict.fromkeys(LOGARITHMS, WIDEST)
        fixed[Kind.DELAY] = self.problem.longest_delay + 1.0
        units = [fixed.get(key.kind, WIDEST / (sizes[k] ** 0.5 or 1)) for key, k in place.items()]
        return tables, np.array(units)

    def _priors(self) -> list[tuple[float, dict[Key, float]]]:
        """Return log(1 + dead time / lag) of each single lag, weighted, and its derivatives."""
        priors, weight = [], math.sqrt(self.problem.prior_weight)
        for number, motion in self.terms.motions.items():
            key = Key(Kind.DELAY, next(iter(motion.readings)), next(iter(motion.feeds)))
            if len(motion.dynamics.lags) == 1 and key in self.terms.free:
                lag, delay = motion.dynamics.lags[0], self.terms.values[key]
                rate = weight / (lag + delay)
                derivatives = {key: rate, Key(Kind.LAG, number): -rate * delay}
                priors.append((weight * math.log1p(delay / lag), derivatives))
        return priors


def optimum(
    problem: ChannelProblem, terms: Terms, effort: Effort = ROUGH, goal: float = math.inf
) -> ChannelFit:
    """Return the local optimum from these terms, unless a loss of `goal` is out of reach."""
    return descend(ChannelFit(problem, problem.within_bounds(terms)), effort, goal=goal)
