"""Each channel's figures with their confidence intervals, by the delta method."""

from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from multirate_id.identification.samples.preparation import Prepared
from multirate_id.model.ranges import Range
from multirate_id.model.step_figures import Channel
from multirate_id.numerics import Array

WIDEST = 20.0  # e-foldings; keeps the range of a time that the data does not show finite


def hull(estimates: Iterable[Iterable[Channel]]) -> tuple[Channel, ...]:
    """Return the channels of the first estimate, with ranges that cover those of all."""

    def widest(name: str, channels: tuple[Channel, ...]) -> Range:
        values, lows, highs = zip(*(astuple(getattr(each, name)) for each in channels), strict=True)
        return Range(values[0], min(lows), max(highs))

    names = "gain", "time_constant", "dead_time", "rise_time"
    changes: Iterator[tuple[Channel, dict[str, Any]]] = (
        (same[0], {name: widest(name, same) for name in names})
        for same in zip(*estimates, strict=True)
    )
    return tuple(replace(channel, **ranges) for channel, ranges in changes)


def channel_in_user_units(
    given: Prepared,
    pair: tuple[int, int],
    integrators: int,
    values: Array,
    centres: Array,
    widths: Array,
) -> Channel:
    """Return a channel in the user's units. Its ranges lie about `centres`, and hold `values`."""
    i, j = pair
    lows, highs = centres - widths, centres + widths
    # A lag is positive, and less certain upwards than downwards. Below a tick, ratios mean nothing.
    sizes = centres[1::2].clip(given.data.dt)
    lags, rises = centres[1::2] + sizes * np.expm1((widths[1::2] / sizes).clip(max=WIDEST))
    highs[3] = max(min(rises, lags + highs[2]), highs[3])
    highs[1:3], lows[1:] = np.minimum([max(lags, highs[1]), highs[2]], highs[3]), lows[1:].clip(0)
    table = np.array([values, np.minimum(lows, values), np.maximum(highs, values)]).T
    table[0] *= given.scaling.y_scale[i] / given.scaling.u_scale[j]
    gain, lag, dead, total = (Range(*row) for row in table.tolist())
    name = given.inputs[np.flatnonzero(given.moving)[j]]
    return Channel(name, given.outputs[i], gain, lag, dead, total, integrators)
