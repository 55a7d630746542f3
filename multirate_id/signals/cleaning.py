"""Repairs to one sensor's samples that need no model: wrapped angles and gross spikes."""

import numpy as np
from scipy import ndimage

from multirate_id.numerics import Array, Mask


def wrapping_turn(values: Array) -> float:
    """Return 2π or 360 if the samples are an angle that wraps, and otherwise 0.

    Such an angle spans one turn, and a wrap is an ordinary step once the turn is taken off.
    """
    if len(values) < 10:
        return 0.0
    span = np.ptp(values)
    for turn in (2 * np.pi, 360.0):
        if not 0.8 * turn < span < 1.1 * turn:
            continue
        steps = np.abs(np.diff(values))
        wraps = steps > turn / 2
        # A jump that the next one undoes may be a spike.
        lasting = wraps & (np.convolve(wraps, np.ones(3), "same") == 1)
        if not lasting.any():
            continue
        ordinary = np.quantile(steps[~wraps], 0.99)
        remainder = np.median(np.abs(turn - steps[wraps]))
        if ordinary < turn / 5 and remainder <= min(3 * ordinary, turn / 5):
            return turn
    return 0.0


def local_median(values: Array) -> Array:
    """Return the median of each sample and its four neighbours, which two spikes cannot move."""
    return ndimage.median_filter(values, size=5, mode="mirror")


def gross_spikes(values: Array) -> Mask:
    """Mark lone samples that leave their neighbours by more than the signal's whole range."""
    if len(values) < 10:
        return np.zeros(len(values), dtype=bool)
    ordered = np.sort(values)
    low, high = ordered[len(values) // 20], ordered[-1 - len(values) // 20]
    if ordered[-1] - ordered[0] <= 3 * (high - low):
        return np.zeros(len(values), dtype=bool)
    smooth = local_median(values)
    distance = np.abs(values - smooth)
    limit = max(1.5 * np.ptp(smooth), 4 * np.quantile(distance, 0.9))
    # Where nothing else moves, the lone samples are the signal.
    return distance > (limit or np.inf)


def clean(values: Array, turn: float = 0.0) -> tuple[Array, Mask, float]:
    """Return finite samples unwrapped, which of them are spikes, and the turn at which they wrap.

    `turn` is for a signal that is known to be an angle.
    """
    spikes = gross_spikes(values)
    turn = turn or wrapping_turn(values[~spikes])
    if turn:
        values = values.copy()
        values[~spikes] = np.unwrap(values[~spikes], period=turn)
    return values, spikes, turn
