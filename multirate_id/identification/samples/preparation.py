"""A user's data made ready for identification, and the way back to the user's units."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import DataError, ExcitationError
from multirate_id.identification.samples.data import Data
from multirate_id.identification.samples.scaling import Scaling
from multirate_id.identification.samples.structure import Structure
from multirate_id.model import Model, Polytope
from multirate_id.model.actuators import Actuators
from multirate_id.model.result import Result
from multirate_id.numerics import Array, Mask
from multirate_id.settings import IdentifySettings
from multirate_id.signals import holding
from multirate_id.signals.cleaning import clean
from multirate_id.signals.pattern import measure_pattern

FEWEST_SAMPLES = 20  # per output; the residual tests need that many
SAMPLES_PER_PARAMETER = 3  # with fewer, a fit passes through the noise
PER_INPUT = "B", "D", "input_offset", "input_delay"  # a model's fields with a column per input
Names = tuple[str, ...]


class Prepared:
    """The data as the stages take it, with its settings and names.

    `raw` is the data cleaned. `data` is also scaled, and has only the inputs that move.

    In both, the commands are behind the `actuators`.
    """

    def __init__(
        self,
        data: Data,
        settings: IdentifySettings,
        inputs: Names = (),
        outputs: Names = (),
        structure: Structure | None = None,
    ) -> None:
        self.settings, self.structure = settings, structure
        self.inputs = inputs or tuple(f"u{j}" for j in range(data.u.shape[1]))
        self.outputs = outputs or tuple(f"y{i}" for i in range(data.y.shape[1]))
        self.actuators = Actuators.ideal(self.inputs, self.outputs)
        if structure:
            self.actuators = replace(self.actuators, windows=structure.windows)
        data, self.remarks = _without_repeats(data, self.outputs)
        self.as_sent, self.spikes, self.turns = _cleaned(data)
        self.raw = self.as_sent.behind(self.actuators)
        self.flags: frozenset[str] = frozenset()  # inputs that only switch others on and off
        self.kept = np.zeros_like(self.spikes)  # samples that only looked like spikes
        self.moving = self._check_data()
        self.pattern = measure_pattern([~np.isnan(data.y[s.ticks]) for s in data.spans], settings)
        self.scaling, self.data = self._in_units(scale=True)

    @property
    def place(self) -> Array:
        """The matrix that puts the moving inputs among all."""
        return np.eye(len(self.moving))[self.moving]

    @property
    def paper_units(self) -> tuple[Scaling, Data]:
        """The paper's basis depends on the units, so it keeps the user's."""
        paper = self.settings.basis == "paper"
        return self._in_units(scale=False) if paper else (self.scaling, self.data)

    def keeping(self, spikes: Mask) -> Prepared:
        """Return the data with these spikes (N, l) taken back."""
        other = copy(self)
        other.as_sent, other.kept = self.as_sent.with_spikes(spikes), spikes
        other.spikes = self.spikes & ~spikes
        return other.behind(self.actuators)

    def behind(self, actuators: Actuators, flags: frozenset[str] = frozenset()) -> Prepared:
        """Return the data behind other actuators. `flags` have no effect of their own."""
        other, raw = copy(self), self.as_sent.behind(actuators)
        other.actuators, other.flags = actuators, self.flags | flags
        other.raw = replace(raw, u=raw.u * [name not in other.flags for name in self.inputs])
        other.moving = other._check_data()
        other.scaling, other.data = other._in_units(scale=True)
        return other

    def scaled(self, result: Result | None) -> dict[str, Model]:
        """Return a result's dynamics as a model of the scaled, moving inputs, by its structure."""
        if result is None or (model := result.dynamics).dt != self.data.dt:
            return {}
        moving = {name: getattr(model, name)[..., self.moving] for name in PER_INPUT}
        return {result.structure: self.scaling.inverse().restore([model.replace(**moving)])[0]}

    def restored(self, polytope: Polytope, scaling: Scaling) -> Polytope:
        """Return a polytope in the user's units, with no effect from inputs that never moved."""
        vertices = scaling.restore(polytope.vertices)
        if self.moving.all():
            return Polytope(vertices)
        for k, vertex in enumerate(vertices):
            fields = {name: getattr(vertex, name) @ self.place for name in PER_INPUT}
            fields["input_offset"] += self.raw.u[0] * ~self.moving
            vertices[k] = vertex.replace(**fields)
        return Polytope(vertices)

    def _in_units(self, *, scale: bool) -> tuple[Scaling, Data]:
        moving = replace(self.raw, u=np.ascontiguousarray(self.raw.u[:, self.moving]))
        scaling = Scaling.of(moving, centre=self.settings.offsets, scale=scale)
        sent = self.raw.sent and self.raw.sent.scaled(
            self.moving, scaling.u_centre, scaling.u_scale
        )
        return scaling, replace(scaling.apply(moving), sent=sent)

    def _check_data(self) -> Mask:
        """Refuse data that cannot give a model, and return which inputs move."""
        data, order = self.raw, self.settings.order
        m, l, n = len(self.inputs), len(self.outputs), 1 if order == AUTO else int(order)
        delay = 0 if self.settings.delay == AUTO else int(self.settings.delay)
        usable = data.with_history(delay).seen().sum(axis=0)
        needed = SAMPLES_PER_PARAMETER * (n * (m + l) + l * m + n * len(data.spans))
        if usable.min() < FEWEST_SAMPLES or usable.sum() < needed:
            remedy = "Record for longer"
            if n > 1:
                remedy += ", or lower 'order'"
            if delay > 0:
                remedy += ", or lower 'delay'"
            raise DataError(
                f"Too little data: {self.outputs[usable.argmin()]} has {usable.min()} usable "
                f"samples. Order {n} needs {FEWEST_SAMPLES} of each output and {needed} in all. "
                f"{remedy}."
            )
        # A signal that varies by no more than its rounding stands still.
        moving = np.array([np.ptp(c) > 1e-9 * np.abs(c).max() for c in data.u.T])
        if not moving.any():
            raise ExcitationError(
                f"No excitation: {', '.join(self.inputs)} never {'moves' if m == 1 else 'move'}. "
                "Record while the commands change, in steps of several sizes and lengths."
            )
        for name, column in zip(self.outputs, data.y.T, strict=True):
            if np.nanmax(column) - np.nanmin(column) <= 1e-12 * np.nanmax(np.abs(column)):
                raise ExcitationError(
                    f"The output {name} never changes, so it shows no response to the excitation. "
                    "Check the sensor, or choose another field."
                )
        return moving


def _without_repeats(data: Data, outputs: Names) -> tuple[Data, list[str]]:
    """Keep only the real samples of slow sensors that are repeated, and say which those are."""
    y, remarks = data.y.copy(), []
    for name, column in zip(outputs, y.T, strict=True):
        seen = np.flatnonzero(~np.isnan(column))
        real = holding.real_samples(column[seen])
        column[seen[~real]] = np.nan
        remarks += holding.remark(name, real)
    return replace(data, y=y), remarks


def _cleaned(data: Data) -> tuple[Data, Mask, Array]:
    """Unwrap angles and drop gross spikes. Return the data, the spikes and each output's turn."""
    y = data.y.copy()
    spikes, turns = np.zeros(y.shape, dtype=bool), np.zeros(y.shape[1])
    for i, column in enumerate(y.T):
        seen = np.flatnonzero(~np.isnan(column))
        segment = np.searchsorted([span.start for span in data.spans], seen, "right")
        column[seen], spikes[seen, i], turns[i] = clean(column[seen], segment=segment)
    aside = np.where(spikes, y, np.nan if data.spikes is None else data.spikes)
    y[spikes] = np.nan
    return replace(data, y=y, spikes=aside).with_rests(), spikes, turns
