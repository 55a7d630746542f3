"""Model, Polytope and Noise: plain immutable data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from multirate_id.errors import ModelError
from multirate_id.numerics import Array, Indices, propagate, spectral_radius
from multirate_id.optional import install_advice

_NUMBERS = ("A", "B", "C", "D", "input_offset", "output_offset")


def _frozen(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """Return a checked, read-only copy. None means zeros, and one number fills the shape."""
    try:
        array = np.array(0.0 if value is None else value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be an array of numbers with shape {shape}.") from None
    if array.ndim == 0:
        array = np.full(shape, array)
    if array.shape != shape:
        raise ModelError(f"{name} has shape {array.shape}; give one of shape {shape}.")
    if not np.isfinite(array).all():
        raise ModelError(f"{name} holds NaN or infinity; every entry must be finite.")
    array.flags.writeable = False
    return array


def _ticks(name: str, value: ArrayLike | None, count: int) -> Indices:
    array = _frozen(name, value, (count,))
    ticks = array.astype(int)
    if (ticks != array).any() or (ticks < 0).any():
        raise ModelError(f"{name} is {array.tolist()}; give whole numbers of ticks, 0 or more.")
    ticks.flags.writeable = False
    return ticks


def delayed(signals: Array, ticks: Indices) -> Array:
    """Delay each column by its own number of ticks, filling the start with zeros."""
    result = np.zeros_like(signals)
    for column, delay in enumerate(ticks):
        result[delay:, column] = signals[: max(len(signals) - delay, 0), column]
    return result


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """A discrete-time linear model with n states, m inputs and l outputs.

    v[k] = u[k - input_delay] - input_offset x[k+1] = A x[k] + B v[k] y[k] = (C x + D v)[k -
    output_delay] + output_offset

    `dt` is the length of a tick in seconds. Delays are whole ticks, one per input or output.

    Example:
        >>> lag = Model([[0.5]], [[0.5]], [[1.0]], dt=0.1, input_delay=1)
        >>> lag.step_response(5)[:, 0, 0].tolist()
        [0.0, 0.0, 0.5, 0.75, 0.875]
    """

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float
    input_offset: Array
    output_offset: Array
    input_delay: Indices
    output_delay: Indices

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike | None = None,
        dt: float = 1.0,
        input_offset: ArrayLike | None = None,
        output_offset: ArrayLike | None = None,
        input_delay: ArrayLike | None = None,
        output_delay: ArrayLike | None = None,
    ) -> None:
        try:
            (n, m), (l, _) = np.shape(B), np.shape(C)
        except ValueError:
            raise ModelError("B and C must be matrices, given as lists of rows.") from None
        if not (isinstance(dt, int | float | np.number) and 0 < dt < np.inf):
            raise ModelError(f"dt is {dt!r}; give the length of a tick in seconds, above 0.")
        vars(self).update(
            A=_frozen("A", A, (n, n)),
            B=_frozen("B", B, (n, m)),
            C=_frozen("C", C, (l, n)),
            D=_frozen("D", D, (l, m)),
            dt=float(dt),
            input_offset=_frozen("input_offset", input_offset, (m,)),
            output_offset=_frozen("output_offset", output_offset, (l,)),
            input_delay=_ticks("input_delay", input_delay, m),
            output_delay=_ticks("output_delay", output_delay, l),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.as_dict() == other.as_dict()

    def as_dict(self) -> dict[str, Any]:
        """Return the fields as plain numbers and lists; `Model(**fields)` is the inverse."""
        return {
            field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)
        }

    def replace(self, **changes: Any) -> Model:
        """Return a copy with some fields changed."""
        shapes = {name: getattr(self, name).shape for name in _NUMBERS}
        if any(np.shape(value) != shapes.get(name) for name, value in changes.items()):
            return Model(**{**vars(self), **changes})
        return self._copy(**{name: _frozen(name, v, shapes[name]) for name, v in changes.items()})

    def _copy(self, **checked: Array) -> Model:
        """Return a copy with these fields, which are already checked.

        A polytope makes many copies of one size, whose other fields need no second check.
        """
        other = object.__new__(Model)
        vars(other).update(vars(self), **checked)
        return other

    @property
    def order(self) -> int:
        """The number of states, not counting delays."""
        return len(self.A)

    @property
    def delays(self) -> tuple[Indices, Indices]:
        """`input_delay` and `output_delay`."""
        return self.input_delay, self.output_delay

    @property
    def dead_time(self) -> Indices:
        """Ticks of delay from each input to each output, (l, m)."""
        return self.output_delay[:, None] + self.input_delay

    @property
    def system_matrix(self) -> Array:
        """[[A, B], [C, D]]."""
        return np.concatenate(
            [np.concatenate(row, axis=1) for row in ((self.A, self.B), (self.C, self.D))]
        )

    def with_system_matrix(self, matrix: Array) -> Model:
        """Return a copy with another [[A, B], [C, D]] of the same size."""
        n, (l, m) = self.order, self.D.shape
        S = _frozen("The system matrix", matrix, (n + l, n + m))
        return self._copy(A=S[:n, :n], B=S[:n, n:], C=S[n:, :n], D=S[n:, n:])

    def in_basis(self, T: Array) -> Model:
        """Return the same system with the state z, where x = T z."""
        inverse = np.linalg.inv(T)
        return self.replace(A=inverse @ self.A @ T, B=inverse @ self.B, C=self.C @ T)

    def poles(self) -> NDArray[np.complex128]:
        """Return the eigenvalues of A."""
        return np.linalg.eigvals(self.A).astype(complex)

    def is_stable(self) -> bool:
        """Tell whether every pole lies inside the unit circle; an integrator does not."""
        return spectral_radius(self.A) < 1 - 1e-9

    def checked_commands(self, u: ArrayLike) -> Array:
        """Return u as (N, m), or raise ModelError."""
        inputs = np.asarray(u, dtype=float)
        inputs = inputs[:, None] if inputs.ndim == 1 else inputs
        m = self.B.shape[1]
        if inputs.ndim != 2 or inputs.shape[1] != m:
            raise ModelError(f"u has shape {inputs.shape}; this model needs (N, {m}).")
        return inputs

    def simulate(self, u: ArrayLike, x0: ArrayLike | None = None) -> Array:
        """Return y (N, l) for u (N, m). Before tick 0 the input rests at its offset."""
        v = delayed(self.checked_commands(u) - self.input_offset, self.input_delay)
        forcing = np.vstack([_frozen("x0", x0, (self.order,)), v @ self.B.T])[:-1]
        with np.errstate(over="ignore", invalid="ignore"):
            y = propagate(self.A, forcing) @ self.C.T + v @ self.D.T
        return delayed(y, self.output_delay) + self.output_offset

    def step_response(self, ticks: int) -> Array:
        """Return the response (ticks, l, m) to a unit step on each input, from rest."""
        centred = self.replace(input_offset=0, output_offset=0)
        steps = np.eye(self.B.shape[1])
        return np.stack([centred.simulate(np.tile(step, (ticks, 1))) for step in steps], axis=2)

    def frequency_response(self, omega: ArrayLike) -> NDArray[np.complex128]:
        """Return the response (len(omega), l, m) at frequencies in rad/s, delays included."""
        z = np.exp(1j * self.dt * np.atleast_1d(omega))[:, None, None]
        states = np.linalg.solve(z * np.eye(self.order) - self.A, self.B[None] + 0 * z)
        return (self.C @ states + self.D) * z**-self.dead_time

    def with_delay_states(self) -> Model:
        """Return the same system with its delays as states.

        The state is x, then a line for each delayed output, then one for each delayed input.
        Lines run from the newest value to the oldest, and hold deviations from the offsets.
        """
        Ao, Bo, Co, Do = _delay_lines(self.output_delay)
        Ai, Bi, Ci, Di = _delay_lines(self.input_delay)
        A = linalg.block_diag(self.A, Ao, Ai)
        n, first_input = self.order, self.order + len(Ao)
        entry = np.vstack([self.B, Bo @ self.D])
        A[n:first_input, :n] = Bo @ self.C
        A[:first_input, first_input:] = entry @ Ci
        C = np.hstack([Do @ self.C, Co, Do @ self.D @ Ci])
        B, D = np.vstack([entry @ Di, Bi]), Do @ self.D @ Di
        return self.replace(A=A, B=B, C=C, D=D, input_delay=0, output_delay=0)

    def to_control(self) -> Any:
        """Return a python-control system about the offsets, with the delays as states."""
        try:
            import control
        except ImportError:
            advice = install_advice("control")
            raise ModelError(f"to_control() needs python-control. {advice}") from None
        full = self.with_delay_states()
        return control.ss(*(np.array(part) for part in (full.A, full.B, full.C, full.D)), self.dt)

    def to_continuous(self) -> tuple[Array, Array, Array, Array]:
        """Return A, B, C, D whose zero-order-hold sampling is this model, delays aside."""
        poles = self.poles()
        if ((np.abs(poles.imag) < 1e-9) & (poles.real < 1e-9)).any():
            raise ModelError(
                "A pole lies at zero or on the negative real axis, which no continuous-time "
                "system gives. Identify with a lower order or a faster control rate."
            )
        n, m = self.B.shape
        held = np.vstack([self.system_matrix[:n], np.eye(m, n + m, n)])
        rates = linalg.logm(held).real / self.dt
        return rates[:n, :n], rates[:n, n:], self.C, self.D


def _delay_lines(ticks: Indices) -> tuple[Array, Array, Array, Array]:
    """Return A, B, C, D of a system that delays each channel by its own number of ticks."""
    size, count = int(ticks.sum()), len(ticks)
    A, B, C = np.eye(size, k=-1), np.zeros((size, count)), np.zeros((count, size))
    for channel, stop in enumerate(np.cumsum(ticks)):
        if ticks[channel]:
            start = stop - ticks[channel]
            A[start], B[start, channel], C[channel, stop - 1] = 0, 1, 1
    return A, B, C, np.diag((ticks == 0).astype(float))


@dataclass(frozen=True, init=False)
class Polytope:
    """The convex hull of models that share one state basis, tick, offsets and delays.

    Example:
        >>> weak, strong = (Model([[0.5]], [[b]], [[1.0]]) for b in (0.25, 0.75))
        >>> Polytope([weak, strong]).centroid.B.tolist()
        [[0.5]]
    """

    vertices: tuple[Model, ...]

    def __init__(self, vertices: Sequence[Model]) -> None:
        layouts = {(v.B.shape, v.dt, *v.input_delay, None, *v.output_delay) for v in vertices}
        if len(layouts) != 1:
            raise ModelError(
                "A polytope needs one or more vertices of the same size, dt and delay."
            )
        vars(self).update(vertices=tuple(vertices))

    @cached_property
    def _matrices(self) -> Array:
        return np.array([vertex.system_matrix for vertex in self.vertices])

    @cached_property
    def centroid(self) -> Model:
        """The mean of the vertices."""
        return self.vertices[0].with_system_matrix(self._matrices.mean(axis=0))

    def at(self, weights: ArrayLike) -> Model:
        """Return the point at λ: one weight per vertex, none negative, summing to 1."""
        lam = _frozen("λ", weights, (len(self.vertices),))
        if lam.min() < -1e-9 or abs(lam.sum() - 1) > 1e-6:
            raise ModelError(f"λ is {lam.tolist()}; give weights of 0 or more that sum to 1.")
        return self.vertices[0].with_system_matrix(np.tensordot(lam, self._matrices, 1))


@dataclass(frozen=True, eq=False, init=False)
class Noise:
    """Covariances of the white noise added to x[k+1] each tick (n, n) and to a sample (l, l)."""

    process: Array
    measurement: Array

    def __init__(self, process: ArrayLike, measurement: ArrayLike) -> None:
        for name, value in (("process", process), ("measurement", measurement)):
            size = len(np.atleast_1d(value))
            vars(self)[name] = _frozen(f"The {name} noise", value, (size, size))

    def in_basis(self, T: Array) -> Noise:
        """Return the same noise for the state z, where x = T z."""
        inverse = np.linalg.inv(T)
        process = inverse @ self.process @ inverse.T
        return Noise((process + process.T) / 2, self.measurement)
