"""How far a path drifts from a witness's."""

import math
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.motion import Path
from multirate_id.numerics import Array, Indices, Mask

DISTANCE, TURN = 2.0, math.tau  # the travel over which drift is measured


class Drift(NamedTuple):
    """RMS errors: metres after driving DISTANCE, and radians after a TURN. NaN without any."""

    distance: float
    turn: float


def drift(path: Path, truth: Path, late: float = 0.0) -> Drift:
    """Compare a path with a witness's, which arrives so many seconds `late`."""
    times = truth.times - late
    known = (path.times[0] <= times) & (times <= path.times[-1])
    places = np.interp(times, path.times, path.places)
    headings = np.interp(times, path.times, path.headings)
    # The own path's travel has no noise of the witness in it.
    first, last = _stretches(np.abs(np.diff(places)), DISTANCE, truth, known)
    moved = (places[last] - places[first]) * np.exp(-1j * headings[first])
    truly = (truth.places[last] - truth.places[first]) * np.exp(-1j * truth.headings[first])
    first, last = _stretches(np.abs(np.diff(truth.headings)), TURN, truth, known)
    turned = (headings - truth.headings)[last] - (headings - truth.headings)[first]
    return Drift(_rms(np.abs(moved - truly)), _rms(turned))


def _stretches(steps: Array, length: float, truth: Path, known: Mask) -> tuple[Indices, Indices]:
    """Return the ends of each stretch of this length that the witness saw whole."""
    total, breaks = (np.append(0, np.cumsum(each)) for each in (steps, truth.broken))
    first = np.unique(
        np.searchsorted(total, np.arange(0, total[-1] - length, length / 20), "right")
    )
    last = np.searchsorted(total, total[first] + length).clip(max=len(total) - 1)
    whole = known[first] & known[last] & (breaks[first] == breaks[last])
    return first[whole], last[whole]


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else math.nan
