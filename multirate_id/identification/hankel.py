"""Gram matrices of the block Hankel matrices, one per phase, over the observed rows alone."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multirate_id.errors import CyclicError
from multirate_id.identification.data import Data
from multirate_id.numerics import Array, Indices
from multirate_id.signals.pattern import Pattern

CHUNK = 4_096  # columns at a time, to bound memory
BRIDGE = 3.5  # the longest gap that is interpolated across, in periods
SPARE_COLUMNS = 1.25  # columns needed per row


@dataclass(frozen=True)
class PhaseGram:
    """H H' for the columns of H that start at one phase.

    A column holds every input of `depth` ticks, then the outputs that V_k observes in them.
    `rows` numbers those outputs as tick * l + output.
    """

    gram: Array
    rows: Indices
    columns: int


def phase_grams(
    data: Data, pattern: Pattern, *, depth: int, offsets: bool
) -> tuple[list[PhaseGram], bool]:
    """Return the M Gram matrices, and whether samples had to be interpolated onto the pattern.

    A column that lacks a sample is left out. Only where that leaves too few are the missing
    samples interpolated from their neighbours.
    """
    V, M = pattern.V, pattern.M
    rows: list[Indices] = [np.flatnonzero(V[(phase + np.arange(depth)) % M]) for phase in range(M)]
    needed = round(SPARE_COLUMNS * (depth * data.u.shape[1] + max(map(len, rows)))) + 1
    data = replace(data, spans=tuple(span for span in data.spans if span.length >= depth))
    available = sum(span.length - depth + 1 for span in data.spans) // M
    if available >= needed:
        shifts = [
            pattern.best_shift(~np.isnan(data.y[span.ticks]))
            if span.start or pattern.mismatch
            else 0
            for span in data.spans
        ]
        grams = _accumulate(data, shifts, rows, depth, offsets)
        if min(phase.columns for phase in grams) >= max(needed, available // 4):
            return grams, False
        grams = _accumulate(_bridged(data, pattern), shifts, rows, depth, offsets)
        available = min(phase.columns for phase in grams)
        if available >= needed:
            return grams, True
    raise CyclicError(
        f"Too few columns per phase: with M = {M} the data gives {available}, and {needed} are "
        "needed. Record for longer, shorten 'horizon', or choose a control rate with a smaller M."
    )


def _accumulate(
    data: Data, shifts: list[int], rows: list[Indices], depth: int, offsets: bool
) -> list[PhaseGram]:
    M, m, l = len(rows), data.u.shape[1], data.y.shape[1]
    windows = [
        (
            sliding_window_view(data.u[span.ticks].ravel(), depth * m)[::m],
            sliding_window_view(data.y[span.ticks].ravel(), depth * l)[::l],
        )
        for span in data.spans
    ]
    grams = []
    for phase, observed in enumerate(rows):
        size = depth * m + len(observed)
        gram, total, count = np.zeros((size, size)), np.zeros(size), 0
        for (u, y), shift in zip(windows, shifts, strict=True):
            for first in range((phase - shift) % M, len(u), CHUNK * M):
                starts = slice(first, first + CHUNK * M, M)
                outputs = y[starts][:, observed]
                columns = np.hstack([u[starts], outputs])
                if np.isnan(outputs).any():
                    columns = columns[~np.isnan(outputs).any(axis=1)]
                gram += columns.T @ columns
                total += np.ones(len(columns)) @ columns
                count += len(columns)
        if offsets and count:
            # Centring each row removes any offset exactly; centring the signals would not.
            gram -= np.outer(total, total / count)
        grams.append(PhaseGram(gram, observed, count))
    return grams


def _bridged(data: Data, pattern: Pattern) -> Data:
    y = data.y.copy()
    for span in data.spans:
        for column, period in zip(y[span.ticks].T, pattern.periods, strict=True):
            seen = np.flatnonzero(~np.isnan(column))
            if len(seen) > 1:
                ticks, gaps = np.arange(seen[0], seen[-1]), np.diff(seen)
                ticks = ticks[np.repeat(gaps <= BRIDGE * period, gaps)]
                column[ticks] = np.interp(ticks, seen, column[seen])
    return replace(data, y=y)
