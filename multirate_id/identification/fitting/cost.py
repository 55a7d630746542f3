"""The cost of a model's prediction errors e, for every model class.

    cost = sum over the samples of  ρ(e / σ) + log σ

ρ is Huber's function, and σ is each output's maximum-likelihood scale. Without a noise model e is
the output error of a free simulation; with one, the error of a one-step prediction.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from multirate_id.identification.fitting.residuals import Residuals
from multirate_id.identification.samples import activity
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model
from multirate_id.numerics import Array, Indices, Mask

HUBER = 3.0  # errors beyond this many standard deviations count linearly
NOISE_FLOOR = 1e-7  # of an output's spread; below it lies rounding
EXACT = 1e-5  # errors below this share of an output's spread are rounding, whatever their shape
BLOCKS, FOLDS = 36, 12  # for the jackknife and for cross-validation; a fold is three blocks
UNBOUNDED = 1.0  # the standard deviation given to a direction that the data does not show
SLOW = 20  # a mode with fewer time constants than this in a span acts like an integrator there
Progress = Callable[[str], None]
C = TypeVar("C", bound="Candidate")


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

    @cached_property
    def further_starts(self) -> int:
        """The number of unknown initial states, beyond the one that any recording has."""
        return max(sum(not self.data.from_rest(span) for span in self.data.spans) - 1, 0)


class Effort(NamedTuple):
    """The most steps, and the fall in loss (fixed, and per sample) that is worth another."""

    steps: int
    fixed: float
    per_sample: float

    def tolerance(self, fit: Candidate) -> float:
        return self.fixed + self.per_sample * len(fit.errors)


class Candidate(ABC):
    """A model's errors on a problem, and Huber's negative log-likelihood of them (`loss`).

    Each error belongs to one of `ticks` and `outputs`, and was divided by exp(`log_scales`).
    """

    def __init__(
        self, problem: Problem, ticks: Indices, outputs: Indices, errors: Array, log_scales: Array
    ) -> None:
        self.problem, self.ticks, self.outputs, self.errors = problem, ticks, outputs, errors
        self.sigma = np.array([_scale(errors[outputs == i]) for i in range(len(problem.data.y.T))])
        sigma = self.sigma[outputs]
        size = np.abs(errors) / sigma
        capped = np.minimum(size, HUBER)
        self.weights, self.log_scales = HUBER / np.maximum(size, HUBER) / sigma**2, log_scales
        self.losses = capped * (size - capped / 2) + np.log(self.sigma)[outputs] + log_scales
        self.loss = float(self.losses.sum())

    @property
    @abstractmethod
    def model(self) -> Model:
        """The plant."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of the plant's parameters, with the initial states of further spans."""

    @property
    @abstractmethod
    def grams(self) -> Array:
        """[J e]' W [J e] of each block, (blocks, p + 1, p + 1)."""

    @abstractmethod
    def moved(self: C, step: Array) -> C | None:
        """Return the fit after a step in the parameters, or None if it diverges."""

    @abstractmethod
    def refitted(self: C, data: Data, effort: Effort) -> C | None:
        """Return the same structure fitted to other data, or None if it diverges there."""

    def step_without(self, blocks: Mask) -> Array:
        """Return how far the optimum moves if these blocks are left out."""
        grams = np.array([self.grams[blocks].sum(axis=0), self.grams[~blocks].sum(axis=0)])
        return jackknife_steps(grams)[0]

    def gram(self) -> Array:
        """Return the normal equations for the next step."""
        return self.grams.sum(axis=0)

    def poles(self) -> NDArray[np.complex128]:
        """Return the plant's poles in discrete time."""
        return self.model.poles()

    @cached_property
    def error_size(self) -> Array:
        """The usual size of each output's prediction error."""
        counts = np.bincount(self.outputs, minlength=len(self.sigma)).clip(1)
        return self.sigma * np.exp(np.bincount(self.outputs, self.log_scales, len(counts)) / counts)

    @cached_property
    def capped(self) -> Array:
        """The errors in standard deviations, limited so that no spike decides a test."""
        capped = (self.errors / self.sigma[self.outputs]).clip(-HUBER, HUBER)
        return np.where(self.error_size[self.outputs] < EXACT, 0.0, capped)

    @cached_property
    def residuals(self) -> Residuals:
        """The tests of the errors."""
        return Residuals(self.problem.data, self.ticks, self.outputs, self.errors, self.capped)

    @cached_property
    def held_out_losses(self) -> Array:
        """Cross-validation: each fold's loss under the model fitted without it, to first order."""
        grams = self.grams.reshape(FOLDS, -1, *self.grams.shape[1:]).sum(axis=1)
        steps = jackknife_steps(grams)
        rise = np.einsum("kp,kp->k", steps, grams[:, :-1, -1])
        rise += np.einsum("kp,kpq,kq->k", steps, grams[:, :-1, :-1], steps) / 2
        fold = self.problem.blocks[self.ticks] // (BLOCKS // FOLDS)
        counts = np.bincount(fold, minlength=FOLDS) + 1e-9
        # The logarithm lets the noise level rise with the error, as it does in the loss.
        rise = counts / 2 * np.log1p(2 * rise.clip(0) / counts)
        return np.bincount(fold, self.losses, FOLDS) + rise


def add_block_grams(grams: Array, table: Array, blocks: Indices) -> None:
    """Add the products of a table's rows, which are in order of time, to their blocks' `grams`."""
    edges = np.searchsorted(np.maximum.accumulate(blocks), np.arange(BLOCKS + 1))
    for index in np.flatnonzero(np.diff(edges)):
        rows = table[edges[index] : edges[index + 1]]
        grams[index] += rows.T @ rows


def inverse_root(gram: Array) -> Array:
    """Return a square root of the inverse of the information matrix in [J e]' W [J e]."""
    values, vectors = np.linalg.eigh(gram[:-1, :-1])
    return vectors / np.sqrt(np.maximum(values, 1e-15 * values[-1]) + UNBOUNDED**-2)


def jackknife_steps(grams: Array, share: float = 1.0) -> Array:
    """Return how far the optimum moves when each block is left out, by one Newton step.

    The curvature loses this `share` of the block's.
    """
    total = grams.sum(axis=0)
    curvature = total[:-1, :-1] + (UNBOUNDED**-2 + 1e-14 * np.trace(total)) * np.eye(len(total) - 1)
    # Each block's slope at the exact optimum, which a descent stops a little short of.
    gradients = grams[:, :-1, -1:] - grams[:, :-1, :-1] @ np.linalg.solve(
        curvature, total[:-1, -1:]
    )
    return np.linalg.solve(curvature - share * grams[:, :-1, :-1], gradients)[..., 0]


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
