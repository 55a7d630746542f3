"""One sensor explained by another: robust least squares, with the delay between the two."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from multirate_id.base.data.motion import Travel, intervals, rms
from multirate_id.model.ranges import Range, around, covering
from multirate_id.numerics import Array, Mask, between_groups

DELAYS = np.linspace(-0.8, 0.8, 33)  # seconds, to start from
SLOPE_STEP, BLUR_STEP = 0.02, 0.1  # seconds, of the differences by the delay
INTERVAL = 0.5  # seconds over which two quick sensors are compared
BLOCKS, STRETCHES, FEWEST_ROWS, SEARCHED_ROWS = 12, 4, 20, 1_000
INDEPENDENT = 100  # rows at most, since a part of any error does not average out
SIGNIFICANCE = 0.2  # of a difference between so few stretches
CAUCHY = 3.0  # deviations at which a row counts half
AGREES = 0.35  # the share of the motion that two sensors of it may leave unexplained
Design = Callable[[float], Array]  # the regressors (rows, p), read so many seconds later


@dataclass(frozen=True)
class Regression:
    """The `values` are the coefficients, and then the delay of the regressors' sensor."""

    values: Array
    covariances: tuple[Array, Array]  # by a jackknife over blocks, and as if errors were white
    errors: Array
    unexplained: float  # the errors' robust size over that of the target
    target: Array
    by_block: Array  # the values without each block

    @property
    def agrees(self) -> bool:
        """Whether both sensors saw the same motion."""
        return self.unexplained < AGREES

    def coefficient(self, index: int, least: float = 0.0) -> Range:
        """Return a coefficient with its 95% range."""
        return self.figure(lambda values: values[index], least)

    def figure(self, of: Callable[[Array], float], least: float = 0.0) -> Range:
        """Return a function of the values, in a range that also covers how its stretches differ.

        `least` stands for errors that no block can show.
        """
        value, nudge = of(self.values), 1e-7
        gradient = np.array([of(self.values + d) - value for d in nudge * np.eye(len(self.values))])
        variance = max(gradient @ each @ gradient for each in self.covariances) / nudge**2
        factor = special.stdtrit(BLOCKS - 1, 0.975)
        pseudo_values = (BLOCKS - 1) * self.by_block @ gradient / nudge
        varies = between_groups(pseudo_values.reshape(STRETCHES, -1), SIGNIFICANCE)
        return around(value, math.hypot(factor * math.sqrt(max(variance, 0)), 2 * varies, least))

    def undiluted(self, scale: Range) -> Range:
        """Return a scale whose range reaches what it would be if all errors were the regressor's.

        Those dilute a slope, so the truth lies between it and the reverse regression's (Frisch).
        """
        factor = 1 / (1 - self.unexplained**2)
        return covering(scale, factor * scale.low, factor * scale.high)

    def delay(self, least: float = 0.0) -> Range:
        """Return the delay with its 95% range."""
        return self.coefficient(-1, least)


def regress(design: Design, target: Array) -> Regression | None:
    """Fit the target, whose rows are in order of time. Return None if too few are known."""
    rows = np.isfinite(target) & np.isfinite(design(0.0)).all(axis=1)
    if rows.sum() < FEWEST_ROWS or not target[rows].any():
        return None
    delay, coefficients = _grid_search(design, target, rows)
    for _ in range(3):
        columns = _with_timing(design, delay, coefficients)
        rows = np.isfinite(target) & np.isfinite(columns).all(axis=1)
        if rows.sum() < FEWEST_ROWS:
            return None
        solution, weights = _robust(columns[rows], target[rows])
        coefficients, later = solution[:-2], solution[-2]
        delay += float(later.clip(-BLUR_STEP, BLUR_STEP))
    columns, target = columns[rows], target[rows]
    errors = target - columns @ solution
    spread = _spread(errors, target)
    others = _without_each_block(columns, target, weights)
    jackknife = (BLOCKS - 1) * np.cov(others.T, bias=True)
    white = spread**2 * _inverse(columns, weights) * max(len(target) / INDEPENDENT, 1.0)
    return Regression(
        np.append(coefficients, delay),
        (jackknife[:-1, :-1], white[:-1, :-1]),
        errors,
        spread / _spread(target, target),
        target,
        others[:, :-1],
    )


def follows(target: Travel, *others: Travel, seconds: float = INTERVAL) -> Regression | None:
    """Explain one travel by others, over intervals of that length."""
    start, stop = intervals(target, seconds)
    return regress(travels(start, stop, *others), target.between(start, stop))


def travels(start: Array, stop: Array, *others: Travel) -> Design:
    """Return the design whose columns are these travels in the intervals."""
    return lambda delay: np.column_stack([t.between(start + delay, stop + delay) for t in others])


def _grid_search(design: Design, target: Array, rows: Mask) -> tuple[float, Array]:
    """Return the best of a grid of delays, and its coefficients."""
    some = np.flatnonzero(rows)[:: rows.sum() // SEARCHED_ROWS + 1]
    best: tuple[float, Array] = 0.0, np.zeros(design(0.0).shape[1])
    least_loss = math.inf
    for delay in sorted(DELAYS.tolist(), key=abs):
        columns = design(delay)[some]
        known = np.isfinite(columns).all(axis=1)
        if known.sum() >= max(len(some) / 3, FEWEST_ROWS):
            coefficients, _ = _robust(columns[known], target[some][known], rounds=2)
            loss = np.abs(target[some][known] - columns[known] @ coefficients).mean()
            if loss < least_loss:
                least_loss, best = loss, (delay, coefficients)
    return best


def _with_timing(design: Design, delay: float, coefficients: Array) -> Array:
    """Add a column for the delay, and one for either sensor being smoother than the other."""

    def at(change: float) -> Array:
        return design(delay + change) @ coefficients

    slope = (at(SLOPE_STEP) - at(-SLOPE_STEP)) / (2 * SLOPE_STEP)
    blur = at(BLUR_STEP) - 2 * at(0) + at(-BLUR_STEP)
    return np.column_stack([design(delay), slope, blur])


def _robust(columns: Array, target: Array, rounds: int = 6) -> tuple[Array, Array]:
    """Return the coefficients and the rows' weights, by reweighted least squares."""
    weights = np.ones(len(target))
    for _ in range(rounds):
        errors = target - columns @ _solved(columns, target, weights)
        weights = 1 / (1 + (errors / (CAUCHY * _spread(errors, target))) ** 2)
    return _solved(columns, target, weights), weights


def _solved(columns: Array, target: Array, weights: Array) -> Array:
    return _inverse(columns, weights) @ (columns.T @ (weights * target))


def _inverse(columns: Array, weights: Array) -> Array:
    """Return the inverse of the weighted normal matrix.

    The ridge leaves the coefficient of an empty column at 0, with a huge variance.
    """
    gram = columns.T @ (weights[:, None] * columns)
    return np.linalg.inv(gram + np.diag(1e-10 * np.diag(gram) + 1e-24))


def _spread(errors: Array, target: Array) -> float:
    """Return a robust deviation where the robot moves. At rest all sensors agree."""
    order = np.argsort(np.abs(errors))
    motion = np.cumsum(np.minimum(np.abs(target), 2 * rms(target))[order])
    median = abs(errors[order[np.searchsorted(motion, motion[-1] / 2)]])
    return max(1.48 * float(median), 1e-6 * rms(target), 1e-12)


def _without_each_block(columns: Array, target: Array, weights: Array) -> Array:
    """Return a jackknife's solutions. Each block holds the same share of the regressors' motion."""
    sizes = np.abs(columns[:, :-2]) * weights[:, None]
    motion = np.cumsum(sizes @ (1 / (sizes.sum(axis=0) + 1e-300)))
    block = np.minimum(BLOCKS * motion / motion[-1], BLOCKS - 1).astype(int)
    return np.array([_solved(columns, target, weights * (block != k)) for k in range(BLOCKS)])
