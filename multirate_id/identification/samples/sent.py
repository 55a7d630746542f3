"""The commands as they were sent, and what given limits make of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from multirate_id.model.actuators import Actuators, Limits
from multirate_id.numerics import Array, Indices, Mask, observed

STILL = 0.2  # of an output's RMS; a robot whose first samples are all smaller starts from rest


@dataclass(frozen=True)
class Sent:
    """The commands u (N, m) in the user's units, behind any limits that they share.

    Data has (limited u) × `factors` - `centre`, averaged over the `windows`.
    """

    names: tuple[str, ...]
    u: Array
    dt: float
    factors: Array  # (N, m): the scheduling signals, over the data's scale
    centre: Array
    origins: Indices  # the first tick of each segment
    from_rest: Mask  # per segment; the others start with their first command reached
    sizes: Array  # of the largest command that was sent
    windows: Array  # in ticks

    @classmethod
    def of(cls, actuators: Actuators, u: Array, y: Array, dt: float, origins: Indices) -> Sent:
        """Prepare segments that lie end to end. Gains follow the measured signals."""
        parts = np.split(y, origins[1:])
        size = np.array([np.sqrt(np.mean(c**2)) if len(c) else 0.0 for c in observed(y)])
        firsts = [[c[0] if len(c) else 0.0 for c in observed(part)] for part in parts]
        measured = np.concatenate([filled(part) for part in parts]) if actuators.schedules else y
        factors, from_rest = actuators.factors(u, measured), (np.abs(firsts) <= STILL * size).all(1)
        centre, sizes = np.zeros(u.shape[1]), np.abs(u).max(axis=0)
        windows = np.array(actuators.windows or centre) / dt
        sent = cls(actuators.inputs, u, dt, factors, centre, origins, from_rest, sizes, windows)
        return sent.within_shared(actuators)

    def within_shared(self, actuators: Actuators) -> Sent:
        """Return the commands behind these shared limits."""
        if not actuators.shared:
            return self
        segments = zip(np.split(self.u, self.origins[1:]), self.from_rest, strict=True)
        parts = [actuators.within_shared(u, self.dt, from_rest=rest) for u, rest in segments]
        return replace(self, u=np.concatenate(parts))

    def scaled(self, inputs: Mask, centre: Array, scale: Array) -> Sent:
        """Keep the marked inputs, for data in other units."""
        names = tuple(name for name, kept in zip(self.names, inputs, strict=True) if kept)
        return replace(
            self,
            names=names,
            u=self.u[:, inputs],
            factors=self.factors[:, inputs] / scale,
            centre=centre / scale,
            sizes=self.sizes[inputs],
            windows=self.windows[inputs],
        )

    def only(self, ticks: Indices) -> Sent:
        """Keep these ticks. After each gap among them, the first command counts as reached."""
        begins = (np.diff(ticks, prepend=-2) != 1) | np.isin(ticks, self.origins)
        return replace(
            self,
            u=np.asfortranarray(self.u[ticks]),
            factors=np.asfortranarray(self.factors[ticks]),
            origins=np.flatnonzero(begins),
            from_rest=np.isin(ticks[begins], self.origins[self.from_rest]),
        )

    def column(self, input: int, limits: Limits) -> Array:
        """Return one command behind these limits."""
        parts = np.split(self.u[:, input], self.origins[1:])
        ramps = [
            limits.ramped(u, self.dt, limits.target(np.zeros(1) if rest else u[:1])[0])
            for u, rest in zip(parts, self.from_rest, strict=True)
        ]
        dragging = self.u[:, self.names.index(limits.drag_from) if limits.drag_from else input]
        left = limits.effect(self.u[:, input], np.concatenate(ramps), dragging)
        acting = left * self.factors[:, input] - self.centre[input]
        if (window := self.windows[input]) <= 1:
            return acting
        return np.concatenate(
            [_centred_mean(u, window) for u in np.split(acting, self.origins[1:])]
        )

    def behind(self, limits: Sequence[Limits]) -> Array:
        """Return all commands (N, m) behind their limits."""
        return np.column_stack([self.column(j, each) for j, each in enumerate(limits)])


def _centred_mean(u: Array, window: float) -> Array:
    """Return the mean over so many ticks. The outermost two count in part."""
    reach = int(window / 2 + 0.5)
    weights = (window / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1))).clip(0, 1)
    return ndimage.correlate1d(u, weights / weights.sum(), mode="nearest")


def filled(y: Array) -> Array:
    """Join each output's samples by straight lines."""
    ticks, filled = np.arange(len(y)), np.zeros(y.shape)
    for i, seen in enumerate(~np.isnan(y.T)):
        if seen.any():
            filled[:, i] = np.interp(ticks, ticks[seen], y[seen, i])
    return filled
