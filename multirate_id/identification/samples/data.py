"""The samples that identification works on, checked and cut into spans."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from multirate_id.identification.samples.rest import begin_at_rest
from multirate_id.identification.samples.sent import Sent
from multirate_id.model.actuators import Actuators
from multirate_id.numerics import Array, Mask, observed, runs

HUGE = 1e100  # a larger value counts as infinite, since its square would overflow
EXPLAINED = 0.3  # the share of a spike's height that a model may miss
LONGEST_PIECE = 12_000  # ticks; a predictor keeps a matrix for each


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

    `rest` is the output offset of a plant that gives 0 for the command 0, in these units. `spikes`
    is like y, and has the samples that were set aside as beyond the whole range of the others.
    `sent` has the commands before any limits, where u is behind them. `resting` has the origins of
    the segments that begin at rest: their state is known, and their earlier commands were 0.
    """

    u: Array
    y: Array
    dt: float
    spans: tuple[Span, ...]
    rest: Array | None = None
    spikes: Array | None = None
    sent: Sent | None = None
    resting: frozenset[int] = frozenset()

    @property
    def ticks(self) -> int:
        """The number of ticks in use."""
        return sum(span.length for span in self.spans)

    @property
    def longest(self) -> int:
        """The length of the longest span."""
        return max((span.length for span in self.spans), default=0)

    @cached_property
    def command_innovations(self) -> Array:
        """The commands' `innovations`, capped so that a few large steps do not drown the rest."""
        news = np.column_stack([innovations(column) for column in self.u.T])
        cap = np.maximum(np.quantile(np.abs(news), 0.98, axis=0), 0.1 * news.std(axis=0))
        return news.clip(-cap, cap) * self.in_use()[:, None]

    def seen(self) -> Mask:
        """Mark the samples in use, (N, l)."""
        return ~np.isnan(self.y) & self.in_use()[:, None]

    def in_use(self) -> Mask:
        """Mark the ticks in use."""
        mask = np.zeros(len(self.u), dtype=bool)
        for span in self.spans:
            mask[span.ticks] = True
        return mask

    def from_rest(self, span: Span) -> bool:
        """Tell whether a span's initial state is known."""
        return span.start in self.resting

    def with_rests(self) -> Data:
        """Find the segments that begin at rest. Each must still be one whole span."""
        us, ys = ([signal[span.ticks] for span in self.spans] for signal in (self.u, self.y))
        found = zip(self.spans, begin_at_rest(us, ys), strict=True)
        return replace(self, resting=frozenset(span.origin for span, rests in found if rests))

    def behind(self, actuators: Actuators) -> Data:
        """Return data as it was sent, with the commands that reach the linear dynamics."""
        origins = np.unique([0, *(span.origin for span in self.spans)])
        sent = Sent.of(actuators, self.u, self.y, self.dt, origins)
        unchanged = actuators.linear and not any(actuators.windows)
        return replace(self, u=sent.u if unchanged else sent.behind(actuators.limits), sent=sent)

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
        spans = (
            span
            if span.origin in self.resting
            else span._replace(start=max(span.start, span.origin + ticks))
            for span in self.spans
        )
        return replace(self, spans=tuple(span for span in spans if span.length > 0))

    def in_pieces(self, longest: int = LONGEST_PIECE) -> Data:
        """Cut long spans evenly, which bounds the memory of whatever works span by span."""
        spans = []
        for span in self.spans:
            edges = np.linspace(span.start, span.stop, -(-span.length // longest) + 1).astype(int)
            spans += [Span(span.origin, a, b) for a, b in zip(edges, edges[1:], strict=False)]
        return replace(self, spans=tuple(spans))

    def of_outputs(self, outputs: Sequence[int]) -> Data:
        """Keep these outputs."""
        columns = list(outputs)
        rest = None if self.rest is None else self.rest[columns]
        return replace(self, y=self.y[:, columns], rest=rest, spikes=None)

    def explained_spikes(self, modelled: Array) -> Mask:
        """Mark the spikes (N, l) that a model's outputs come near."""
        if self.spikes is None:
            return np.zeros(self.y.shape, dtype=bool)
        usual = np.array([np.median(column) if len(column) else 0 for column in observed(self.y)])
        return np.abs(self.spikes - modelled) < EXPLAINED * np.abs(self.spikes - usual)

    def with_spikes(self, mask: Mask) -> Data:
        """Take the marked spikes (N, l) back among the samples."""
        return self if self.spikes is None else replace(self, y=np.where(mask, self.spikes, self.y))

    def without_samples(self, mask: Mask) -> Data:
        """Drop the marked samples (N, l)."""
        return replace(self, y=np.where(mask, np.nan, self.y))


def innovations(series: Array, order: int = 12) -> Array:
    """Return what an autoregression cannot predict of a series."""
    if len(series) <= 4 * order or not np.ptp(series):
        return np.zeros_like(series)
    centred = series - series.mean()
    weights = autoregression(centred, order)[0]
    return np.append(np.zeros(order), np.convolve(centred, weights, "valid"))


def autoregression(series: Array, order: int) -> tuple[Array, float]:
    """Return the whitening filter (Yule-Walker), and the variance that it leaves."""
    products = np.array([series[lag:] @ series[: len(series) - lag] for lag in range(order + 1)])
    products[0] = products[0] * (1 + 1e-9) + 1e-300
    weights = np.append(1, -linalg.solve_toeplitz(products[:-1], products[1:]) if order else [])
    return weights, float(weights @ products / len(series))
