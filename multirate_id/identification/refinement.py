"""Damped Gauss-Newton steps on the prediction errors of the observed samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multirate_id.identification import activity
from multirate_id.identification.data import Data
from multirate_id.identification.predictor import Piece, Prediction, Predictor, pieces_of
from multirate_id.identification.realisation import balancing, tangent_directions, with_integrators
from multirate_id.identification.residuals import Residuals
from multirate_id.identification.riccati import Gains, kalman_gains
from multirate_id.model import Model, Noise
from multirate_id.numerics import Array, Indices, spectral_radius

HUBER = 3.0  # errors beyond this many standard deviations count linearly
NOISE_FLOOR = 1e-7  # of an output's spread; below it lies rounding
EXACT = 1e-5  # errors below this share of an output's spread are rounding, whatever their shape
BLOCKS = 36  # for cross-validation and the jackknife
Progress = Callable[[str], None]


@dataclass(frozen=True)
class Problem:
    """Scaled data, and what a fit to it may change."""

    data: Data
    progress: Progress
    offsets: bool = True
    feedthrough: bool = True
    integrators: int = 0

    @cached_property
    def blocks(self) -> Indices:
        """The block of each tick."""
        return activity.blocks(self.data, BLOCKS)


class Fit:
    """A model's errors on a problem, and Huber's negative log-likelihood of them (`loss`)."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        noise: Noise | None,
        pieces: list[Piece],
        gains: list[Gains | None],
        weights: Array | None = None,
    ) -> None:
        self.problem, self.model, self.noise = problem, model, noise
        self._pieces, self._gains = pieces, gains
        self.ticks = np.concatenate([piece.ticks for piece in pieces])
        self.outputs = np.concatenate([piece.outputs for piece in pieces])
        self._splits = np.cumsum([len(piece.ticks) for piece in pieces])[:-1]
        weights = np.ones(len(self.ticks)) if weights is None else weights
        self.predictions = [
            Prediction(Predictor(model, piece, gain), part)
            for piece, gain, part in zip(
                pieces, gains, np.split(weights, self._splits), strict=True
            )
        ]
        self.errors = np.concatenate([prediction.errors for prediction in self.predictions])
        self.sigma = np.array([_scale(self.errors[self.outputs == i]) for i in range(len(model.C))])
        sigma = self.sigma[self.outputs]
        size = np.abs(self.errors) / sigma
        capped = np.minimum(size, HUBER)
        self.weights = HUBER / np.maximum(size, HUBER) / sigma**2
        self.losses = capped * (size - capped / 2) + np.log(sigma)
        if noise is not None:
            self.losses += np.concatenate([p.log_scales() for p in self.predictions])
        self.loss = float(self.losses.sum())

    @classmethod
    def of(cls, problem: Problem, model: Model, noise: Noise | None = None) -> Fit | None:
        """Return the fit of a model as it is, or None if its predictions diverge."""
        pieces = pieces_of(problem.data, model)
        try:
            with np.errstate(all="ignore"):
                gains = [
                    kalman_gains(model, noise, piece.seen) if noise else None for piece in pieces
                ]
        except np.linalg.LinAlgError:
            return None
        return cls._unless_diverged(problem, model, noise, pieces, gains, None)

    @classmethod
    def _unless_diverged(
        cls,
        problem: Problem,
        model: Model,
        noise: Noise | None,
        pieces: list[Piece],
        gains: list[Gains | None],
        weights: Array | None,
    ) -> Fit | None:
        if not pieces or (noise is None and not can_simulate(model, problem.data.longest)):
            return None
        try:
            with np.errstate(all="ignore"):
                fit = cls(problem, model, noise, pieces, gains, weights)
        except np.linalg.LinAlgError:
            return None
        return fit if np.isfinite(fit.loss) and fit.sigma.max() < 1e30 else None

    @cached_property
    def error_size(self) -> Array:
        """The usual size of each output's prediction error."""
        if self.noise is None:
            return self.sigma
        logs = np.concatenate([prediction.log_scales() for prediction in self.predictions])
        counts = np.bincount(self.outputs, minlength=len(self.sigma)).clip(1)
        return self.sigma * np.exp(np.bincount(self.outputs, logs, len(counts)) / counts)

    @cached_property
    def residuals(self) -> Residuals:
        """What the errors say."""
        capped = (self.errors / self.sigma[self.outputs]).clip(-HUBER, HUBER)
        capped[self.error_size[self.outputs] < EXACT] = 0.0
        return Residuals(self.problem.data, self.ticks, self.outputs, self.errors, capped)

    @cached_property
    def directions(self) -> Array:
        """The changes of [[A, B], [C, D]] that are the first parameters."""
        problem = self.problem
        return tangent_directions(
            self.model, feedthrough=problem.feedthrough, integrators=problem.integrators
        )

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
        if (
            self.problem.offsets
            and np.abs(model.poles() - 1).min() * self.problem.data.longest < 20
        ):
            parts.append(np.zeros((m, n + l, n + m + 1 + l)))
            parts[-1][:, :, n + m] = -model.system_matrix[:, n:].T
            count = sum(map(len, parts))
            return np.concatenate(parts), np.eye(count, m, m - count)
        return np.concatenate(parts), np.zeros((sum(map(len, parts)), m))

    @cached_property
    def grams(self) -> Array:
        """[J e]' W [J e] of each block, (blocks, p + 1, p + 1)."""
        changes = self._changes[0]
        grams = np.zeros((BLOCKS, len(changes) + 1, len(changes) + 1))
        for prediction, weights in zip(
            self.predictions, np.split(self.weights, self._splits), strict=True
        ):
            table = np.column_stack([prediction.jacobian(changes, weights), prediction.errors])
            table *= np.sqrt(weights)[:, None]
            block = np.maximum.accumulate(self.problem.blocks[prediction.predictor.piece.ticks])
            edges = np.searchsorted(block, np.arange(BLOCKS + 1))
            for index in np.flatnonzero(np.diff(edges)):
                rows = table[edges[index] : edges[index + 1]]
                grams[index] += rows.T @ rows
        return grams

    def moved(self, step: Array) -> Fit | None:
        """Return the fit after a step in the parameters, or None if it diverges."""
        model, (n, m), l = self.model, self.model.B.shape, len(self.model.C)
        if not np.abs(step).max() < 1e6:
            return None
        change, shift = np.tensordot(step, self._changes[0], 1), step @ self._changes[1]
        model = model.with_system_matrix(model.system_matrix + change[:, : n + m]).replace(
            input_offset=model.input_offset + shift,
            output_offset=model.output_offset + change[n:, n + m] + model.D @ shift,
        )
        gains = [
            old
            and Gains(old.gain - change[:n, -l:] * piece.seen[piece.events, None], old.whitening)
            for old, piece in zip(self._gains, self._pieces, strict=True)
        ]
        model = with_integrators(model, self.problem.integrators)
        # A growing mode can mimic any oddity near the end, so only a predictor may discover one.
        allowed = max(spectral_radius(self.model.A), 1 + 0.5 / self.problem.data.longest)
        if self.noise is None and spectral_radius(model.A) > allowed:
            return None
        return self._unless_diverged(
            self.problem, model, self.noise, self._pieces, gains, self.weights
        )


def can_simulate(model: Model, ticks: int) -> bool:
    """Tell whether the model's free response stays within bounds for this long."""
    return bool(np.log(max(spectral_radius(model.A), 1.0)) * ticks < 7)


def refine(
    problem: Problem,
    model: Model,
    noise: Noise | None = None,
    *,
    rough: bool = False,
    rival: float = np.inf,
) -> Fit | None:
    """Return the local optimum from this start, or None if the start diverges.

    A `rough` fit stops early, good enough to compare orders and delays. So does one that is
    clearly not going to reach the loss of a `rival`.
    """
    T = balancing(model, noise.process if noise else 0.0)
    model = with_integrators(model.in_basis(T), problem.integrators)
    if not problem.feedthrough:
        model = model.replace(D=0)
    fit = Fit.of(problem, model, noise and noise.in_basis(T))
    if fit is None:
        return None
    tolerance = 0.2 + 2e-4 * len(fit.errors) if rough else 0.01 + 2e-6 * len(fit.errors)
    damping = 1e-7
    for iteration in range(15 if rough else 60):
        problem.progress(f"refining order {model.order}")
        gram = fit.grams.sum(axis=0)
        if not np.isfinite(gram).all():
            return None
        values, vectors = np.linalg.eigh(gram[:-1, :-1])
        values, slope = np.maximum(values, 0), vectors.T @ gram[:-1, -1]
        unit, better = np.median(values) + 1e-300, None
        while better is None and damping < 1e5:
            step = -slope / (values + damping * unit + 1e-15 * values[-1])
            if -step @ (slope + values * step / 2) < tolerance:
                return fit
            better = fit.moved(vectors @ step)
            if better is None or better.loss >= fit.loss:
                better, damping = None, max(damping * 20, 1e-4)
        if better is None:
            break
        fit, damping, gained = better, damping / 10, fit.loss - better.loss
        if gained < tolerance / 4 or (iteration and fit.loss - 8 * gained > rival):
            break
    return fit


def _scale(errors: Array) -> float:
    """Return the standard deviation at which Huber's likelihood is highest."""
    if not len(errors):
        return 1.0
    size = np.abs(errors)
    sigma = np.sqrt(size @ size / len(size))
    for _ in range(20):
        previous, sigma = sigma, np.sqrt(size @ np.minimum(size, HUBER * sigma) / len(size))
        if not sigma < 0.999 * previous:
            break
    return max(float(sigma), NOISE_FLOOR)
