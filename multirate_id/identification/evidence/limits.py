"""Which of a model's limits the samples show. The others only fit better, and are no figures."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from multirate_id.identification.evidence.observed import Observed
from multirate_id.identification.samples.data import Data
from multirate_id.model.actuators import RATES, SIGNED, Limits
from multirate_id.model.ranges import Range, covering, half_width, scaled, shifted
from multirate_id.model.result import Result
from multirate_id.model.single_commands import alone, figure
from multirate_id.numerics import runs

BANDS = "dead_band", "friction"
LOOSE = 0.25  # of a limit; the half-width from which it says too little
BEYOND = 0.03  # of the largest motion, by which a command must pass a top speed
ACTIVE = 0.15  # of its largest value, from which a command counts as acting
RAMP_SPAN = 0.2  # seconds, of the means between which a slope is taken


def shown_limits(result: Result, data: Data) -> tuple[Limits, ...]:
    """Return each input's limits while the others are 0, as far as the data as sent shows them.

    Their ranges also cover what the robot was seen to do.
    """
    return tuple(
        _shown(limits, Observed.of(result, data, j) if limits.found else None)
        for j, limits in enumerate(alone(result.actuators))
    )


def _shown(limits: Limits, observed: Observed | None) -> Limits:
    shown = {}
    for name in limits.found.keys() & {*SIGNED, *RATES, *BANDS}:
        fitted = figure(limits, name)
        shown[name] = fitted and observed and _evidence(name, fitted, limits, observed)
    if limits.friction and not shown["friction"]:  # the top speeds then count without it
        for name, sign in zip(SIGNED, (1, -1), strict=True):
            top = shown.get(name)
            shown[name] = top and shifted(top, sign * limits.friction)
    values: dict[str, Any] = {name: each and each.value for name, each in shown.items()}
    ranges = {name: each for name, each in {**limits.ranges, **shown}.items() if each}
    return replace(limits, **values, ranges=ranges)


def _evidence(name: str, fitted: Range, limits: Limits, observed: Observed) -> Range | None:
    if name in BANDS:
        return _band(fitted, observed)
    if name in RATES:
        found = _rate(name, fitted, limits, observed)
    else:
        sign = 1 if name == "upper" else -1
        found = _top(scaled(fitted, sign), sign, limits.friction or 0.0, observed)
        found = found and scaled(found, sign)
    allowed = LOOSE * max(abs(fitted.value), ACTIVE * observed.size * (name in SIGNED))
    return found if found and half_width(found) <= allowed else None


def _top(fitted: Range, sign: int, friction: float, observed: Observed) -> Range | None:
    """Return a top speed's range, if the samples show it.

    The motion stays level at a command beyond it, and has followed a smaller one.

    The other commands must be at rest then. Or else they or this one must vary without moving that
    level, which wheels that several commands share would not allow.
    """
    window, levels = observed.window, sign * observed.levels() + friction
    least, most = observed.extremes(sign * observed.command, window, lags=1.0)
    is_beyond = (least > fitted.value + BEYOND * observed.size) & np.isfinite(levels)
    others = np.abs(observed.others) / np.abs(observed.others).max(axis=0, initial=1e-300)
    busy = observed.extremes(others.max(axis=1, initial=0.0), window, lags=1.0)[1]
    if (is_alone := is_beyond & (busy < ACTIVE)).any():
        is_beyond = is_alone
    elif not is_beyond.any():
        return None
    else:
        others_vary = np.ptp(busy[is_beyond]) >= 2 * ACTIVE
        if not (others_vary or np.ptp(least[is_beyond]) >= ACTIVE * observed.size):
            return None
    sizes = observed.extremes(np.abs(observed.command), window // 2, lags=0.0)
    has_followed = (sizes[0] > 0) & (sizes[1] < abs(fitted.value))
    if not (has_followed | (most < fitted.value) & (least != 0)).any():
        return None
    noise, usual = observed.allowance(window), float(np.median(levels[is_beyond]))
    lasting = sign * observed.mean(3 * window) + friction
    reached = float(np.fmax.reduce(lasting, initial=-math.inf)) - observed.allowance(3 * window)
    return covering(fitted, usual + noise * (usual < fitted.value), max(reached, fitted.value))


def _band(fitted: Range, observed: Observed) -> Range | None:
    """Return a dead band's range, if the samples show it.

    Commands within it were held, and the robot stood where it would have been seen to move.
    """
    window = max(observed.window // 3, 1)
    least, most = observed.extremes(np.abs(observed.command), window, lags=1.0)
    earlier = observed.extremes(np.abs(observed.command), window, lags=3.0)[1]
    is_within = (least > 0) & (most < fitted.value) & (earlier < fitted.value)
    told = np.roll(observed.command, observed.dead_time + round(observed.lag))
    seen = is_within & ~np.isnan(observed.motion)
    if not (energy := float(told[seen] @ told[seen])):
        return None
    followed = float(told[seen] @ observed.motion[seen]) / energy
    return fitted if followed < min(0.5, 1 - observed.allowance(1) / math.sqrt(energy)) else None


def _rate(name: str, fitted: Range, limits: Limits, observed: Observed) -> Range | None:
    """Return a rate limit's range, if the samples show it.

    Two ramps outlast the lag, and no two are steeper than the range allows.
    """
    span = round(max(RAMP_SPAN / observed.dt, 2 * observed.period))
    after = observed.mean(span)
    before = np.roll(after, span)
    growth = np.where(before * after < 0, 0.0, np.abs(after) - np.abs(before))
    gains_in_speed = np.nan_to_num(growth if name.startswith("speed_up") else -growth)
    ordinary = name.removesuffix("_negative")
    if f"{ordinary}_negative" in limits.found:
        gains_in_speed *= (before + after < 0) == (name != ordinary)
    if observed.size / fitted.value < observed.dt * max(observed.lag, 2 * observed.period) / 2:
        return None
    noise, seconds = 2 * observed.allowance(span), span * observed.dt
    steep = gains_in_speed > min(fitted.value * seconds, observed.size / 2) / 3
    peaks = sorted(
        (gains_in_speed[first:last].max() - noise) / seconds for first, last in runs(steep)
    )
    # Behind a command that ramps itself, the motion is only as far as its lag explains.
    told = np.roll(observed.command, observed.dead_time + span)
    behind = np.abs(limits.target(told) - before) - fitted.value * observed.dt * observed.lag
    ramps = sum(np.nanmax(behind[a:b]) > ACTIVE * observed.size for a, b in runs(steep))
    if ramps > 1:
        return covering(fitted, max(peaks[-2], fitted.value))
    if ramps and name != ordinary:  # one ramp does not show that it has a rate of its own
        return covering(fitted, limits.found.get(ordinary, fitted.value))
    return None
