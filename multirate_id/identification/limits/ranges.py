"""The limits of a fit in the user's units, with their ranges and how far each was tested."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import Key, Kind
from multirate_id.identification.limits.scan import commands
from multirate_id.identification.limits.search import dead_band_profile
from multirate_id.identification.uncertainty.covariance import range_factor, sandwich_root
from multirate_id.model.actuators import Limits
from multirate_id.model.ranges import Range
from multirate_id.numerics import Array

HELD = 0.5  # of a time constant; a briefer command tests no limit on its size


def limits_of(fit: ChannelFit, confidence: float) -> Iterator[tuple[str, Limits]]:
    """Yield each input that drives the fit's outputs, with its limits."""
    units, terms, z = fit.bench.units, fit.terms, range_factor(confidence)
    ends = dict(_intervals(fit, z))
    # The data cannot place a dead band within its range, and the middle errs least.
    terms = terms.at({key: sum(ends[key]) / 2 for key in terms.of(Kind.DEAD_BAND)})
    for j in sorted({j for _, j in terms.pairs}):
        ranges = {
            key.kind.name.lower(): Range(*(units.physical(key, v) for v in (value, *ends[key])))
            for key, value in terms.limits(j)
            if key in ends
        }
        limits = units.limits(terms.limits(j))
        yield units.names[j], replace(limits, ranges=ranges, tested=_tested(fit, j, limits))


def _intervals(fit: ChannelFit, z: float) -> Iterator[tuple[Key, tuple[float, float]]]:
    free = fit.terms.free
    if keys := [key for key in free if key.of_input]:
        order = np.array([*map(free.index, dict.fromkeys([*keys, *free])), len(free)])
        filling = fit.gradient_covariance[order[:-1, None], order[:-1]]
        root = sandwich_root(
            fit.grams[:, order[:, None], order], filling, len(keys), len(fit.errors)
        )
        widths = z * fit.units[order[: len(keys)]] * np.linalg.norm(root, axis=1)
        for key, width in zip(keys, widths, strict=True):
            value, (low, high) = fit.terms.values[key], fit.bench.limits(fit.terms, key)
            yield key, (max(value - width, low), min(value + width, high))
    for key in fit.terms.of(Kind.DEAD_BAND):
        # The profile likelihood's interval, widened to the commands on either side.
        bands, losses = dead_band_profile(fit, key)
        likely = bands[losses <= losses.min() + z**2 / 2 * fit.residuals.inflation]
        likely = np.append(likely, fit.terms.values[key])
        sizes = np.append(np.abs(commands(fit, key.owner)), 0)
        above = sizes[sizes >= likely.max()]
        yield key, (sizes[sizes < likely.min()].max(), above.min() if len(above) else likely.max())


def _tested(fit: ChannelFit, input: int, limits: Limits) -> dict[str, float]:
    """Return the smallest and the furthest held commands, and the quickest changes that show."""
    lags = (m.dynamics.lag for m in fit.terms.motions.values() if input in m.feeds)
    lag, dt = max(round(min(lags)), 2), fit.problem.data.dt
    u = commands(fit, input) * fit.bench.units.sizes[input]
    held = ndimage.median_filter(u, 2 * min(int(HELD * lag), 50) + 1, mode="nearest")
    smallest = float(np.abs(held[held != 0]).min()) if held.any() else 0.0
    tested = {"lower": float(held.min()), "upper": float(held.max()), "dead_band": smallest}
    return tested | _quickest(limits.ramped(u, dt, u[0]), min(lag, len(u) // 2), dt)


def _quickest(u: Array, ticks: int, dt: float) -> dict[str, float]:
    """A ramp that ends within the time constant is lost in it."""
    before, after = u[:-ticks], u[ticks:]
    turn = after.clip(np.minimum(before, 0), np.maximum(before, 0))
    changes = {"speed_up": after - turn, "slow_down": before - turn}
    return {name: float(np.abs(change).max() / (ticks * dt)) for name, change in changes.items()}
