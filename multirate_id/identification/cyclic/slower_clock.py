"""The cyclic stage for commands that are held: one channel, on a clock as slow as they are."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from multirate_id.errors import CyclicError
from multirate_id.identification.cyclic.stage import AS_GOOD, CyclicEstimate, CyclicStage
from multirate_id.identification.samples.data import Data, Span
from multirate_id.numerics import Array
from multirate_id.settings import IdentifySettings
from multirate_id.signals.pattern import Pattern, measure_pattern

IMPOSED_PERIOD = 3  # Okajima and Ono's choice for a plant that is sampled at every tick
ORDERS, HORIZON = (1, 2), 8  # the latter in samples
LONGEST_DEAD_TIME = 0.8  # seconds


class _Imposed(Pattern):
    """Every tick has a sample. A longer period still gives several estimates of the plant."""

    @property
    def M(self) -> int:
        return IMPOSED_PERIOD


def on_slower_clock(data: Data, factor: int) -> Data:
    """Join `factor` ticks into one, beginning where the commands change most.

    A command is the mean over its tick, and a sample the mean around the tick's start.
    """
    commands, samples, spans, length = [], [], [], 0
    for span in data.spans:
        u, y = data.u[span.ticks], data.y[span.ticks]
        changes = np.abs(np.diff(u, axis=0, prepend=u[:1])).sum(axis=1)
        phase = int(np.bincount(np.arange(len(u)) % factor, changes).argmax())
        first = phase if phase >= factor // 2 else phase + factor
        if (count := (len(u) - first) // factor) < HORIZON:
            continue
        commands.append(_means(u[first:], factor, count))
        samples.append(_means(y[first - factor // 2 :], factor, count))
        spans.append(Span(length, length, length + count))
        length += count
    if not spans:
        raise CyclicError("The data is too short for the cyclic stage. Record for longer.")
    return Data(np.concatenate(commands), np.concatenate(samples), factor * data.dt, tuple(spans))


def cyclic_estimate(data: Data) -> CyclicEstimate:
    """Run Algorithm 1 at each low order and dead time, and return the simplest of the best.

    Raises:
        CyclicError: None of them gives a stable centroid that explains anything.
    """
    pattern = measure_pattern([~np.isnan(data.y[s.ticks]) for s in data.spans], IdentifySettings())
    horizon = HORIZON * max(pattern.periods)
    if pattern.M == 1:
        pattern = _Imposed(pattern.periods, pattern.phases, pattern.mismatch)
    data, estimates = replace(data, rest=np.zeros(data.y.shape[1])), []
    for delay in range(math.ceil(LONGEST_DEAD_TIME / data.dt)):
        with suppress(CyclicError):
            stage = CyclicStage(data, pattern, IdentifySettings(delay=delay, horizon=horizon))
            for order in ORDERS:
                with suppress(CyclicError):
                    estimates.append(stage.estimate(order))
    if not (stable := [each for each in estimates if each.polytope.centroid.is_stable()]):
        raise CyclicError("The cyclic centroid diverges or explains nothing. Record for longer.")
    least = min(100 - each.fit.min() for each in stable)
    good = [each for each in stable if 100 - each.fit.min() <= AS_GOOD * least + 1e-6]
    return min(good, key=lambda each: (each.polytope.centroid.order, -each.fit.min()))


def _means(values: Array, factor: int, count: int) -> Array:
    """Return the mean of each group of rows, or NaN for a group without a sample."""
    groups = values[: factor * count].reshape(count, factor, -1)
    seen = np.sum(~np.isnan(groups), axis=1)
    return np.where(seen > 0, np.nansum(groups, axis=1) / seen.clip(1), np.nan)
