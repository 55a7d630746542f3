"""Prediction errors of the observed samples, and how they change with the model.

One predictor serves both cases. Without gains it is a free simulation (output error); with
them, a Kalman filter that updates at the ticks that have a sample.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multirate_id.identification.samples.data import Data, Span
from multirate_id.model import Model
from multirate_id.model.riccati import Gains
from multirate_id.numerics import Array, Indices, propagate, times, transpose


class Piece:
    """One span on the model's own clock, with the delays taken out of the signals.

    `events` are the ticks that have a sample. `ticks` and `outputs` place each sample in the data.
    """

    def __init__(self, data: Data, span: Span, input_delay: Indices, output_delay: Indices) -> None:
        self.clock = np.arange(span.start - output_delay.max(), span.stop - output_delay.min())
        sent = (self.clock[:, None] - input_delay).clip(span.origin)
        sampled = self.clock[:, None] + output_delay
        y = np.take_along_axis(data.y, sampled.clip(span.start, span.stop - 1), axis=0)
        self.u, self.from_rest = np.take_along_axis(data.u, sent, axis=0), data.from_rest(span)
        if self.from_rest:
            self.u *= self.clock[:, None] - input_delay >= span.origin
        self.seen = ~np.isnan(y) & (sampled >= span.start) & (sampled < span.stop)
        self.events = np.flatnonzero(self.seen.any(axis=1))
        self.y = np.where(self.seen, y, 0.0)[self.events]
        self.event_of, self.outputs = np.nonzero(self.seen[self.events])
        self.ticks = sampled[self.seen]


def pieces_of(data: Data, model: Model) -> list[Piece]:
    """Return the spans that hold samples, prepared for the model's delays."""
    pieces = (Piece(data, span, *model.delays) for span in data.spans)
    return [piece for piece in pieces if len(piece.events)]


@dataclass
class Predictor:
    """x[k+1] = A x + f - L (C x + d), whose error is W (C x + d), for many f and d at once."""

    model: Model
    piece: Piece
    gains: Gains | None

    @cached_property
    def transition(self) -> Array:
        """The matrix that leads into each tick."""
        if self.gains is None:
            return self.model.A
        steps = np.repeat(self.model.A[None], len(self.piece.u) + 1, axis=0)
        steps[self.piece.events + 1] -= times(self.gains.gain, self.model.C)
        return steps

    def moved(self, model: Model, correction: Array) -> Predictor:
        """Return the predictor of another model, with the gains lowered by `correction` (n, l)."""
        seen = self.piece.seen[self.piece.events, None]
        gains = self.gains and self.gains._replace(gain=self.gains.gain - correction * seen)
        return Predictor(model, self.piece, gains)

    def run(self, forcing: Array, direct: Array) -> tuple[Array, Array]:
        """Return the states (ticks + 1, c, n) and the errors (samples, c).

        `forcing` (ticks + 1, c, n) is the initial state and then f; `direct` is d (events, c, l).
        """
        piece = self.piece
        if self.gains is not None:
            forcing[piece.events + 1] -= direct @ transpose(self.gains.gain)
        states = propagate(self.transition, forcing)
        errors = times(states[piece.events], self.model.C.T) + direct
        if self.gains is not None:
            errors = errors @ transpose(self.gains.whitening)
        return states, errors[piece.event_of, :, piece.outputs]


def has_slow_mode(model: Model, ticks: int) -> bool:
    """Tell whether some mode outlasts these ticks, as an integrator does."""
    return bool(np.abs(model.poles() - 1).min() * ticks < 1)


class Prediction:
    """A predictor's run over its piece, from the start that fits best.

    `errors` are predicted minus measured samples, and `free` (samples, c) is their response to what
    is unknown of the start: the whole state, or at rest at most the levels of the outputs.
    """

    def __init__(self, predictor: Predictor, weights: Array | float = 1.0) -> None:
        model, piece = predictor.model, predictor.piece
        (l, n), self.predictor, self.v = model.C.shape, predictor, piece.u - model.input_offset
        unknown = np.eye(n, n + l)  # initial states, then offsets of the outputs
        if piece.from_rest:
            unknown = np.eye(l if has_slow_mode(model, len(piece.u)) else 0, n + l, n)
        c = len(unknown)
        forcing = np.zeros((len(self.v) + 1, c + 1, n))
        forcing[0, :c], forcing[1:, c] = unknown[:, :n], self.v @ model.B.T
        direct = np.empty((len(piece.events), c + 1, l))
        direct[:, :c] = unknown[:, n:]
        direct[:, c] = self.v[piece.events] @ model.D.T + model.output_offset - piece.y
        states, errors = predictor.run(forcing, direct)
        self.free = errors[:, :c]
        mix = np.append(-self._explaining(errors[:, c:], weights), 1.0)
        self.states, self.errors = np.einsum("kcn,c->kn", states[:-1], mix), errors @ mix
        misses = self.states[piece.events] @ model.C.T + direct[:, c] + mix[:c] @ unknown[:, n:]
        self.misses = misses * piece.seen[piece.events]  # the errors before whitening, (events, l)

    def log_scales(self) -> Array:
        """Return the logarithm of the scale by which each error was divided."""
        gains, piece = self.predictor.gains, self.predictor.piece
        if gains is None:
            return np.zeros(len(piece.ticks))
        return -np.log(gains.whitening[piece.event_of, piece.outputs, piece.outputs])

    def jacobian(self, changes: Array, weights: Array) -> Array:
        """Return the errors' derivatives (samples, p), with the initial state projected out.

        `changes` (p, n + l, n + m + 1 + l) multiply [x, v, 1, miss] to give [f, d].
        """
        piece, n = self.predictor.piece, self.states.shape[1]
        signals = np.zeros((len(self.v) + 1, changes.shape[2]))
        signals[1:, : -len(self.misses.T)] = np.c_[self.states, self.v, np.ones(len(self.v))]
        signals[piece.events + 1, -len(self.misses.T) :] = self.misses
        forcing = np.tensordot(signals, changes[:, :n], (1, 2))
        direct = np.tensordot(signals[piece.events + 1], changes[:, n:], (1, 2))
        derivatives = self.predictor.run(forcing, direct)[1]
        return derivatives - self.free @ self._explaining(derivatives, weights)

    def _explaining(self, columns: Array, weights: Array | float) -> Array:
        """Return the initial states whose responses come nearest to the columns."""
        weighted = self.free.T * weights
        gram = weighted @ self.free
        # The ridge keeps a state that has died out before the first sample from blowing up.
        gram[np.diag_indices_from(gram)] += 1e-13 * np.trace(gram) + 1e-9 * np.mean(weights)
        return np.linalg.solve(gram, weighted @ columns)
