"""An integrating output is judged by its increments, since its level sums every past error."""

import math
from collections.abc import Sequence

import numpy as np

from multirate_id.numerics import Array, Indices

CLEAR = 30.0  # times the sensor's noise; the size of increments that show a model's errors
FEWEST = 8  # increments that the longest span must hold end to end


class Increments:
    """Takes differences `stride` samples apart, `order` times, of spans that lie end to end."""

    def __init__(self, counts: Sequence[int] | Indices, stride: int, order: int) -> None:
        firsts = np.repeat(np.cumsum(counts) - counts, counts)
        self._earlier, self._order = np.maximum(np.arange(len(firsts)) - stride, firsts), order

    def __call__(self, rows: Array) -> Array:
        """Return the increments along the last axis, which may end early."""
        for _ in range(self._order):
            rows = rows - rows.take(self._earlier[: rows.shape[-1]], axis=-1)
        return rows


def white_noise(parts: Sequence[Array], order: int = 2) -> float:
    """Return a sensor's noise, from differences of an order in which its signal has vanished."""
    steps = np.concatenate([np.diff(part, order) for part in parts])
    # The mean size, unlike the RMS, is hardly moved by the signal's few jumps.
    spread = math.sqrt(math.pi / 2) * np.abs(steps).sum() / max(len(steps), 1)
    return float(spread / math.sqrt(math.comb(2 * order, order)))


def clear_stride(parts: Sequence[Array], order: int) -> int:
    """Return the fewest samples over which a sensor's increments stand clear of its noise."""
    noise = white_noise(parts, order + 2) * math.sqrt(math.comb(2 * order, order))
    counts, samples, stride = [len(part) for part in parts], np.concatenate(parts), 1
    while 2 * stride * order * FEWEST <= max(counts):
        if Increments(counts, stride, order)(samples).std() >= CLEAR * noise:
            break
        stride *= 2
    return stride
