"""Repairs to one sensor's samples that need no model: wrapping, and gross spikes."""

import numpy as np
from scipy import ndimage

from multirate_id.numerics import Array, Indices, Mask

SLOPE_SAMPLES = 3  # to each side of a jump


def wrapping_turn(values: Array, segment: Indices | None = None) -> float:
    """Return the modulus at which the samples wrap, or 0. `segment` numbers each one's stretch."""
    if len(values) < 10:
        return 0.0
    steps = np.abs(np.diff(values))
    steps = steps if segment is None else steps[np.diff(segment) == 0]
    return _angle_turn(float(np.ptp(values)), steps) or _any_turn(values)


def _any_turn(values: Array) -> float:
    """Return the value at which a signal wraps, or 0.

    A wrap, unlike a step or a reset, is a jump against a motion that goes on as before.
    """
    steps, n = np.diff(values), SLOPE_SAMPLES
    jumps = np.abs(steps) > np.ptp(values) / 2
    if not jumps.any() or jumps.mean() > 0.25:
        return 0.0
    calm = np.pad(np.where(jumps, np.nan, steps), n, constant_values=np.nan)
    sides = [calm[np.flatnonzero(jumps)[:, None] + first + np.arange(n)] for first in (0, n + 1)]
    before, after = (np.nansum(side, 1) / np.isfinite(side).sum(1).clip(1) for side in sides)
    bends = np.abs(np.diff(calm))
    resolution = np.abs(steps[steps != 0]).min()
    scatter = max(float(np.quantile(bends[np.isfinite(bends)], 0.9)), 1e-9 * float(np.ptp(values)))
    against = -np.sign(steps[jumps])
    through = np.minimum(against * before, against * after) > scatter / 2
    through &= np.abs(before - after) < np.abs(before + after) / 2
    if through.mean() < 0.3:  # the others may be a sensor that trembles at the edge
        return 0.0
    turns = np.abs(steps[jumps] - (before + after) / 2)
    turn, slack = float(np.median(turns[through])), 2 * scatter + resolution
    usual = np.array([2 * np.pi, 360, 2.0 ** round(np.log2(turn)), 10.0 ** round(np.log10(turn))])
    nearest = float(usual[np.abs(usual - turn).argmin()])
    if abs(nearest - turn) < slack:
        turn = nearest
    elif not np.any(values % 1):  # a counter
        turn = round(turn)
    alike = np.mean(np.abs(turns - turn) < 2 * slack) > 0.8
    small = np.quantile(np.abs(steps[~jumps]), 0.99) < turn / 4
    return float(turn) if alike and small and np.ptp(values) < turn + slack else 0.0


def _angle_turn(span: float, steps: Array) -> float:
    """Return 2π or 360 if samples of this range and these steps are an angle that wraps, or 0.

    Such an angle spans one turn, and a wrap is an ordinary step once the turn is taken off.
    """
    for turn in (2 * np.pi, 360.0):
        if len(steps) < 3 or not 0.8 * turn < span < 1.1 * turn:
            continue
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


def clean(
    values: Array, turn: float = 0.0, segment: Indices | None = None
) -> tuple[Array, Mask, float]:
    """Return finite samples unwrapped, which of them are spikes, and the turn at which they wrap.

    `turn` is for a signal that is known to be an angle. Between segments it may jump by any amount.
    """
    spikes = gross_spikes(values)
    turn = turn or wrapping_turn(values[~spikes], None if segment is None else segment[~spikes])
    if turn:
        values = values.copy()
        values[~spikes] = np.unwrap(values[~spikes], period=turn)
    return values, spikes, turn
