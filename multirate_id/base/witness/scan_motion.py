"""A lidar's own motion, from its scans alone. So no fault of another sensor can mislead it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from multirate_id.base.data.motion import Moves, Path, Places, gaps
from multirate_id.base.data.scans import Scans
from multirate_id.base.witness.matching import Matches, match, rough_turns
from multirate_id.numerics import Array, Indices
from multirate_id.signals.pattern import typical_interval

FROM_AFAR, FROM_NEAR = (0.3, 0.2, 0.1, 0.05, 0.03), (0.08, 0.04, 0.02, 0.02)  # tolerances, in m
LONGEST_MOVE = 1.0  # seconds, and metres
TELLING_PAIRS = 30  # on which the sweep's direction is judged
CLEARLY_BETTER = 0.97  # the misfit under another direction, over that under the stated one
FEWEST_SCANS, FEWEST_MATCHED = 20, 0.5  # the latter is a share


class ScanMotion(NamedTuple):
    """The `path` chains successive scans. The `moves` span many, and so are more exact."""

    path: Path
    moves: Moves
    scans: Scans  # each as if it had been taken in an instant, at the middle of its sweep
    noise: float  # metres from a wall


def scan_motion(scans: Scans, times: Array) -> ScanMotion | None:
    """Return the lidar's motion, or None if most of its scans do not match."""
    if len(times) < FEWEST_SCANS:
        return None
    steps = _first_steps(scans, times)
    if steps.valid.mean() < FEWEST_MATCHED:
        return None
    path = _chained(times, steps)
    sweeps = _sweeps(scans, path)
    start = steps.shifts, steps.turns
    steps = match(undistorted(scans, path, sweeps), _successive(times), start, FROM_NEAR[1:])
    path = _chained(times, steps)
    straight = undistorted(scans, path, sweeps)
    pairs = _distant_pairs(path)
    if steps.valid.mean() < FEWEST_MATCHED or not len(pairs[0]):
        return None
    found = match(straight, pairs, _along(path, pairs), FROM_NEAR)
    parts = times[pairs[0]], times[pairs[1]], found.shifts, found.turns, found.directions
    moves = Moves(*(each[found.valid] for each in parts))
    return ScanMotion(path, moves, straight, float(np.median(steps.misfits[steps.valid])))


def undistorted(scans: Scans, path: Path, sweeps: Array, chosen: Indices | None = None) -> Scans:
    """Move each point to where it would have been seen in the middle of its sweep."""
    steps, ahead = np.diff(path.times), np.exp(-1j * path.headings)
    trusted = np.where(path.broken, 0.0, 1.0)

    def at_scans(changes: Places | Array) -> Places:
        """Return the mean rate of the trusted steps on either side of each scan."""
        sides = np.convolve(trusted * changes / steps, [1, 1])
        return sides / np.convolve(trusted, [1, 1]).clip(1)

    speeds, rates = at_scans(np.diff(path.places)) * ahead, at_scans(np.diff(path.headings)).real
    if chosen is not None:
        scans = scans.only(chosen)
        sweeps, speeds, rates = sweeps[chosen], speeds[chosen], rates[chosen]
    points = np.empty_like(scans.points)
    for k, (first, count) in enumerate(zip(scans.firsts, scans.counts, strict=True)):
        own = slice(first, first + count)
        later = sweeps[k] * scans.phases[own]
        points[own] = scans.points[own] * np.exp(1j * rates[k] * later) + speeds[k] * later
    return replace(scans, points=points)


def _successive(times: Array) -> tuple[Indices, Indices]:
    return np.arange(len(times) - 1), np.arange(1, len(times))


def _first_steps(scans: Scans, times: Array) -> Matches:
    """Match from a standstill, and where that fails, from the steps around."""
    start = np.zeros(len(times) - 1, complex), rough_turns(scans)
    steps = match(scans, _successive(times), start, FROM_AFAR, stride=3)
    failed, good = np.flatnonzero(~steps.valid), np.flatnonzero(steps.valid)
    if len(failed) and len(good):
        x, y, turns = (
            np.interp(failed, good, ndimage.median_filter(each[good], 3))
            for each in (steps.shifts.real, steps.shifts.imag, steps.turns)
        )
        again = match(scans, (failed, failed + 1), (x + 1j * y, turns), FROM_AFAR)
        for whole, part in zip(steps, again, strict=True):
            whole[failed] = part
    return steps


def _chained(times: Array, steps: Matches) -> Path:
    shifts, turns = steps.shifts * steps.valid, steps.turns * steps.valid
    path = Path.of_steps(times, shifts, turns, ~steps.valid | gaps(times))
    return replace(path, slid=(steps.directions == 0).any(axis=1))


def _distant_pairs(path: Path) -> tuple[Indices, Indices]:
    """Return pairs with no broken step between them, each overlapping the next by half."""
    period = typical_interval(path.times)
    speed = np.quantile(np.abs(np.diff(path.places)), 0.9) / period
    half = max(round(LONGEST_MOVE / max(speed, 1.0) / period / 2), 1)
    first = np.arange(0, len(path.times) - 2 * half, half)
    whole = np.isfinite(path.motion["wz"].between(path.times[first], path.times[first + 2 * half]))
    return first[whole], first[whole] + 2 * half


def _along(path: Path, pairs: tuple[Indices, Indices]) -> tuple[Places, Array]:
    first, last = pairs
    shifts = (path.places[last] - path.places[first]) * np.exp(-1j * path.headings[first])
    return shifts, path.headings[last] - path.headings[first]


def _sweeps(scans: Scans, path: Path) -> Array:
    """Return each sweep's seconds, negative if it runs backwards. Drivers often misstate both.

    The truth shows in pairs of scans that were taken at different yaw rates.
    """
    stated = scans.sweeps
    if stated.any():
        options = [stated, -stated, np.zeros_like(stated)]
    else:
        spinning = scans.turns * typical_interval(path.times)
        options = [stated, -spinning, spinning]
    first, last = _distant_pairs(path)
    if not len(first):
        return stated
    rates = np.gradient(path.headings, path.times)
    telling = np.argsort(-np.abs(rates[last] - rates[first]))[:TELLING_PAIRS]
    pairs = first[telling], last[telling]
    chosen, count = np.concatenate(pairs), len(telling)
    own = np.arange(count), np.arange(count, 2 * count)
    misfits = []
    for sweeps in options:
        straight = undistorted(scans, path, sweeps, chosen)
        misfits.append(match(straight, own, _along(path, pairs), FROM_NEAR).misfits.mean())
    misfits[0] *= CLEARLY_BETTER
    return options[int(np.argmin(misfits))]
