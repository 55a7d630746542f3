"""The prediction errors of a dense model, and their derivatives."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from multirate_id.identification.dense.predictor import Prediction, Predictor, pieces_of
from multirate_id.identification.dense.realisation import (
    balancing,
    tangent_directions,
    with_integrators,
)
from multirate_id.identification.fitting.cost import (
    BLOCKS,
    SLOW,
    Candidate,
    Effort,
    Problem,
    add_block_grams,
    inverse_root,
)
from multirate_id.identification.fitting.gauss_newton import ROUGH, descend
from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model, Noise
from multirate_id.model.riccati import kalman_gains
from multirate_id.numerics import Array


class DenseFit(Candidate):
    """Any state-space model on a problem. With `noise`, the errors are a Kalman predictor's."""

    def __init__(
        self, problem: Problem, noise: Noise | None, predictions: list[Prediction]
    ) -> None:
        self.noise, self.predictions = noise, predictions
        parts = [
            (p.predictor.piece.ticks, p.predictor.piece.outputs, p.errors, p.log_scales())
            for p in predictions
        ]
        super().__init__(problem, *map(np.concatenate, zip(*parts, strict=True)))
        self._splits = np.cumsum([len(p.errors) for p in predictions])[:-1]

    @classmethod
    def of(cls, problem: Problem, model: Model, noise: Noise | None = None) -> DenseFit | None:
        """Return the fit of a model as it is, or None if its predictions diverge."""
        predictions = (
            Prediction(Predictor(model, p, kalman_gains(model, noise, p.seen) if noise else None))
            for p in pieces_of(problem.data, model)
        )
        return cls._unless_diverged(problem, model, noise, predictions)

    @classmethod
    def _unless_diverged(
        cls, problem: Problem, model: Model, noise: Noise | None, lazy: Iterable[Prediction]
    ) -> DenseFit | None:
        if noise is None and not can_simulate(model, problem.data.longest):
            return None
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if predictions := list(lazy):
                fit = cls(problem, noise, predictions)
                return fit if np.isfinite(fit.loss) and fit.sigma.max() < 1e30 else None
        return None

    @property
    def model(self) -> Model:
        return self.predictions[0].predictor.model

    @property
    def size(self) -> int:
        return len(self.directions) + self.model.order * self.problem.further_starts

    @cached_property
    def directions(self) -> Array:
        """The changes of [[A, B], [C, D]] that are the first parameters."""
        return tangent_directions(self.model, self.problem.feedthrough, self.problem.integrators)

    @cached_property
    def _changes(self) -> tuple[Array, Array]:
        """Each parameter's effect on [x, v, 1, miss] -> [f, d], and on the input offset.

        After the directions come the offsets, then a correction to the Kalman gains, which lets
        the noise model move with the plant.
        """
        model, (n, m), l = self.model, self.model.B.shape, len(self.model.C)
        units = np.eye((n + l) * (n + m + 1 + l)).reshape(n + l, n + m + 1 + l, n + l, -1)
        parts = [np.pad(self.directions, ((0, 0), (0, 0), (0, 1 + l)))]
        if self.problem.offsets:
            parts.append(units[n:, n + m])
        if self.noise is not None:
            parts.append(units[:n, -l:].reshape(n * l, n + l, -1))
        # Only an integrator tells an input's offset from an output's.
        slow = np.abs(model.poles() - 1).min() * self.problem.data.longest < SLOW
        if self.problem.offsets and slow:
            parts.append(np.zeros((m, n + l, n + m + 1 + l)))
            parts[-1][:, :, n + m] = -model.system_matrix[:, n:].T
            count = sum(map(len, parts))
            return np.concatenate(parts), np.eye(count, m, m - count)
        return np.concatenate(parts), np.zeros((sum(map(len, parts)), m))

    @cached_property
    def grams(self) -> Array:
        changes = self._changes[0]
        grams = np.zeros((BLOCKS, len(changes) + 1, len(changes) + 1))
        for prediction, weights in self._weighted():
            table = np.column_stack([prediction.jacobian(changes, weights), prediction.errors])
            table *= np.sqrt(weights)[:, None]
            add_block_grams(grams, table, self.problem.blocks[prediction.predictor.piece.ticks])
        return grams

    @cached_property
    def covariance_root(self) -> Array:
        """A square root of the inverse of the information matrix, for the `directions`."""
        return inverse_root(self.gram())[: len(self.directions)]

    def model_at(self, step: Array) -> Model:
        """Return the model after a step in the parameters."""
        model, (n, m) = self.model, self.model.B.shape
        change, shift = np.tensordot(step, self._changes[0], 1), step @ self._changes[1]
        model = model.with_system_matrix(model.system_matrix + change[:, : n + m]).replace(
            input_offset=model.input_offset + shift,
            output_offset=model.output_offset + change[n:, n + m] + model.D @ shift,
        )
        return with_integrators(model, self.problem.integrators)

    def moved(self, step: Array) -> DenseFit | None:
        if not np.abs(step).max() < 1e6:
            return None
        model, (l, n) = self.model_at(step), self.model.C.shape
        correction = np.tensordot(step, self._changes[0][:, :n, -l:], 1)
        predictions = (
            Prediction(old.predictor.moved(model, correction), weights)
            for old, weights in self._weighted()
        )
        return self._unless_diverged(self.problem, model, self.noise, predictions)

    def refitted(self, data: Data, effort: Effort) -> DenseFit | None:
        return refine(replace(self.problem, data=data), self.model, self.noise, effort)

    def _weighted(self) -> Iterable[tuple[Prediction, Array]]:
        return zip(self.predictions, np.split(self.weights, self._splits), strict=True)


def refine(
    problem: Problem,
    model: Model,
    noise: Noise | None = None,
    effort: Effort = ROUGH,
    rival: DenseFit | None = None,
) -> DenseFit | None:
    """Return the local optimum from this start, or None if the start diverges."""
    try:
        with np.errstate(over="raise", invalid="raise"):
            T = balancing(model, noise.process if noise else 0.0)
    except FloatingPointError:
        return None
    model = with_integrators(model.in_basis(T), problem.integrators)
    model = model if problem.feedthrough else model.replace(D=0)
    fit = DenseFit.of(problem, model, noise and noise.in_basis(T))
    return descend(fit, effort, rival) if fit and np.isfinite(fit.gram()).all() else None
