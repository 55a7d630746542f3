"""Algorithm 1 of Okajima and Ono, "Cyclic Reformulation-Based Identification and Polytopic
Uncertainty Modeling for Multirate Systems": M parameter sets and their polytope.
"""

from dataclasses import dataclass, replace

import numpy as np

from multirate_id.errors import CyclicError
from multirate_id.identification.basis import in_common_basis
from multirate_id.identification.data import Data
from multirate_id.identification.scoring import simulate_spans
from multirate_id.identification.subspace import PeriodicSystem, Subspaces
from multirate_id.model import Model, Polytope
from multirate_id.numerics import Array, Indices, fit_percent
from multirate_id.settings import IdentifySettings
from multirate_id.signals.pattern import Pattern

ORDERS_TRIED = 4  # the widest gaps in the singular values, confirmed by simulation


@dataclass(frozen=True)
class CyclicEstimate:
    """The paper's polytope, and its centroid's simulation of the data that it came from."""

    polytope: Polytope
    simulated: Array
    fit: Array


class CyclicStage:
    """The subspace step for one data set and dead time, ready to give a polytope of any order."""

    def __init__(
        self,
        data: Data,
        pattern: Pattern,
        settings: IdentifySettings,
        input_delay: Indices,
        output_delay: Indices,
    ) -> None:
        self._data = data.with_history(int(input_delay.max() + output_delay.max()))
        self._settings, self._delays = settings, (input_delay, output_delay)
        phases = (np.array(pattern.phases) - output_delay) % np.array(pattern.periods)
        self._pattern = replace(pattern, phases=tuple(phases.tolist()))
        self._subspaces = Subspaces(
            _undelayed(self._data, input_delay, output_delay),
            self._pattern,
            horizon=_horizon(data, pattern, settings),
            instruments=settings.instruments,
            offsets=settings.offsets,
        )

    def centroid(self, order: int) -> Model:
        """Return the centroid alone, unchecked and without offsets, as a starting point."""
        return self._model(self._vertices(order).mean(axis=0))

    def estimate(self, order: int | str) -> CyclicEstimate:
        """Return the polytope of this order, or of the order that the singular values suggest."""
        if isinstance(order, int):
            return self._estimate(order)
        values = self._subspaces.singular_values
        top = min(self._subspaces.largest_order, self._settings.max_order, len(values) - 1)
        gaps = values[:top] / values[1 : top + 1]
        estimates, failures = [], []
        for candidate in sorted(np.argsort(-gaps)[:ORDERS_TRIED] + 1) or [1]:
            try:
                estimates.append(self._estimate(int(candidate)))
            except CyclicError as error:
                failures.append(error)
        if not estimates:
            raise failures[0]
        errors = np.array([(100 - estimate.fit).mean() for estimate in estimates])
        return estimates[int(np.argmax(errors <= 1.05 * errors.min() + 1e-6))]

    def warnings(self, centroid: Model) -> list[str]:
        """Say where the paper's assumptions hold only in part."""
        notes, pattern = [], self._pattern
        if pattern.M == 1:
            notes.append(
                "Every output is sampled at every tick (M = 1), so the cyclic polytope is one "
                "point and says nothing of uncertainty."
            )
        if self._subspaces.interpolated:
            notes.append(
                f"The samples differ from the nearest periodic pattern at {pattern.mismatch:.0%} "
                "of their ticks, so the cyclic stage interpolated them onto it."
            )
        values, n = self._subspaces.singular_values, centroid.order
        if values[n - 1] < 1.2 * values[n] or not _observable_at_one_phase(centroid, pattern):
            notes.append(
                f"The observability assumption is in doubt: no phase shows all {n} states clearly "
                "above the noise. Lower 'order', or change a sensor's rate."
            )
        return notes

    def _estimate(self, order: int) -> CyclicEstimate:
        matrices = self._vertices(order)
        centroid = self._model(matrices.mean(axis=0))
        offset, simulated = simulate_spans(centroid, self._data, fit_offset=self._settings.offsets)
        used, rest = self._data.in_use(), self._data.rest
        if rest is not None:
            # An offset that noise could have made would only add that noise to the model.
            chance = np.abs(offset - rest) < 3.5 * _error_of_mean(self._data.y - simulated)
            simulated, offset = simulated + chance * (rest - offset), np.where(chance, rest, offset)
        fit = fit_percent(self._data.y.compress(used, axis=0), simulated.compress(used, axis=0))
        if not fit.min() > 0:
            raise CyclicError(
                f"The cyclic centroid of order {order} diverges or explains nothing: its phases "
                "disagree. Use refinement, lower "
                "'order', or record richer commands."
            )
        vertices = map(centroid.replace(output_offset=offset).with_system_matrix, matrices)
        return CyclicEstimate(Polytope(list(vertices)), simulated, fit)

    def _vertices(self, order: int) -> Array:
        system = self._subspaces.realize(order)
        system = in_common_basis(system, self._settings.basis, self._subspaces.horizon)
        return _completed(system, self._pattern)

    def _model(self, matrix: Array) -> Model:
        n = len(matrix) - self._data.y.shape[1]
        parts = matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]
        return Model(*parts, self._data.dt, None, None, *self._delays)


def _error_of_mean(errors: Array) -> Array:
    """Return each column's standard error from ten batches, which allows for coloured errors."""
    columns = (column[~np.isnan(column)] for column in errors.T)
    return np.array([np.resize(c, (10, len(c) // 10 or 1)).mean(axis=1).std() / 3 for c in columns])


def _completed(system: PeriodicSystem, pattern: Pattern) -> Array:
    """Return [[A, B], [C, D]] per phase; an unobserved row gets the mean of its observed ones."""
    seen = pattern.V[:, :, None]
    rows = np.concatenate([system.C, system.D], axis=2)
    rows = np.where(seen, rows, (rows * seen).sum(axis=0) / seen.sum(axis=0))
    return np.concatenate([np.concatenate([system.A, system.B], axis=2), rows], axis=1)


def _undelayed(data: Data, input_delay: Indices, output_delay: Indices) -> Data:
    """Shift the signals so that a model without dead time fits them."""
    if not (input_delay.any() or output_delay.any()):
        return data
    u = np.column_stack([np.roll(c, d) for c, d in zip(data.u.T, input_delay, strict=True)])
    y = np.column_stack([np.roll(c, -d) for c, d in zip(data.y.T, output_delay, strict=True)])
    spans = tuple(span._replace(stop=span.stop - int(output_delay.max())) for span in data.spans)
    return replace(data, u=u, y=y, spans=spans)


def _horizon(data: Data, pattern: Pattern, settings: IdentifySettings) -> int:
    """Return enough ticks to see the slowest output often, if the columns allow that many."""
    if isinstance(settings.horizon, int):
        return settings.horizon
    order = settings.order if isinstance(settings.order, int) else 4
    samples_per_tick = sum(1 / period for period in pattern.periods)
    rows_per_tick = (data.u.shape[1] + samples_per_tick) * (2 if settings.instruments else 1)
    affordable = int(min(data.ticks / pattern.M / 2, 400) / rows_per_tick)
    shortest = int(np.ceil((order + len(pattern.periods)) / samples_per_tick)) + 1
    return max(min(max((order + 2) * max(pattern.periods), 20), affordable), shortest)


def _observable_at_one_phase(model: Model, pattern: Pattern) -> bool:
    """Test the paper's Assumption 1: some pair (V_j C, A^M) is observable."""
    step = np.linalg.matrix_power(model.A, pattern.M)
    powers = [model.C]
    for _ in range(model.order - 1):
        powers.append(powers[-1] @ step)
    stacked = np.array(powers)
    return any(
        np.linalg.matrix_rank(stacked[:, list(seen)].reshape(-1, model.order)) == model.order
        for seen in set(map(tuple, pattern.V.tolist()))
        if any(seen)
    )
