"""Repairs to one sensor's samples that need no model: wrapped angles and gross spikes."""

import numpy as np
from scipy import ndimage

from multirate_id.numerics import Array, Mask


def unwrap_angle(values: Array) -> Array | None:
    """Return the samples unwrapped if they are an angle that wraps, in radians or degrees.

    Such an angle spans one turn, and a wrap is an ordinary step once the turn is taken off.
    """
    if len(values) < 10:
        return None
    span = np.ptp(values)
    for turn in (2 * np.pi, 360.0):
        if not 0.8 * turn < span < 1.1 * turn:
            continue
        steps = np.abs(np.diff(values))
        wraps = steps > turn / 2
        if not wraps.any() or wraps.all():
            continue
        ordinary = np.quantile(steps[~wraps], 0.99)
        if ordinary < turn / 5 and np.median(np.abs(turn - steps[wraps])) <= 3 * ordinary:
            return np.unwrap(values, period=turn)
    return None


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


def clean(values: Array) -> tuple[Array, Mask, bool]:
    """Return finite samples unwrapped, which of them are spikes, and whether they wrapped."""
    spikes = gross_spikes(values)
    unwrapped = unwrap_angle(values[~spikes])
    if unwrapped is None:
        return values, spikes, False
    values = values.copy()
    values[~spikes] = unwrapped
    return values, spikes, True
