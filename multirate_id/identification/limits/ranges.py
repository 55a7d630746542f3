"""The limits of a fit in the user's units, with their ranges."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import RATES, SATURATIONS, Key, Kind
from multirate_id.identification.limits.dead_band import dead_band_profile
from multirate_id.identification.limits.proposals import (
    knees,
    rests_at_zero,
    sent_command,
    smallest_held,
)
from multirate_id.identification.limits.tested import tested
from multirate_id.identification.uncertainty.covariance import range_factor, sandwich_root
from multirate_id.model.actuators import Limits
from multirate_id.model.ranges import Range, is_known

USUAL_CONFIDENCE = 0.95  # at which a limit's range must say something
# How far commands must pass a saturation, as a share of their reach, by whether errors are white.
# Under coloured errors, a small cut is more likely a slight bend in the gain.
EXCEEDED = {True: 0.03, False: 0.1}
NARROW = 0.02  # of the largest command; such a range says much, even at 0


def limits_of(fit: ChannelFit, confidence: float) -> Iterator[tuple[str, Limits]]:
    """Yield each input that drives the fit's outputs, with its limits."""
    units, ends = fit.problem.commands.units, dict(_intervals(fit, range_factor(confidence)))
    # The data cannot place a dead band within its range, and the middle errs least.
    terms = fit.terms.at({key: sum(ends[key]) / 2 for key in fit.terms.of(Kind.DEAD_BAND)})
    for j in sorted({j for _, j in terms.pairs}):
        ranges = {
            key.kind.name.lower(): units.physical_range(key, value, *ends[key])
            for key, value in terms.limits(j)
            if key in ends
        }
        limits = units.limits(terms.limits(j))
        yield units.names[j], replace(limits, ranges=ranges, tested=tested(fit, j))


def undetermined(fit: ChannelFit) -> list[Key]:
    """Return the limits whose ranges say nothing, and saturations that were barely passed."""
    units, unknown = fit.problem.commands.units, []
    for key, (low, high) in _intervals(fit, range_factor(USUAL_CONFIDENCE)):
        known = is_known(units.physical_range(key, fit.terms.values[key], low, high))
        if key.kind is Kind.DRAG:  # it acts through 1 + drag, so its own ratio says little
            known = low > 0 and is_known(Range(1 + fit.terms.values[key], 1 + low, 1 + high))
        if key.kind in SATURATIONS:
            known = (known or high - low < NARROW) and _was_passed(fit, key, low, high)
        # If every command is beyond a limit, as with key presses, the gain can stand in for it.
        if known and key.kind in (Kind.DEAD_BAND, *SATURATIONS):
            u = sent_command(fit, key.owner)
            known = not rests_at_zero(u) or smallest_held(u) < abs(fit.terms.values[key])
        if not known:
            unknown.append(key)
    return unknown


def _was_passed(fit: ChannelFit, key: Key, low: float, high: float) -> bool:
    u, value = sent_command(fit, key.owner), fit.terms.values[key]
    shares = np.array([1 - EXCEEDED[fit.residuals.nearly_white], 1])
    well_within, furthest = knees(u, shares).get(key.kind, (np.nan, np.nan))
    if key.kind is Kind.UPPER:
        return bool(value < well_within and high < furthest)
    return bool(value > well_within and low > furthest)


def _intervals(fit: ChannelFit, z: float) -> Iterator[tuple[Key, tuple[float, float]]]:
    """Yield each fitted limit with its confidence interval."""
    free = fit.terms.free
    if keys := [key for key in free if key.of_input]:
        order = np.array([*map(free.index, dict.fromkeys([*keys, *free])), len(free)])
        filling = fit.gradient_covariance[order[:-1, None], order[:-1]]
        root = sandwich_root(
            fit.grams[:, order[:, None], order], filling, len(keys), len(fit.errors)
        )
        widths = z * fit.units[order[: len(keys)]] * np.linalg.norm(root, axis=1)
        for key, width in zip(keys, widths, strict=True):
            value, (low, high) = fit.terms.values[key], fit.problem.bounds(fit.terms, key)
            if key.kind in RATES:
                width = math.hypot(width, _by_timing(fit, key))
            yield key, (max(value - width, low), min(value + width, high))
    for key in fit.terms.of(Kind.DEAD_BAND):
        # The profile likelihood's interval, widened to the commands on either side.
        bands, losses = dead_band_profile(fit, key)
        likely = bands[losses <= losses.min() + z**2 / 2 * fit.residuals.inflation]
        likely = np.append(likely, fit.terms.values[key])
        sizes = np.append(np.abs(sent_command(fit, key.owner)), 0)
        above = sizes[sizes >= likely.max()]
        yield key, (sizes[sizes < likely.min()].max(), above.min() if len(above) else likely.max())


def _by_timing(fit: ChannelFit, rate: Key) -> float:
    """Return a rate's relative uncertainty if a usual ramp's two ends are known to half a tick."""
    u = sent_command(fit, rate.owner)
    sizes = np.abs(u if rests_at_zero(u) else u - u.mean())
    usual = np.average(sizes, weights=sizes**2)  # of the large commands, which show the ramps
    ticks = usual / math.exp(fit.terms.values[rate]) / fit.problem.data.dt
    return math.hypot(0.5, 0.5) / max(float(ticks), 1.0)
