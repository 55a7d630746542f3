"""The cost of a sequence of commands over a horizon, as the mean over a polytope's vertices."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from multirate_id.model import Model, Polytope
from multirate_id.numerics import Array, Indices

KNOTS, POINTS = 12, 60  # of each command's curve; and ticks at which the outputs are judged


@dataclass(frozen=True)
class Prediction:
    """The unknowns are each command's changes from the last one, at the knots of a linear curve.

    The outputs at the `ticks` are `from_state @ x + from_last @ v + from_moves @ moves`, where x is
    the state of the model with its delays, and v the last command about its offset.
    """

    ticks: Indices  # from now
    knots: Indices  # the first is 1, since a command is that of the tick's end
    from_state: Array
    from_last: Array
    from_moves: Array  # the centroid's
    weights: Array  # of each row
    tracking: Array  # the mean over the vertices of from_moves' W from_moves

    @classmethod
    def of(cls, observed: Model, polytope: Polytope, horizon: int, sizes: Array) -> Prediction:
        """Build the prediction's matrices.

        `observed` is the centroid with disturbances and delays. `sizes` scale the outputs.
        """
        ticks, knots = _spread(horizon, POINTS), _spread(horizon * 2 // 3, KNOTS)
        readings, powers = [], observed.C
        for _ in range(horizon):
            readings.append(powers := powers @ observed.A)
        curves = _curves(knots, horizon + 1)
        responses = [_responses(each, curves, ticks) for each in polytope.vertices]
        weights = np.outer(np.diff(ticks, prepend=0), sizes**-2.0).ravel()
        return cls(
            ticks,
            knots,
            np.concatenate([readings[tick - 1] for tick in ticks]),
            np.concatenate(polytope.centroid.step_response(horizon + 1)[ticks]),
            np.mean(responses, axis=0),
            weights,
            np.mean([each.T @ (weights[:, None] * each) for each in responses], axis=0),
        )

    def changes(self, count: int) -> Array:
        """Return the matrix from the moves of so many commands to their changes per tick."""
        differences = np.eye(len(self.knots)) - np.eye(len(self.knots), k=-1)
        return np.kron(differences / np.diff(self.knots, prepend=0)[:, None], np.eye(count))

    def hessian(self, reach: Array, smoothing: float) -> Array:
        """Return the cost's. A command that changes by its `reach` in `smoothing` ticks costs 1."""
        changes, lengths = self.changes(len(reach)), np.diff(self.knots, prepend=0)
        weights = np.outer(lengths, (smoothing / reach) ** 2).ravel()
        return self.tracking + changes.T @ (weights[:, None] * changes)

    @property
    def gradient(self) -> Array:
        """The matrix from the errors without any move to the cost's gradient."""
        return self.from_moves.T * self.weights


def _spread(last: int, count: int) -> Indices:
    """Return ticks from 1 on that are the farther apart the later they are."""
    shares = np.linspace(0, 1, count) ** 2
    return np.unique(
        np.maximum(np.round(shares * last), np.arange(1, count + 1)).clip(1, last)
    ).astype(int)


def _curves(knots: Indices, ticks: int) -> Array:
    """Return each knot's share (ticks, knots) of the command that is sent at each tick from now."""
    corners, units = np.append(0, knots), np.eye(len(knots), len(knots) + 1, 1)
    return np.column_stack([np.interp(np.arange(ticks) + 1, corners, each) for each in units])


def _responses(model: Model, curves: Array, ticks: Indices) -> Array:
    """Return the outputs (ticks × l, knots × m) that each move gives."""
    steps, increments = model.step_response(len(curves)), np.diff(curves, axis=0, prepend=0.0)
    rows = [np.einsum("tlm,tk->lkm", steps[tick::-1], increments[: tick + 1]) for tick in ticks]
    return np.reshape(rows, (len(ticks) * len(model.C), math.prod(rows[0].shape[1:])))
