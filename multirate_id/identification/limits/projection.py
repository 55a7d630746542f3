"""The effect of a further term to first order, as a score test needs it."""

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import Terms
from multirate_id.numerics import Array

DISTINCT = 1e-4  # the share of an effect's energy that no present parameter can mimic, at least


class Projection:
    """Weighted errors and effects, less what the fit's own parameters can make of them."""

    def __init__(self, fit: ChannelFit) -> None:
        self._fit, self._root = fit, np.sqrt(fit.weights)
        self._bases = []
        for table in fit.tables:
            rows = table[:-1] / (np.linalg.norm(table[:-1], axis=1, keepdims=True) + 1e-300)
            values, vectors = np.linalg.eigh(rows @ rows.T)
            kept = values > 1e-10
            self._bases.append((vectors[:, kept] / np.sqrt(values[kept])).T @ rows)
        self.errors = self.of(fit.errors[None])[0]

    def effects(self, options: list[Terms]) -> Array:
        """Return how each of these terms would change the errors."""
        return self.of(self._fit.changes(options))

    def of(self, rows: Array) -> Array:
        """Weigh and project rows of changes to the errors. One that is all mimicked is zero."""
        parts = zip(self._fit.per_output(weighted := rows * self._root), self._bases, strict=True)
        rest = np.hstack([part - part @ basis.T @ basis for part, basis in parts])
        return rest * (np.sum(rest**2, 1) > DISTINCT * np.sum(weighted**2, 1))[:, None]
