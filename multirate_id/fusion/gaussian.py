"""The algebra of a Kalman filter whose state is put together from parts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from multirate_id.numerics import Array, Indices

Row = Mapping[int, float]  # the entries of a Jacobian's row that are not 0, by state


class Layout:
    """Hands out places in the state. `slow` are those of the sensors' errors that last."""

    def __init__(self) -> None:
        self.deviations: list[float] = []
        self.drifts: list[float] = []
        self.slow: list[int] = []

    def add(self, *deviations: float, drift: float = 0.0, is_slow: bool = False) -> int:
        """Add states that start at 0 and take a random walk per √s. Return the first's place."""
        first = len(self.deviations)
        self.deviations += deviations
        self.drifts += [drift] * len(deviations)
        if is_slow:
            self.slow += range(first, len(self.deviations))
        return first


class Innovation(NamedTuple):
    """A measurement less its prediction, that difference's variance, and P Hᵀ."""

    value: float
    variance: float
    covariances: Array

    @property
    def squared(self) -> float:
        """The normalised innovation squared."""
        return self.value**2 / self.variance


class Gaussian:
    """A mean `x` and a covariance `P`, which are changed in place."""

    def __init__(self, x: Array, P: Array) -> None:
        self.x, self.P = x, P

    def copy(self) -> Gaussian:
        """Return one that shares nothing with this."""
        return Gaussian(self.x.copy(), self.P.copy())

    def innovation(self, value: float, row: Row, noise: float) -> Innovation:
        """Return the statistics of a residual, whose measurement has the variance `noise`."""
        jacobian = self._dense(row)
        covariances = self.P @ jacobian
        return Innovation(value, max(float(jacobian @ covariances), 0.0) + noise, covariances)

    def variance(self, row: Row) -> float:
        """Return the variance of a linear combination of the states."""
        return self.innovation(0.0, row, 0.0).variance

    def update(self, innovation: Innovation) -> None:
        """Fuse one measurement."""
        gain = innovation.covariances / innovation.variance
        self.x += gain * innovation.value
        self.P -= gain[:, None] * innovation.covariances

    def update_by(self, innovation: Innovation, gain: Array) -> None:
        """Fuse one measurement with a gain that need not be the best one."""
        off = gain - innovation.covariances / innovation.variance
        self.update(innovation)
        self.x += off * innovation.value
        self.P += off[:, None] * (innovation.variance * off)

    def reset(self, first: int, values: Sequence[float], variances: Sequence[float]) -> None:
        """Give successive states new values, whose errors are independent of all others."""
        own = slice(first, first + len(values))
        self.x[own], self.P[own], self.P[:, own] = values, 0.0, 0.0
        self.P[own, own] = np.diag(variances)

    def assign(self, index: int, value: float, row: Row) -> None:
        """Make one state a function of the states, which has this value and this Jacobian."""
        jacobian = self._dense(row)
        covariances = self.P @ jacobian
        covariances[index] = jacobian @ covariances
        self.x[index], self.P[index], self.P[:, index] = value, covariances, covariances

    def shrink(self, index: int, factor: float) -> None:
        """Scale one state, and its covariances with it."""
        self.x[index] *= factor
        self.P[index] *= factor
        self.P[:, index] *= factor

    def widen(self, direction: Row, variance: float) -> None:
        """Add an independent error that moves these states together."""
        column = self._dense(direction)
        self.P += column[:, None] * (variance * column)

    @contextmanager
    def considering(self, states: Indices) -> Iterator[None]:
        """Let updates allow for these states' errors without estimating them (Schmidt's filter)."""
        block = states[:, None], states
        values, covariance = self.x[states], self.P[block]
        yield
        self.x[states], self.P[block] = values, covariance

    def _dense(self, row: Row) -> Array:
        dense = np.zeros(len(self.x))
        for index, value in row.items():
            dense[index] = value
        return dense
