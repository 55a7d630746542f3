"""The samples that identification works on: checked, cleaned, and cut into spans."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from multirate_id.errors import DataError
from multirate_id.model import Model, Noise
from multirate_id.numerics import Array, Mask, runs
from multirate_id.settings import MAX_SIGNALS, MAX_TICKS
from multirate_id.signals.cleaning import clean


class Span(NamedTuple):
    """Ticks with one initial state. The inputs are known back to `origin`, the segment's start."""

    origin: int
    start: int
    stop: int

    @property
    def ticks(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def length(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Data:
    """Segments laid end to end: u (N, m), y (N, l) with NaN gaps, and the spans in use.

    `rest` is the output offset of a plant that gives 0 for the command 0, in these units.
    """

    u: Array
    y: Array
    dt: float
    spans: tuple[Span, ...]
    rest: Array | None = None

    @property
    def ticks(self) -> int:
        """The number of ticks in use."""
        return sum(span.length for span in self.spans)

    @property
    def longest(self) -> int:
        """The length of the longest span."""
        return max((span.length for span in self.spans), default=0)

    def seen(self) -> Mask:
        """Mark the samples in use, (N, l)."""
        return ~np.isnan(self.y) & self.in_use()[:, None]

    def in_use(self) -> Mask:
        """Mark the ticks in use."""
        mask = np.zeros(len(self.u), dtype=bool)
        for span in self.spans:
            mask[span.ticks] = True
        return mask

    def only(self, mask: Mask) -> Data:
        """Keep the marked ticks; each stretch of them gets its own initial state."""
        spans = [
            Span(span.origin, span.start + start, span.start + stop)
            for span in self.spans
            for start, stop in runs(mask[span.ticks])
        ]
        return replace(self, spans=tuple(spans))

    def with_history(self, ticks: int) -> Data:
        """Keep the ticks whose inputs are known `ticks` back, as a dead time needs."""
        spans = (span._replace(start=max(span.start, span.origin + ticks)) for span in self.spans)
        return replace(self, spans=tuple(span for span in spans if span.length > 0))

    def in_pieces(self, longest: int) -> Data:
        """Cut long spans evenly, which bounds the memory of whatever works span by span."""
        spans = []
        for span in self.spans:
            edges = np.linspace(span.start, span.stop, -(-span.length // longest) + 1).astype(int)
            spans += [Span(span.origin, a, b) for a, b in zip(edges, edges[1:], strict=False)]
        return replace(self, spans=tuple(spans))

    def without_samples(self, mask: Mask) -> Data:
        """Drop the marked samples (N, l)."""
        return replace(self, y=np.where(mask, np.nan, self.y))


def gather(u: Any, y: Any, dt: float) -> Data:
    """Check a user's arrays, or lists of arrays with one per segment, and lay them end to end."""
    if not (isinstance(dt, int | float | np.number) and 0 < dt < np.inf):
        raise DataError(f"dt is {dt!r}; give the length of a tick in seconds, above 0.")
    inputs, outputs = _segments("u", u), _segments("y", y)
    lengths = [len(part) for part in inputs]
    if lengths != [len(part) for part in outputs]:
        raise DataError(
            f"u has {lengths} rows and y has {[len(part) for part in outputs]}; give both one row "
            "per tick, with NaN in y where a sensor gave no sample."
        )
    if sum(lengths) > MAX_TICKS:
        raise DataError(f"There are {sum(lengths):,} ticks; use at most {MAX_TICKS:,}.")
    joined_u, joined_y = np.concatenate(inputs), np.concatenate(outputs)
    if not (np.abs(joined_u) < 1e100).all():
        row = int(np.flatnonzero(~(np.abs(joined_u) < 1e100).all(axis=1))[0])
        raise DataError(
            f"u is not finite at row {row}. Hold each command until the next one, or split the "
            "data there and give lists of segments."
        )
    joined_y[np.abs(joined_y) > 1e100] = np.nan
    stops = np.cumsum(lengths).tolist()
    spans = [Span(b - n, b - n, b) for n, b in zip(lengths, stops, strict=True) if n]
    return Data(joined_u, joined_y, float(dt), tuple(spans))


def _segments(name: str, value: Any) -> list[Array]:
    several = isinstance(value, list | tuple) and len(value) > 0
    try:
        several = several and (np.ndim(value[0]) == 2 or np.size(value[0]) > MAX_SIGNALS)
        parts = [np.asarray(part, dtype=float) for part in (value if several else [value])]
    except (TypeError, ValueError):
        raise DataError(f"{name} must be an array of numbers, with one row per tick.") from None
    parts = [part[:, None] if part.ndim == 1 else part for part in parts]
    for part in parts:
        if part.ndim != 2 or not 1 <= part.shape[1] <= MAX_SIGNALS:
            raise DataError(
                f"{name} has shape {part.shape}; give one row per tick and one column per signal, "
                f"1 to {MAX_SIGNALS} of them."
            )
        if part.shape[1] != parts[0].shape[1]:
            raise DataError(
                f"The segments of {name} differ in columns; give each the same signals."
            )
    return parts


def cleaned(data: Data) -> tuple[Data, Mask, Array]:
    """Unwrap angles and drop gross spikes. Return the data, the spikes and each output's turn."""
    y = data.y.copy()
    spikes, turns = np.zeros(y.shape, dtype=bool), np.zeros(y.shape[1])
    for i, column in enumerate(y.T):
        seen = np.flatnonzero(~np.isnan(column))
        column[seen], spikes[seen, i], turns[i] = clean(column[seen])
    y[spikes] = np.nan
    return replace(data, y=y), spikes, turns


@dataclass(frozen=True)
class Scaling:
    """The change of units that gives every signal unit spread, so that all weigh alike."""

    u_centre: Array
    u_scale: Array
    y_centre: Array
    y_scale: Array

    @classmethod
    def of(cls, data: Data, *, centre: bool, scale: bool = True) -> Scaling:
        """Centre on the mean, but on the command 0 where that was in range: there a robot rests."""
        y = [column[~np.isnan(column)] for column in data.y.T]
        u = np.ascontiguousarray(data.u.T)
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
        return replace(data, u=u, y=y, rest=rest)

    def inverse(self) -> Scaling:
        u, y = self.u_scale, self.y_scale
        return Scaling(-self.u_centre / u, 1 / u, -self.y_centre / y, 1 / y)

    def restore(self, model: Model) -> Model:
        """Return a model of the scaled data in the user's units."""
        return self.restore_all([model])[0]

    def restore_all(self, models: Sequence[Model]) -> list[Model]:
        """Do so for models of one size that share their offsets."""
        states = np.ones(models[0].order)
        factors = np.append(states, self.y_scale)[:, None] / np.append(states, self.u_scale)
        shared = models[0].replace(
            input_offset=self.u_centre + self.u_scale * models[0].input_offset,
            output_offset=self.y_centre + self.y_scale * models[0].output_offset,
        )
        return [shared.with_system_matrix(model.system_matrix * factors) for model in models]

    def restore_noise(self, noise: Noise) -> Noise:
        return Noise(noise.process, noise.measurement * np.outer(self.y_scale, self.y_scale))
