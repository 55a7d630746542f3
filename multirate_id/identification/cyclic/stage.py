"""The paper's model on real recordings.

Around Algorithm 1 (`cyclic`), this chooses the horizon and the order, takes out dead time and
offsets, copes with samples that are off the pattern, and offers a better conditioned basis.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import CyclicError
from multirate_id.identification.cyclic import aligned, hankel, transformation
from multirate_id.identification.cyclic.subspace import Subspaces
from multirate_id.identification.cyclic.vertices import vertices
from multirate_id.identification.fitting.simulation import simulate_spans
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model, Polytope
from multirate_id.numerics import Array, Indices, fit_percent, observed
from multirate_id.settings import MAX_ORDER, IdentifySettings
from multirate_id.signals.pattern import Pattern

ORDERS_TRIED = 4  # the widest gaps in the singular values, confirmed by simulation
AS_GOOD = 1.05  # times the least error; the lowest order within it wins
CLEAR_GAP = 1.2  # the ratio of singular values below which the last state may be noise
EVIDENT_GAP = 1.5  # the same, above which it is surely not
# The novelty below which commands count as held. With instruments, care comes before speed.
HELD = {False: 0.1, True: 0.4}
REAL_OFFSET = 3.5  # standard errors; a smaller offset would only add noise to the model
BRIDGE = 3.5  # the longest gap that is interpolated across, in periods
SPARE_COLUMNS = 1.25  # per row of a Hankel matrix, so that the regression is overdetermined


class CyclicEstimate(NamedTuple):
    """The paper's polytope, and its centroid's simulation of the data that it came from."""

    polytope: Polytope
    simulated: Array
    fit: Array


class CyclicStage:
    """The subspace step for one data set and dead time, ready to give a polytope of any order."""

    def __init__(
        self, data: Data, pattern: Pattern, settings: IdentifySettings, like: Model | None = None
    ) -> None:
        """Decompose the data once, for all orders.

        The order and the dead time are the settings', or those of the model `like`.
        """
        m, l = data.u.shape[1], data.y.shape[1]
        delay = settings.delay if isinstance(settings.delay, int) else 0
        self._delays = inputs, outputs = (
            like.delays if like else (np.full(m, delay), np.zeros(l, int))
        )
        if like:
            settings = replace(settings, order=min(like.order, MAX_ORDER), structure=AUTO)
        self._settings, self._given = settings, data
        self._data = replace(data, resting=frozenset()).with_history(
            int(inputs.max() + outputs.max())
        )
        phases = (np.array(pattern.phases) - outputs) % np.array(pattern.periods)
        self._pattern = replace(pattern, phases=tuple(phases.tolist()))
        horizon = _horizon(data, pattern, settings)
        past = horizon if settings.instruments else 0
        grams, self._interpolated = self._grams(
            _undelayed(self._data, *self._delays), past + horizon
        )
        self._subspaces = Subspaces(grams, m, l, horizon=horizon, past=past)
        self._vertices = cache(self._vertex_matrices)

    @property
    def evident_order(self) -> int:
        """The number of singular values that stand clear of the noise's, which are all alike."""
        values = self._subspaces.singular_values[: self._settings.max_order + 1]
        return int(np.flatnonzero(values[:-1] > EVIDENT_GAP * values[1:]).max(initial=-1)) + 1

    def serves(self, data: Data, like: Model) -> bool:
        """Tell whether a stage on this data, like this model, would be the same as this one."""
        settings = replace(self._settings, order=min(like.order, MAX_ORDER), structure=AUTO)
        same_horizon = _horizon(data, self._pattern, settings) == self._subspaces.horizon
        return (
            data is self._given
            and same_horizon
            and all(map(np.array_equal, like.delays, self._delays))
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
        return estimates[int(np.argmax(errors <= AS_GOOD * errors.min() + 1e-6))]

    def warnings(self, centroid: Model) -> list[str]:
        """Say where the paper's assumptions hold only in part."""
        notes, pattern = [], self._pattern
        if pattern.M == 1:
            notes.append(
                "Every output is sampled at every tick (M = 1), so the cyclic polytope is one "
                "point and says nothing of uncertainty."
            )
        if self._interpolated:
            notes.append(
                f"The samples differ from the nearest periodic pattern at {pattern.mismatch:.0%} "
                "of their ticks, so the cyclic stage interpolated them onto it."
            )
        values, n = self._subspaces.singular_values, centroid.order
        if values[n - 1] < CLEAR_GAP * values[n] or not _observable_at_one_phase(centroid, pattern):
            lower = ", or lower 'order'" if n > 1 else ""
            notes.append(
                f"The observability assumption is in doubt: no phase shows all {n} states clearly "
                f"above the noise. Change a sensor's rate{lower}."
            )
        return notes

    def _estimate(self, order: int) -> CyclicEstimate:
        matrices = self._vertices(order)
        centroid = self._model(matrices.mean(axis=0))
        offset, simulated = simulate_spans(centroid, self._data, fit_offset=self._settings.offsets)
        used, rest = self._data.in_use(), self._data.rest
        if rest is not None:
            chance = np.abs(offset - rest) < REAL_OFFSET * _error_of_mean(self._data.y - simulated)
            simulated, offset = simulated + chance * (rest - offset), np.where(chance, rest, offset)
        fit = fit_percent(self._data.y.compress(used, axis=0), simulated.compress(used, axis=0))
        if not fit.min() > 0:
            lower = "lower 'order', " if order > 1 else ""
            raise CyclicError(
                f"The cyclic centroid of order {order} diverges or explains nothing: its phases "
                f"disagree. Use refinement, {lower}or record richer commands."
            )
        models = map(centroid.replace(output_offset=offset).with_system_matrix, matrices)
        return CyclicEstimate(Polytope(list(models)), simulated, fit)

    def _grams(self, data: Data, depth: int) -> tuple[list[hankel.PhaseGram], bool]:
        """Step 1. Interpolate the missing samples only if too few columns are whole, and say so."""
        pattern, offsets = self._pattern, self._settings.offsets
        rows = depth * data.u.shape[1] + max(map(len, hankel.observed_rows(pattern, depth)))
        needed = round(SPARE_COLUMNS * rows) + 1
        data = replace(data, spans=tuple(span for span in data.spans if span.length >= depth))
        available = columns = sum(span.length - depth + 1 for span in data.spans) // pattern.M
        shifts = [
            pattern.best_shift(~np.isnan(data.y[s.ticks])) if s.start or pattern.mismatch else 0
            for s in data.spans
        ]
        for interpolate in (False, True):
            if available < needed:
                break
            samples = _interpolated(data, pattern) if interpolate else data
            grams = hankel.phase_grams(samples, pattern, shifts, depth=depth, offsets=offsets)
            columns = min(phase.columns for phase in grams)
            if columns >= needed and (interpolate or columns >= available // 4):
                return grams, interpolate
        raise CyclicError(
            f"Too few columns per phase: with M = {pattern.M} the data gives {columns}, and "
            f"{needed} are needed. Record for longer, shorten 'horizon', or choose a control rate "
            "with a smaller M."
        )

    def _vertex_matrices(self, order: int) -> Array:
        """Return the M vertices' system matrices, by steps 2 to 7 of the paper's algorithm."""
        subspaces, V, paper = self._subspaces, self._pattern.V, self._settings.basis == "paper"
        held = subspaces.novelty < HELD[self._settings.instruments]
        system = subspaces.realise(order, weighted=held and not paper)
        if paper:
            T = transformation.krylov_transformation(system)
        elif held:
            T = aligned.by_observability(system, V, subspaces.horizon)
        else:
            T = aligned.by_reachability(system, subspaces.horizon)
        remedy = "no choice of G helps; use basis 'aligned'" if paper else "use refinement"
        return vertices(transformation.transformed(system, T, remedy), V)

    def _model(self, matrix: Array) -> Model:
        n = len(matrix) - self._data.y.shape[1]
        parts = matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]
        return Model(*parts, self._data.dt, None, None, *self._delays)


def _error_of_mean(errors: Array) -> Array:
    """Return each column's standard error by ten batch means, which allow for coloured errors."""
    columns = observed(errors)
    return np.array([np.resize(c, (10, len(c) // 10 or 1)).mean(axis=1).std() / 3 for c in columns])


def _interpolated(data: Data, pattern: Pattern) -> Data:
    y = data.y.copy()
    for span in data.spans:
        for column, period in zip(y[span.ticks].T, pattern.periods, strict=True):
            seen = np.flatnonzero(~np.isnan(column))
            if len(seen) > 1:
                ticks, gaps = np.arange(seen[0], seen[-1]), np.diff(seen)
                ticks = ticks[np.repeat(gaps <= BRIDGE * period, gaps)]
                column[ticks] = np.interp(ticks, seen, column[seen])
    return replace(data, y=y)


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
    """Test the paper's observability assumption: some pair (V_j C, A^M) is observable."""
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
