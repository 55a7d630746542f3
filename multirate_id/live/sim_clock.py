"""Simulation time for messages whose arrival is known in wall time."""

from bisect import bisect_right
from itertools import pairwise
from statistics import median

LONGEST_STEP, MISSED = 0.5, 3  # a pause is longer than so many wall seconds, and usual steps
RECENT = 7  # readings that show the usual step
READINGS = 5_000  # kept at least; they must outlast a stall of the executor


class SimClock:
    """Interpolates between readings of /clock.

    The node's own clock would give the time of the callback, which is late when the executor is
    busy, and only as fine as /clock.
    """

    def __init__(self) -> None:
        self._walls: list[float] = []
        self._times: list[float] = []

    @property
    def now(self) -> float:
        """The last reading, or 0."""
        return self._times[-1] if self._times else 0.0

    @property
    def longest_step(self) -> float:
        """The wall time between two readings beyond which the simulation is paused, not slow."""
        steps = [later - earlier for earlier, later in pairwise(self._walls[-RECENT:])]
        return max(LONGEST_STEP, MISSED * median(steps or [0.0]))

    def note(self, wall: float, time: float) -> None:
        """Add a reading."""
        if len(self._walls) > 2 * READINGS:
            del self._walls[:READINGS], self._times[:READINGS]
        self._walls.append(wall)
        self._times.append(time)

    def at(self, wall: float, wall_now: float) -> float | None:
        """Return the simulation's time at `wall`, or None while the next reading is awaited."""
        after = bisect_right(self._walls, wall)
        if not after:
            return 0.0
        start, time = self._walls[after - 1], self._times[after - 1]
        if after == len(self._walls):
            return None if self._is_short(wall_now - wall) else time
        step, rise = self._walls[after] - start, self._times[after] - time
        return time + rise * (wall - start) / step if self._is_short(step) and rise > 0 else time

    def _is_short(self, step: float) -> bool:
        return step >= 0 and (step < LONGEST_STEP or step < self.longest_step)
