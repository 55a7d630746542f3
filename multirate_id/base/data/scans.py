"""A 2D lidar's scans, thinned to points on the walls as they arrive."""

from __future__ import annotations

import io
import math
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from multirate_id.base.data.motion import Places
from multirate_id.errors import RecordingError
from multirate_id.files import write_atomically
from multirate_id.numerics import Array, Indices
from multirate_id.signals.names import header_stamp

SHORTEST_PERIOD = 0.075  # seconds; scans in between add little
SPACING = 0.06  # metres; nearer returns are averaged, or their noise would hide a wall's direction
MOST_POINTS = 400  # per turn
EDGE = 0.15  # metres; a larger step in range is another object


@dataclass(frozen=True)
class Scans:
    """The points of all scans end to end, in the lidar's frame."""

    received: Array
    stamps: Array
    sweeps: Array  # seconds from the first beam to the last, as each message states it
    turns: Array  # the share of a whole turn that each covers
    counts: Indices  # of each one's points
    points: Places
    phases: Array  # each point's place in its sweep, from -0.5 to 0.5

    @classmethod
    def joined(cls, parts: list[Scans]) -> Scans:
        """Return one after the other."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def firsts(self) -> Indices:
        """The place of each scan's first point."""
        return np.cumsum(self.counts) - self.counts

    @property
    def owners(self) -> Indices:
        """The scan of each point."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def only(self, chosen: Indices) -> Scans:
        """Return these scans, in this order."""
        if np.array_equal(chosen, np.arange(len(self.counts))):
            return self  # an hour's points are too many to copy for nothing
        counts = self.counts[chosen]
        before = np.cumsum(counts) - counts
        points = np.repeat(self.firsts[chosen] - before, counts) + np.arange(counts.sum())
        return Scans(
            self.received[chosen],
            self.stamps[chosen],
            self.sweeps[chosen],
            self.turns[chosen],
            counts,
            self.points[points],
            self.phases[points],
        )

    def save(self, path: Path, **more: Array) -> None:
        """Write them with further arrays, in NumPy's format."""
        arrays: dict[str, Any] = vars(self) | more
        content = io.BytesIO()
        np.savez_compressed(content, **arrays)
        write_atomically(path, content.getvalue())

    @classmethod
    def load(cls, path: Path) -> tuple[Scans, dict[str, Array]]:
        """Read what `save` wrote."""
        try:
            with np.load(path) as file:
                arrays = dict(file)
            return cls(*(arrays.pop(each.name) for each in fields(cls))), arrays
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise RecordingError(
                f"Cannot read the scans in {path}: {error}. Copy it again, or remove it."
            ) from None


class ScanBuffer:
    """Collects sensor_msgs/LaserScan, from rclpy or from a bag."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, float, float, float, int]] = []
        self._points = [np.zeros(0, np.complex64)]
        self._phases = [np.zeros(0, np.float32)]
        self._last_time, self._last_stamp = -math.inf, math.nan

    def add(self, message: Any, received: float) -> None:
        """Keep a scan, unless it comes too soon after the last."""
        stamp, beams = header_stamp(message), len(message.ranges)
        elapsed = received - self._last_time
        if stamp > self._last_stamp:
            elapsed = stamp - self._last_stamp
        if elapsed < SHORTEST_PERIOD or beams < 2:
            return
        self._last_time, self._last_stamp = received, stamp
        points, phases = thinned(message)
        sweep = abs(message.time_increment) * (beams - 1)
        turn = abs(message.angle_increment) * (beams - 1) / math.tau
        self._rows.append((received, stamp, sweep if sweep < 1 else 0.0, turn, len(points)))
        self._points.append(points.astype(np.complex64))
        self._phases.append(phases.astype(np.float32))

    def clear(self) -> None:
        """Forget all that were kept."""
        del self._rows[:], self._points[1:], self._phases[1:]

    def scans(self) -> Scans:
        """Return all that were kept."""
        received, stamps, sweeps, turns, counts = np.reshape(self._rows, (-1, 5)).T
        points, phases = np.concatenate(self._points), np.concatenate(self._phases)
        return Scans(received, stamps, sweeps, turns, counts.astype(int), points, phases)


def thinned(message: Any) -> tuple[Places, Array]:
    """Return a scan's points, averaged along each object, and their places in the sweep."""
    ranges, step = np.asarray(message.ranges, dtype=float), float(message.angle_increment)
    with np.errstate(invalid="ignore"):
        valid = (ranges > max(message.range_min, 0)) & (ranges < 0.999 * message.range_max)
    beams = np.flatnonzero(valid)
    if not len(beams) or not math.isfinite(step + message.angle_min):
        return np.zeros(0, dtype=complex), np.zeros(0)
    seen, apart = ranges[beams], np.diff(beams, prepend=beams[0]) * abs(step)
    cells = np.cumsum(apart * np.minimum(seen / SPACING, MOST_POINTS / math.tau)).astype(int)
    is_new = (np.diff(cells, prepend=-1) > 0) | (np.abs(np.diff(seen, prepend=0)) > EDGE)
    firsts = np.flatnonzero(is_new)
    counts = np.diff(firsts, append=len(beams))
    points = np.add.reduceat(seen * np.exp(1j * (message.angle_min + step * beams)), firsts)
    mean_beams = np.add.reduceat(beams, firsts) / counts
    return points / counts, mean_beams / (len(ranges) - 1) - 0.5
