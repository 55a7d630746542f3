"""The prediction errors of a channel model, and their derivatives by finite differences."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from multirate_id.identification.channels.limit_terms import LimitUnits
from multirate_id.identification.channels.realisation import Delays, additive_delays, realised
from multirate_id.identification.channels.responses import Commands, OutputSimulator
from multirate_id.identification.channels.terms import LIMITS, NOISE, RATES, Key, Kind, Pair, Terms
from multirate_id.identification.fitting.cost import (
    BLOCKS,
    Candidate,
    Effort,
    Problem,
    add_block_grams,
)
from multirate_id.identification.fitting.gauss_newton import ROUGH, descend
from multirate_id.identification.samples.data import autoregression
from multirate_id.model import Model
from multirate_id.numerics import Array, Indices, filtered, solve_normal

NUDGE = 1e-6  # the step of the finite differences
QUICKEST = 0.1, 0.35  # ticks, for one lag and for two; the clock cannot show a quicker one
SLOWEST = 5.0  # times the longest span
DAMPING = 0.003, 10.0  # beyond the upper end, the second lag is lost in the dead time
LONGEST_STRIDE = 1.5  # in the logarithm of a lag, a damping or a rate, per step
COLOUR_LAGS = 30  # samples; periodic and slow noise both need a long autoregression
LEAST_SIZE = 0.1  # of the mean square error, where a robot at rest shows none
LOGARITHMS = Kind.LAG, Kind.DAMPING, *RATES, Kind.LEAD
WIDEST = 3.0  # a gain's unit moves its output by this many times the output's spread


@dataclass(frozen=True)
class Bench:
    """A problem's data, prepared for channel models of some of its outputs.

    Data often shows only the sum of a lag and a dead time. A prior of `prior_weight` then favours
    the lag, since no robot moves in a jump; correlated errors call for a weight above 1.
    """

    problem: Problem
    simulators: tuple[OutputSimulator, ...]
    prior_weight: float = 1.0
    delays: Delays | None = None  # the model's, once they are fixed

    @classmethod
    def of(cls, problem: Problem, longest: int, prior_weight: float = 1.0) -> Bench:
        """Prepare all outputs, for dead times of up to `longest` ticks."""
        commands, outputs = Commands(problem.data, longest), range(problem.data.y.shape[1])
        return cls(problem, tuple(OutputSimulator(commands, i) for i in outputs), prior_weight)

    @property
    def longest(self) -> int:
        return self.simulators[0].commands.longest

    @property
    def units(self) -> LimitUnits:
        return self.simulators[0].commands.units

    def only(self, outputs: Sequence[int]) -> Bench:
        """Return the bench of some of all the outputs."""
        problem = replace(self.problem, data=self.problem.data.of_outputs(outputs))
        vars(problem)["blocks"] = self.problem.blocks
        return replace(self, problem=problem, simulators=tuple(self.simulators[i] for i in outputs))

    def fit(self, terms: Terms, effort: Effort = ROUGH, goal: float = math.inf) -> ChannelFit:
        """Return the local optimum from these terms, unless a `goal` is out of reach."""
        return descend(ChannelFit(self, terms.at(self.within_limits(terms))), effort, goal=goal)

    def limits(self, terms: Terms, key: Key) -> tuple[float, float]:
        """Return the least and the greatest value of a parameter."""
        if key.kind is Kind.LAG:
            quickest = QUICKEST[Key(Kind.DAMPING, key.owner) in terms.values]
            return math.log(quickest), math.log(SLOWEST * self.problem.data.longest)
        if key.kind is Kind.DAMPING:
            return math.log(DAMPING[0]), math.log(DAMPING[1])
        if key.kind in (Kind.FRICTION, Kind.DRAG):
            return 0.0, math.inf
        return (0.0, self.longest) if key.kind is Kind.DELAY else (-math.inf, math.inf)

    def within_limits(self, terms: Terms) -> dict[Key, float]:
        """Return the free values, clipped."""
        limits = ((key, *self.limits(terms, key)) for key in terms.free)
        return {key: min(max(terms.values[key], low), high) for key, low, high in limits}


def product_covariance(rows: Array, errors: Array) -> Array:
    """Return that of rows @ errors, if the errors are an autoregression of slowly varying size."""
    lags = min(COLOUR_LAGS, len(errors) // 20)
    size = np.sqrt(ndimage.uniform_filter1d(errors**2, 2 * lags + 1).clip(0) + LEAST_SIZE)
    weights, variance = autoregression(errors / size, lags)
    coloured = filtered([1], weights, rows * size)
    return max(variance, 1e-6) * coloured @ coloured.T


class OutputRun:
    """One output's `errors`, from the initial state that suits each span best."""

    def __init__(self, simulator: OutputSimulator, terms: Terms, weights: Array) -> None:
        self.simulator, self.terms = simulator, terms.of_outputs([simulator.output])
        errors, free = simulator.run(self.terms)
        self._free = self._whitened(free, self.terms)
        self._initial = self._explaining(self._whitened(errors[None], self.terms), weights)
        self._simulated = self._started(errors, free)
        self.errors = self._whitened(self._simulated, self.terms)

    def jacobian(self, weights: Array) -> Array:
        """Return the derivatives (free terms, samples), with the initial states projected out."""
        rows = np.empty((len(self.terms.free), len(self.errors)))
        for row, key in zip(rows, self.terms.free, strict=True):
            # Backwards, since a dead time's whole ticks are counted upwards.
            terms = self.terms.at({key: self.terms.values[key] - NUDGE})
            errors = (
                self._simulated if key.kind in NOISE else self._started(*self.simulator.run(terms))
            )
            row[:] = (self.errors - self._whitened(errors, terms)) / NUDGE
        for span, states in zip(self.simulator.spans, self._explaining(rows, weights), strict=True):
            rows[:, span] -= states.T @ self._free[:, span]
        return rows

    def _explaining(self, rows: Array, weights: Array) -> Array:
        """Return the initial states (spans, n, rows) whose responses come nearest to the rows."""
        weighted, spans = self._free * weights, self.simulator.spans
        grams = np.array([weighted[:, span] @ self._free[:, span].T for span in spans])
        return solve_normal(grams, np.array([weighted[:, s] @ rows[:, s].T for s in spans]), 1e-13)

    def _started(self, errors: Array, free: Array) -> Array:
        for span, state in zip(self.simulator.spans, self._initial, strict=True):
            errors[span] -= state[:, 0] @ free[:, span]
        return errors

    def _whitened(self, rows: Array, terms: Terms) -> Array:
        """Turn output errors into one-step prediction errors, if there is a noise model."""
        ar, ma = ([1.0, *(terms.values[key] for key in terms.of(kind))] for kind in NOISE)
        if len(ar) == 1:
            return rows
        return np.concatenate([filtered(ar, ma, rows[..., s]) for s in self.simulator.spans], -1)


class ChannelFit(Candidate):
    """Terms on a bench. The parameters are `terms.free`, each in its own one of `units`."""

    def __init__(self, bench: Bench, terms: Terms, earlier: ChannelFit | None = None) -> None:
        self.bench, self.terms, simulators = bench, terms, bench.simulators
        counts = [len(simulator.y) for simulator in simulators]
        self._splits = np.cumsum(counts)[:-1]
        weights = np.split(earlier.weights if earlier else np.ones(sum(counts)), self._splits)
        self._runs = [OutputRun(t, terms, w) for t, w in zip(simulators, weights, strict=True)]
        ticks, errors = (
            [t.ticks for t in simulators],
            np.concatenate([r.errors for r in self._runs]),
        )
        outputs = np.repeat(np.arange(len(simulators)), counts)
        super().__init__(bench.problem, np.concatenate(ticks), outputs, errors, 0 * errors)
        self.loss += sum(residual**2 for residual, _ in self._priors()) / 2

    def delays(self, dead_times: Mapping[Pair, float]) -> Delays:
        """Return ticks per input and output for these dead times; the best known count most."""
        information = dict(zip(self.terms.free, np.diag(self.grams.sum(axis=0)), strict=False))
        trust = [information.get(Key(Kind.DELAY, *pair), 0.0) for pair in dead_times]
        return additive_delays(dead_times, np.sqrt(trust), self.problem.data)

    @cached_property
    def model(self) -> Model:
        """The plant, if the bench has all outputs."""
        dead_times = {pair: self.terms.delay(*pair) for pair in self.terms.pairs}
        return realised(self.terms, self.bench.delays or self.delays(dead_times), self.problem.data)

    @property
    def size(self) -> int:
        count = sum(key.kind not in NOISE for key in self.terms.free)
        return count + self.terms.order * (len(self.problem.data.spans) - 1)

    @property
    def whitened(self) -> bool:
        """Whether the errors are those of a noise model."""
        return bool(self.terms.of(*NOISE))

    @property
    def unexplained(self) -> float:
        """The errors' spread over that of the samples, which may be a quiet part of the data."""
        spread = np.concatenate([simulator.y for simulator in self.bench.simulators]).std()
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
        for simulator, (places, table) in zip(self.bench.simulators, tables, strict=True):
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
        for residual, slopes in self._priors():
            row = [*(slopes.get(key, 0.0) for key in terms.free), residual]
            gram += np.outer(row, row)
        scale = np.append(units, 1)
        for k, key in enumerate(terms.free):
            low, high = self.bench.limits(terms, key)
            scale[k] *= terms.values[key] != (low if gram[k, -1] > 0 else high)
        return gram * np.outer(scale, scale)

    def moved(self, step: Array) -> ChannelFit | None:
        keys, values = self.terms.free, self.terms.values
        step = step * self.units
        strides = [abs(s) for s, k in zip(step, keys, strict=True) if k.kind in LOGARITHMS]
        step *= LONGEST_STRIDE / max([LONGEST_STRIDE, *strides])
        terms = self.terms.at({k: values[k] + s for k, s in zip(keys, step.tolist(), strict=True)})
        for simulator in self.bench.simulators if self.whitened else ():
            ma = [terms.values[key] for key in terms.of(Kind.MA, owner=simulator.output)]
            if np.abs(np.roots([1.0, *ma])).max(initial=0) >= 1:
                return None
        return ChannelFit(self.bench, terms.at(self.bench.within_limits(terms)), self)

    def refitted(self, problem: Problem, effort: Effort) -> ChannelFit:
        simulators = Bench.of(problem, self.bench.longest).simulators
        return replace(self.bench, problem=problem, simulators=simulators).fit(self.terms, effort)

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
        fixed[Kind.DELAY] = self.bench.longest + 1.0
        units = [fixed.get(key.kind, WIDEST / (sizes[k] ** 0.5 or 1)) for key, k in place.items()]
        return tables, np.array(units)

    def _priors(self) -> list[tuple[float, dict[Key, float]]]:
        """Return log(1 + dead time / lag) of each single lag, weighted, and its derivatives."""
        priors, weight = [], math.sqrt(self.bench.prior_weight)
        for number, motion in self.terms.motions.items():
            key = Key(Kind.DELAY, next(iter(motion.readings)), next(iter(motion.feeds)))
            if len(motion.dynamics.lags) == 1 and key in self.terms.free:
                lag, delay = motion.dynamics.lags[0], self.terms.values[key]
                rate = weight / (lag + delay)
                slopes = {key: rate, Key(Kind.LAG, number): -rate * delay}
                priors.append((weight * math.log1p(delay / lag), slopes))
        return priors
