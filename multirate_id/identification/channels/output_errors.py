"""One output's errors under a channel model, and their derivatives by finite differences."""

from collections.abc import Sequence

import numpy as np

from multirate_id.identification.channels.responses import OutputSimulator
from multirate_id.identification.channels.terms import NOISE, Kind, Terms
from multirate_id.numerics import Array, filtered

STEP = 1e-6  # of the finite differences


class OutputErrors:
    """The `errors`, with what is unknown of each span's initial state fitted.

    They are those of a simulation, then of its increments and its noise model if the terms say so.
    """

    def __init__(self, simulator: OutputSimulator, terms: Terms, weights: Array) -> None:
        self.simulator, self.terms = simulator, terms.of_outputs([simulator.output])
        errors, free = simulator.run(self.terms)
        # The ridge is of the levels, since all that increments leave of a level is rounding.
        self._ridge = 1e-13 * np.add.reduceat(np.sum(free**2, axis=0), simulator.starts) + 1e-300
        self._free = self._filtered(free, self.terms)
        self._initial = self._explaining(self._filtered(errors[None], self.terms), weights)[0]
        self._simulated = self._started(errors, free)
        self.errors = self._filtered(self._simulated, self.terms)

    @property
    def measured(self) -> Array:
        """The samples, or their increments if the errors are."""
        return self._filtered(self.simulator.y, self.terms.simulated)

    def jacobian(self, weights: Array) -> Array:
        """Return the derivatives (free terms, samples), with the initial states projected out."""
        rows = np.empty((len(self.terms.free), len(self.errors)))
        for row, key in zip(rows, self.terms.free, strict=True):
            # Backwards, since a dead time's whole ticks are counted upwards.
            terms = self.terms.at({key: self.terms.values[key] - STEP})
            row[:] = (
                self._filtered(self._simulated, terms) if key.kind in NOISE else self._under(terms)
            )
        return self._restarted((self.errors - rows) / STEP, weights)

    def changes(self, options: Sequence[Terms], weights: Array) -> Array:
        """Return how other terms would change the errors, (options, samples)."""
        rows = [self._under(terms.of_outputs([self.simulator.output])) for terms in options]
        return self._restarted(np.array(rows) - self.errors, weights)

    def _under(self, terms: Terms) -> Array:
        return self._filtered(self._started(*self.simulator.run(terms)), terms)

    def _started(self, errors: Array, free: Array) -> Array:
        return errors - self._responses(self._initial[None], free)[0]

    def _restarted(self, rows: Array, weights: Array) -> Array:
        return rows - self._responses(self._explaining(rows, weights), self._free)

    def _responses(self, states: Array, free: Array) -> Array:
        """Return the responses (rows, samples) to initial states (rows, n, spans)."""
        if states.shape[2] == 1:
            return states[..., 0] @ free
        return np.einsum("rns,ns->rs", np.repeat(states, self.simulator.counts, axis=2), free)

    def _explaining(self, rows: Array, weights: Array) -> Array:
        """Return the initial states (rows, n, spans) whose responses come nearest to the rows."""
        weighted, both, n = self._free * weights, np.vstack([self._free, rows]), len(self._free)
        if len(starts := self.simulator.starts) == 1:
            products = (weighted @ both.T)[None]
        else:
            products = np.add.reduceat(weighted[:, None] * both, starts, axis=2).transpose(2, 0, 1)
        grams = products[..., :n] + weights.mean() * self._ridge[:, None, None] * np.eye(n)
        return np.linalg.solve(grams, products[..., n:]).T

    def _filtered(self, rows: Array, terms: Terms) -> Array:
        for key in terms.of(Kind.STRIDE):
            rows = self.simulator.increments(int(terms.values[key]), key.signal)(rows)
        ar, ma = ([1.0, *(terms.values[key] for key in terms.of(kind))] for kind in NOISE)
        return filtered(ar, ma, rows, self.simulator.starts) if len(ar) > 1 else rows
