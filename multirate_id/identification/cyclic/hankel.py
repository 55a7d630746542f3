"""Step 1: the block Hankel matrix H of the cycled signals (4), as its Gram matrix H H'.

Columns that start at different phases have no nonzero row in common. So there is one small matrix
per phase, over the observed rows alone, and the cycled signals are never built.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multirate_id.identification.samples.data import Data
from multirate_id.numerics import Array, Indices
from multirate_id.signals.pattern import Pattern

CHUNK = 4_096  # columns at a time, to bound memory


class PhaseGram(NamedTuple):
    """H H' for the columns of H that start at one phase.

    A column holds every input of `depth` ticks, then the outputs that V_k observes in them.
    `rows` numbers those outputs as tick * l + output.
    """

    gram: Array
    rows: Indices
    columns: int


def observed_rows(pattern: Pattern, depth: int) -> list[Indices]:
    """Return `PhaseGram.rows` of each phase."""
    V, M = pattern.V, pattern.M
    return [np.flatnonzero(V[(k + np.arange(depth)) % M]) for k in range(M)]


def phase_grams(
    data: Data, pattern: Pattern, shifts: list[int], *, depth: int, offsets: bool
) -> list[PhaseGram]:
    """Return the M Gram matrices, of spans that start at the phases `shifts`.

    A column that lacks a sample is left out.
    """
    M, m, l = pattern.M, data.u.shape[1], data.y.shape[1]
    windows = [
        (
            sliding_window_view(data.u[span.ticks].ravel(), depth * m)[::m],
            sliding_window_view(data.y[span.ticks].ravel(), depth * l)[::l],
        )
        for span in data.spans
    ]
    grams = []
    for phase, observed in enumerate(observed_rows(pattern, depth)):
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
