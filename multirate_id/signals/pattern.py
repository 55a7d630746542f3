"""V_k: which outputs are sampled at which tick."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multirate_id.errors import SettingsError
from multirate_id.numerics import Array, Indices, Mask
from multirate_id.settings import MAX_PERIOD, IdentifySettings


@dataclass(frozen=True)
class Pattern:
    """Output i is sampled at the ticks k with k mod periods[i] = phases[i].

    `mismatch` is the share of ticks at which the data and the pattern disagree, among the ticks
    at which either has a sample: 0 for exactly periodic data.
    """

    periods: tuple[int, ...]
    phases: tuple[int, ...]
    mismatch: float = 0.0

    @property
    def M(self) -> int:
        """The period of the whole pattern."""
        return math.lcm(*self.periods)

    @property
    def V(self) -> Mask:
        """The diagonals of V_0 ... V_(M-1), as (M, l)."""
        return np.arange(self.M)[:, None] % np.array(self.periods) == np.array(self.phases)

    def best_shift(self, seen: Mask) -> int:
        """Return the phase of the pattern at which a stretch of data most likely starts."""
        shifts = np.arange(self.M)
        matches = np.zeros(self.M)
        for column, period, phase in zip(seen.T, self.periods, self.phases, strict=True):
            matches += _phase_counts(np.flatnonzero(column), period)[(phase - shifts) % period]
        return int(matches.argmax())


def typical_interval(times: Array | Indices) -> float:
    """Return the mean spacing of sorted times, not misled by drops, gaps or bursts."""
    steps = np.diff(times)
    if not steps.any():
        return math.inf
    if steps.min() == steps.max():
        return float(steps[0])
    middle = float(np.median(steps))
    # Messages that arrive in bursts have a tiny median spacing; their mean is the true one.
    mean = float(steps[steps <= np.quantile(steps, 0.99)].mean())
    if middle < 0.25 * mean:
        return mean
    return float(steps[steps <= 1.55 * middle].mean()) or float(steps.mean())


def measure_pattern(segments: Sequence[Mask], settings: IdentifySettings) -> Pattern:
    """Return the periodic pattern nearest to where the segments (N, l) have samples."""
    longest = max(segments, key=len)
    ticks = [np.flatnonzero(column) for column in longest.T]
    for name in ("periods", "phases"):
        if len(getattr(settings, name)) not in (0, len(ticks)):
            raise SettingsError(f"'{name}' needs one value for each of the {len(ticks)} outputs.")
    periods = settings.periods or _nearest_periods(
        [min(typical_interval(column), MAX_PERIOD) for column in ticks], settings.max_period
    )
    if math.lcm(*periods) > MAX_PERIOD:
        raise SettingsError(
            f"'periods' gives M = {math.lcm(*periods)}, above the limit of {MAX_PERIOD}; "
            "choose periods with common factors, or leave them to be measured."
        )
    phases = settings.phases or [
        int(_phase_counts(column, period).argmax())
        for column, period in zip(ticks, periods, strict=True)
    ]
    pattern = Pattern(periods, tuple(k % period for k, period in zip(phases, periods, strict=True)))
    differing = either = 0
    for seen in segments:
        shift = 0 if seen is longest else pattern.best_shift(seen)
        expected = np.resize(np.roll(pattern.V, -shift, axis=0), seen.shape)
        differing += int(np.count_nonzero(seen ^ expected))
        either += int(np.count_nonzero(seen | expected))
    return Pattern(pattern.periods, pattern.phases, differing / max(either, 1))


def _phase_counts(ticks: Indices, period: int) -> Indices:
    return np.bincount(ticks % period, minlength=period)


def _nearest_periods(measured: list[float], cap: int) -> tuple[int, ...]:
    """Return the whole periods nearest to the measured ones whose M stays within the cap."""
    rounded = tuple(max(round(period), 1) for period in measured)
    if math.lcm(*rounded) <= cap:
        return rounded
    options = []
    for M in range(1, cap + 1):
        divisors = np.flatnonzero(M % np.arange(1, M + 1) == 0) + 1
        distance = np.abs(np.log(divisors[:, None] / np.array(measured)))
        options.append((distance.min(axis=0).sum(), tuple(divisors[distance.argmin(0)].tolist())))
    return min(options)[1]
