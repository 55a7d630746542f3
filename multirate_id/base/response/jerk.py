"""Whether a jerk limit explains an axis better than its ramps alone.

The model has no such limit. It takes the gentle start of each ramp for dead time and lag, and then
needs a steeper ramp. So both explanations are fitted here side by side, to correct the figures.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from multirate_id.base.data.log import Log
from multirate_id.base.sensor_checks.outputs import Output
from multirate_id.model.actuators import Limits, rate_limited
from multirate_id.numerics import Array, filtered

DT = 0.04  # seconds
SHORTEST, LONGEST = 10.0, 120.0  # seconds of data
FIRST_GUESS, NOTICEABLE = 0.3, 0.1  # seconds in which the acceleration builds up
COUPLED_FOR = 2.0  # seconds after another command, in which the wheels may still be shared
EVIDENCE = 12.0  # twice the log of the likelihood ratio, with one independent error a second
EVALUATIONS, BOUND = 8, 7.0  # of a first look; and on each logarithm


class Ramps(NamedTuple):
    """An axis's rate limits and their timing.

    In the command's units, and in seconds.
    """

    speed_up: float
    slow_down: float
    lag: float
    dead_time: float
    build_up: float = 0.0


def jerk_limited(
    log: Log, axis: str, others: list[str], output: Output, limits: Limits, start: Ramps
) -> Ramps | None:
    """Return the ramps with their jerk limit, if the data shows one. `others` share the wheels."""
    times = np.arange(log.spans[0][0], min(log.spans[-1][1], log.spans[0][0] + LONGEST), DT)
    targets = limits.target(np.nan_to_num(log.commanded[axis].mean(times + DT / 2, DT)))
    friction = limits.friction or 0.0
    targets -= targets.clip(-friction, friction)
    stamps, values = output.samples
    used = np.any([(a < stamps) & (stamps < min(b, times[-1])) for a, b in log.spans], axis=0)
    for other in others:
        for ago in np.arange(0, COUPLED_FOR, 0.5):
            used &= ~(np.abs(log.commanded[other].between(stamps - ago - 0.5, stamps - ago)) > 1e-3)
    seconds = used.sum() * float(np.median(np.diff(stamps)))
    if seconds < SHORTEST:
        return None
    stamps, values = stamps[used] - output.window / 2, values[used]

    @lru_cache(maxsize=4)
    def ramp(up: float, down: float, build_up: float) -> Array:
        if not build_up:
            return rate_limited(targets, 0.0, DT * up, DT * down)
        return _eased(targets, DT * up, DT * down, DT**2 * up / build_up)

    def errors(logarithms: Array) -> Array:
        up, down, lag, dead_time, build_up = Ramps(*np.exp(logarithms).tolist())
        kept = math.exp(-DT / lag)
        response = filtered([1 - kept], [1, -kept], ramp(up, down, build_up))
        delayed = np.interp(stamps - dead_time, times + DT, response)
        terms = np.column_stack([delayed, np.ones(len(stamps))])  # for a gain and an offset
        return values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]

    def fitted(first: Array, evaluations: int = EVALUATIONS) -> optimize.OptimizeResult:
        inside = first.clip(1 - BOUND, BOUND - 1)
        return optimize.least_squares(errors, inside, bounds=(-BOUND, BOUND), max_nfev=evaluations)

    plain = np.log(np.maximum(start[:4], DT / 2))
    # A jerk limit takes over a part of the lag and of the dead time.
    sooner = np.append(plain - np.log([1, 1, 1.5, 1.5]), math.log(FIRST_GUESS))
    without, with_jerk = fitted(plain), fitted(sooner)
    evidence = seconds * math.log((without.cost + 1e-300) / (with_jerk.cost + 1e-300))
    if evidence < EVIDENCE:
        return None
    found = Ramps(*np.exp(fitted(with_jerk.x, 5 * EVALUATIONS).x).tolist())
    return found if found.build_up > NOTICEABLE else None


def _eased(targets: Array, up: float, down: float, jerk: float) -> Array:
    """Follow the targets within these changes a tick, and ease off in time to land on each."""
    value, change, values = 0.0, 0.0, []
    for target in targets.tolist():
        gap = target - value
        most = min(abs(gap), down if gap * value < 0 else up, math.sqrt(2 * jerk * abs(gap)))
        change += min(max(math.copysign(most, gap) - change, -jerk), jerk)
        value += change
        values.append(value)
    return np.array(values)
