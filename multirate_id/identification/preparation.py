"""A user's data made ready for identification, and the way back to the user's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import DataError, ExcitationError
from multirate_id.identification.data import Data, Scaling, cleaned
from multirate_id.identification.selection import SAMPLES_PER_PARAMETER
from multirate_id.model import Model, Polytope
from multirate_id.numerics import Mask
from multirate_id.settings import IdentifySettings
from multirate_id.signals.pattern import measure_pattern

FEWEST_SAMPLES = 20  # per output


class Prepared:
    """`raw` is the data cleaned. `data` is also scaled, and has only the inputs that move."""

    def __init__(
        self, data: Data, settings: IdentifySettings, inputs: Sequence[str], outputs: Sequence[str]
    ) -> None:
        self._settings = settings
        self.inputs = tuple(inputs or (f"u{j}" for j in range(data.u.shape[1])))
        self.outputs = tuple(outputs or (f"y{i}" for i in range(data.y.shape[1])))
        self.raw, self.spikes, self.turns = cleaned(data)
        self.moving = self._check_data()
        self.place = np.eye(len(self.moving))[self.moving]  # moving inputs among all
        self.pattern = measure_pattern([~np.isnan(data.y[s.ticks]) for s in data.spans], settings)
        self.scaling, self.data = self._in_units(scale=True)

    def paper_units(self) -> tuple[Scaling, Data]:
        """The paper's basis depends on the units, so it keeps the user's."""
        if self._settings.basis != "paper":
            return self.scaling, self.data
        return self._in_units(scale=False)

    def scaled(self, model: Model | None) -> Model | None:
        """Return a model in the user's units as one of the scaled, moving inputs."""
        if model is None or model.dt != self.data.dt:
            return None
        keep = self.moving
        model = model.replace(
            B=model.B[:, keep],
            D=model.D[:, keep],
            input_offset=model.input_offset[keep],
            input_delay=model.input_delay[keep],
        )
        return self.scaling.inverse().restore(model)

    def restored(self, polytope: Polytope, scaling: Scaling) -> Polytope:
        """Return a polytope in the user's units, with no effect from inputs that never moved."""
        vertices = scaling.restore_all(polytope.vertices)
        if not self.moving.all():
            vertices = [
                v.replace(
                    B=v.B @ self.place,
                    D=v.D @ self.place,
                    input_offset=v.input_offset @ self.place + self.raw.u[0] * ~self.moving,
                    input_delay=v.input_delay @ self.place,
                )
                for v in vertices
            ]
        return Polytope(vertices)

    def _in_units(self, *, scale: bool) -> tuple[Scaling, Data]:
        moving = replace(self.raw, u=np.ascontiguousarray(self.raw.u[:, self.moving]))
        scaling = Scaling.of(moving, centre=self._settings.offsets, scale=scale)
        return scaling, scaling.apply(moving)

    def _check_data(self) -> Mask:
        """Refuse data that cannot give a model, and return which inputs move."""
        data, order = self.raw, self._settings.order
        counts = np.array([np.count_nonzero(~np.isnan(column)) for column in data.y.T])
        (m, l), n = (data.u.shape[1], len(counts)), 1 if order == AUTO else int(order)
        delay = 0 if self._settings.delay == AUTO else int(self._settings.delay)
        usable = data.with_history(delay).seen().sum(axis=0) if delay else counts
        needed = SAMPLES_PER_PARAMETER * (n * (m + l) + l * m + n * len(data.spans))
        if usable.min() < FEWEST_SAMPLES or usable.sum() < needed:
            raise DataError(
                f"Too little data: {self.outputs[usable.argmin()]} has {usable.min()} usable "
                f"samples. Order {n} needs {FEWEST_SAMPLES} of each output and {needed} in all. "
                "Record for longer, or lower 'order' or 'delay'."
            )
        moving = np.array([np.ptp(c) > 1e-9 * np.abs(c).max() for c in data.u.T])
        if not moving.any():
            raise ExcitationError(
                f"No excitation: {', '.join(self.inputs)} never move{'s' * (m == 1)}. "
                "Record while the commands change, in steps of several sizes and lengths."
            )
        for name, column in zip(self.outputs, data.y.T, strict=True):
            if np.nanmax(column) - np.nanmin(column) <= 1e-12 * np.nanmax(np.abs(column)):
                raise ExcitationError(
                    f"The output {name} never changes, so it shows no response to the excitation. "
                    "Check the sensor, or choose another field."
                )
        return moving
