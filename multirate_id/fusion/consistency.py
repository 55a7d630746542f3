"""The summed test: whether the sensors of an axis have counted the same, and if not, who is wrong.

The difference of two sums is a parity relation (Chow and Willsky, "Analytical Redundancy and the
Design of Robust Failure Detection Systems"). Short sums show large faults, and long ones small.
"""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

from multirate_id.fusion.gaussian import Gaussian
from multirate_id.fusion.rates import LARGEST_BIAS, LONGEST_SUM, RateChannel, Track
from multirate_id.sensors.samples import GATE

WINDOWS = 0.25, 1.0, 4.0, LONGEST_SUM  # seconds
SETTLES_IN = 0.45  # seconds after its first sample, by when a sensor knows whether it stands
LEAST = 0.003  # m or rad; the deviation of any sum, for an encoder's steps and a body's sway
SHOWS_MOTION = 0.1  # m or rad
PROVES_IN = 0.9  # seconds, at least; two sensors may be far apart in time
SAME_MOTION = 3.0  # the factor within which a new sensor must show it too
LASTING = 2.0  # seconds of conflict that are no passing slip
GRIPS = 0.07  # the slip below which wheels are not expected to err for so long
LEAST_SLIP, MOST_SLIP, ROUGHER = 0.01, 0.5, 1.25  # the last is the factor at each new conflict


class Conflict(NamedTuple):
    """The `suspect` counted `excess` more than its `rival` between two times.

    Unless it is `decided`, the suspect only has the lower rank.
    """

    suspect: Track
    rival: Track
    start: float
    stop: float
    excess: float
    decided: bool = False
    is_lasting: bool = False


class Comparison:
    """Sets the sensors of one axis beside each other, each pair over several windows."""

    def __init__(self, tracks: list[Track]) -> None:
        self.tracks = tracks
        self._since = -math.inf  # what came before has been judged
        self._began = self._adapted = -math.inf  # the former is the start of the last conflicts
        self._adaptations = 0

    def conflict(self, state: Gaussian, time: float, *, is_driven: bool) -> Conflict | None:
        """Return what is wrong, if anything. `is_driven` says whether commands ask for motion."""
        pairs = list(combinations([each for each in self.tracks if each.is_alive(time)], 2))
        found = [each for pair in pairs if (each := self._of_pair(state, *pair))]
        if not found:
            if time > self._adapted + 1 and pairs:
                self._adapted = time
                self._adapt_slips(state, pairs)
            return None
        if is_new := found[0].start > self._since + 1:
            self._began = found[0].stop
        if found[0].stop > self._began + LASTING:
            found = [each._replace(is_lasting=True) for each in found]
        both_ways = [*found, *map(_reversed, found)]
        for conflict in both_ways:
            own, other = (_votes(track, both_ways) for track in conflict[:2])
            if own > max(other, 1):
                return self._closed(conflict._replace(decided=True))
        conflict = self._by_third(state, found[0]) or _judged(found[0], is_driven=is_driven)
        if is_new:  # the adaptation sees only the seconds without a conflict
            conflict.suspect.slip = min(conflict.suspect.slip * ROUGHER, MOST_SLIP)
        return self._closed(conflict)

    def _by_third(self, state: Gaussian, conflict: Conflict) -> Conflict | None:
        """Break a tie by a third sensor that is clearly nearer to one of the two."""
        pair, start = (conflict.suspect, conflict.rival), conflict.start
        has_wheels = any(each.sensor.counts_wheels for each in pair)
        for third in self.tracks:
            stop = min(conflict.stop, third.summed_until)
            is_apart = third not in pair and not (has_wheels and third.sensor.counts_wheels)
            if not (is_apart and third.is_sharp and third.since <= start < stop):
                continue
            own, other = (_parity(state, each, third, start, stop)[0] for each in pair)
            if abs(own - other) > abs(conflict.excess) / 2:
                if abs(own) > 2 * abs(other):
                    return conflict
                if abs(other) > 2 * abs(own):
                    return _reversed(conflict)
        return None

    def _closed(self, conflict: Conflict) -> Conflict:
        self._since = conflict.stop
        return conflict

    def _of_pair(self, state: Gaussian, first: Track, second: Track) -> Conflict | None:
        """Return the conflict of two sensors whose sums differ over some window, if they do."""
        stop = min(first.summed_until, second.summed_until)
        earliest = max(first.since, second.since, self._since)
        shortest = max(WINDOWS[0], first.sensor.period, second.sensor.period)
        if stop < max(earliest + shortest, first.since + SETTLES_IN, second.since + SETTLES_IN):
            return None
        for start in sorted({max(stop - max(each, shortest), earliest) for each in WINDOWS})[::-1]:
            excess, variance, _ = _parity(state, first, second, start, stop)
            fails = excess**2 > GATE**2 * variance
            if not (first.is_proven and second.is_proven):
                fails &= min(first.rested, second.rested) <= start
                fails |= stop - start > PROVES_IN and _fails_proof(
                    state, first, second, start, stop
                )
            if fails:
                early = _parity(state, first, second, start, (start + stop) / 2)[0]
                is_lasting = stop > start + LASTING and abs(early) > abs(excess) / 5
                return Conflict(first, second, start, stop, excess, is_lasting=is_lasting)
        return None

    def _adapt_slips(self, state: Gaussian, pairs: list[tuple[Track, Track]]) -> None:
        """Move each slip towards what the last second has shown, as far as it was the cause."""
        self._adaptations += 1
        gain = max(1 / (self._adaptations + 3), 0.05)
        for pair in pairs:
            stop = min(each.summed_until for each in pair)
            if stop - 1 < max(self._since, *(each.since for each in pair)):
                continue
            excess, variance, of_slips = _parity(state, *pair, stop - 1, stop)
            for track, of_slip in zip(pair, of_slips, strict=True):
                growth = gain * of_slip / variance * (excess**2 / variance * 2 - 1)
                least = min(LEAST_SLIP, track.errors.slip)
                track.slip = min(max(track.slip * math.exp(growth / 2), least), MOST_SLIP)


def _parity(
    state: Gaussian, first: Track, second: Track, start: float, stop: float
) -> tuple[float, float, tuple[float, float]]:
    """Return the difference of two sums, its variance, and each sensor's slip within that."""
    own, other = first.summed(state, start, stop), second.summed(state, start, stop)
    lasting = state.variance(own.jacobian | {k: -each for k, each in other.jacobian.items()})
    mistimed = _timing(first, second) * max(abs(own.change), abs(other.change))
    variance = own.variance + other.variance + lasting + mistimed**2 + LEAST**2
    return own.travel - other.travel, variance, (own.of_slip, other.of_slip)


def _fails_proof(state: Gaussian, first: Track, second: Track, start: float, stop: float) -> bool:
    """Tell whether a new sensor shows quite another motion. If it shows the same, it is proven.

    Until then no scale is learnt from it, which would explain a dead or a reversed sensor away.
    """
    own, other = (each.summed(state, start, stop) for each in (first, second))
    larger, smaller = sorted((own.travel, other.travel), key=abs, reverse=True)
    scales = {each.scale: 0.0 for each in (first, second) if isinstance(each, RateChannel)}
    lasting = state.variance(own.jacobian | other.jacobian | scales)
    mistimed = _timing(first, second) * max(abs(own.change), abs(other.change))
    deviation = math.sqrt(own.variance + other.variance + lasting + mistimed**2)
    if abs(larger) < max(SHOWS_MOTION, GATE * deviation):
        return False
    if smaller / larger > 1 / SAME_MOTION:
        first.is_proven = second.is_proven = True
    return abs(larger) > SAME_MOTION * (math.copysign(1, larger) * smaller + deviation / 2)


def _timing(first: Track, second: Track) -> float:
    """Return the deviation of one's time beside the other's."""
    periods = first.sensor.period / 4, second.sensor.period / 4
    return math.hypot(first.errors.timing, second.errors.timing, *periods)


def _votes(track: Track, conflicts: list[Conflict]) -> int:
    """Return how many independent sensors are against one. All wheels may slip together."""
    rivals = (each.rival.sensor for each in conflicts if each.suspect is track)
    return len({sensor.counts_wheels or sensor for sensor in rivals})


def _reversed(conflict: Conflict) -> Conflict:
    return conflict._replace(
        suspect=conflict.rival, rival=conflict.suspect, excess=-conflict.excess
    )


def _judged(conflict: Conflict, *, is_driven: bool) -> Conflict:
    """Break a tie between two sensors, or else suspect the one that is more often wrong."""
    if conflict.suspect.sensor.rank < conflict.rival.sensor.rank:
        conflict = _reversed(conflict)
    higher, lower, start, stop, excess = conflict[:5]
    if lower.is_proven and not higher.is_proven:
        return conflict
    if higher.has_bias and abs(excess) < LARGEST_BIAS * (stop - start):
        if lower.rested <= stop - min(stop - start, 1.0) and not is_driven:
            return conflict._replace(decided=True)
        if conflict.is_lasting and lower.slip < GRIPS:
            return conflict
    return _reversed(conflict)
