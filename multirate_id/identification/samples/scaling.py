"""The change of units that gives every signal unit spread, so that all weigh alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from multirate_id.identification.samples.data import Data
from multirate_id.model import Model, Noise
from multirate_id.numerics import Array, observed


@dataclass(frozen=True)
class Scaling:
    """A signal in scaled units is (signal - centre) / scale."""

    u_centre: Array
    u_scale: Array
    y_centre: Array
    y_scale: Array

    @classmethod
    def of(cls, data: Data, *, centre: bool, scale: bool = True) -> Scaling:
        """Centre on the mean, but on the command 0 where that was in range: there a robot rests."""
        u, y = np.ascontiguousarray(data.u.T), observed(data.y)
        away_from_rest = (u.min(axis=1) > 0) | (u.max(axis=1) < 0)
        return cls(
            u.mean(axis=1) * away_from_rest * centre,
            u.std(axis=1) if scale else np.ones(len(u)),
            np.array([column.mean() * centre for column in y]),
            np.array([column.std() if scale else 1.0 for column in y]),
        )

    def apply(self, data: Data) -> Data:
        u, y = (data.u - self.u_centre) / self.u_scale, (data.y - self.y_centre) / self.y_scale
        rest = None if self.u_centre.any() else -self.y_centre / self.y_scale
        spikes = None if data.spikes is None else (data.spikes - self.y_centre) / self.y_scale
        resting = frozenset() if rest is None else data.resting
        return replace(data, u=u, y=y, rest=rest, spikes=spikes, resting=resting)

    def inverse(self) -> Scaling:
        u, y = self.u_scale, self.y_scale
        return Scaling(-self.u_centre / u, 1 / u, -self.y_centre / y, 1 / y)

    def restore(self, models: Sequence[Model]) -> list[Model]:
        """Return models of the scaled data, which share size and offsets, in the user's units."""
        states = np.ones(models[0].order)
        factors = np.append(states, self.y_scale)[:, None] / np.append(states, self.u_scale)
        shared = models[0].replace(
            input_offset=self.u_centre + self.u_scale * models[0].input_offset,
            output_offset=self.y_centre + self.y_scale * models[0].output_offset,
        )
        return [shared.with_system_matrix(model.system_matrix * factors) for model in models]

    def restore_noise(self, noise: Noise) -> Noise:
        return Noise(noise.process, noise.measurement * np.outer(self.y_scale, self.y_scale))
